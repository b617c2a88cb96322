"""The days of an index, one after another, and the review that is to come."""
