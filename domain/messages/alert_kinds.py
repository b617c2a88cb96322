"""The kinds of alert, which the setting `hold` may list."""

from typing import Literal

AlertKind = Literal[
    "large_move",
    "hundredfold",
    "split_without_move",
    "repeated_close",
    "prices_missing",
    "stale_price",
    "twin_dividends",
    "large_dividend",
    "share_leap",
    "child_at_zero",
    "child_without_currency",
    "undescribed_successor",
    "unpublished_day",
    "early_close",
    "gone",
    "late_announcement",
    "conflicting_reviews",
    "short_of_count",
    "special_rebalance",
    "searched_weights",
]
