"""One reader for every table that a user gives us, as they really save it."""
