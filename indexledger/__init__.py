"""An event-sourced ledger that maintains stock indices."""
