"""The rules of index maintenance, with no database, network or clock. Not a public API."""
