"""The audit pack: what one index published over a period and why, in files that can be checked with no ledger."""
