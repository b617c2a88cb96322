"""Read models, folded from events alone, and their queries. Not a public API."""
