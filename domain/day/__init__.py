"""One day of an index: corporate actions, closing prices, divisors, levels and alerts."""
