"""Late facts: how a replay differs from what was published, and the case that decides it."""
