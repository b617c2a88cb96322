"""Use cases and their entry points. Not a public API."""
