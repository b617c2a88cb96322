"""Weights, and the limits that those of companies must keep."""

from collections.abc import Iterable
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, percent
from indexledger.domain.methodology.review_settings import Limits

Weights = dict[str, Decimal]

TINY = Decimal("1e-28")
"""Less than this is rounding. A weight that was set to a limit must not then count as above it."""


def held(weights: Weights, names: Iterable[str]) -> Decimal:
    return sum(map(weights.__getitem__, names), ZERO)


def breach(limits: Limits, companies: Weights) -> str | None:
    """The first of the limits that the weights of companies break."""
    order = sorted(companies, key=lambda company: (-companies[company], company))
    for company, limit in zip(order, (limits.largest, limits.second), strict=False):
        if companies[company] > limit + TINY:
            return f"{company} weighs {percent(companies[company])}, above {percent(limit)}"
    large = held(companies, (company for company in order if companies[company] > limits.large_above + TINY))
    if large > limits.large_limit + TINY:
        above = percent(limits.large_above)
        return f"the companies above {above} total {percent(large)}, above {percent(limits.large_limit)}"
    return None
