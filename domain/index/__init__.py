"""The Index aggregate, its book and its events."""
