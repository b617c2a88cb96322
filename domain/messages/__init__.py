"""Every message, how it is read, and the rule by which it takes effect once."""
