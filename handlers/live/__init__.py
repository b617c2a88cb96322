"""Intraday levels, from a topic of ticks or from a file."""
