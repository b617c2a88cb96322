"""The methodologies, rule by rule, on made-up markets."""
