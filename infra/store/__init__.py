"""The database, and the chained events in it."""
