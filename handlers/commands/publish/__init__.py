"""The files that clients get each day."""
