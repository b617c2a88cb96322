"""A fund's holdings, as the launch of an index or as its reviews."""
