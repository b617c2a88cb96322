"""Each question that a ledger answers, once, for the command line, Python and HTTP alike."""
