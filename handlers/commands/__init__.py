"""What changes or proves a ledger. Each use case loads, asks the domain and saves."""
