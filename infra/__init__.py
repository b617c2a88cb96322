"""The outside world: database, event store, calendars and files. Not a public API."""
