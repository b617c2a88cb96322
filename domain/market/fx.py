"""Exchange rates: inverses, crosses and subunits, derived from the pairs that were quoted."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise

from indexledger.domain.arithmetic import ONE, rounded
from indexledger.domain.messages.field_types import SUBUNITS

Pairs = dict[tuple[str, str], Decimal]
"""(USD, HKD): 7.8 is HKD for one USD. A pair is held one way only, the way it was last quoted."""


def requoted(quotes: Pairs, rates: Mapping[str, Decimal]) -> Pairs:
    result = dict(quotes)
    for pair in sorted(rates):
        result.pop((pair[3:], pair[:3]), None)
        result[pair[:3], pair[3:]] = rates[pair]
    return result


def rate(quotes: Pairs, source: str, target: str) -> Decimal | None:
    """Units of `target` for one of `source`: by the fewest quotes, and by way of USD where there is a choice."""
    (source, over), (target, times) = (SUBUNITS.get(code, (code, ONE)) for code in (source, target))
    path = _route(quotes, source, target)
    if path is None:
        return None
    for here, there in pairwise(path):
        times *= quotes.get((here, there), ONE)
        over *= quotes.get((there, here), ONE)
    return times / over


def rounded_rate(rate: Decimal, source: str, decimals: int | None) -> Decimal:
    """The decimals are those of a whole currency's rate. A cent's would have few digits left, or none."""
    if decimals is None or source not in SUBUNITS:
        return rounded(rate, decimals)
    _, parts = SUBUNITS[source]
    return rounded(rate * parts, decimals) / parts


def _route(quotes: Pairs, source: str, target: str) -> list[str] | None:
    routes = {source: [source]}
    frontier = [[source]]
    while frontier and target not in routes:
        known = len(routes)
        for path in sorted(frontier, key=lambda path: ("USD" not in path, path)):
            for base, quote in quotes:
                if path[-1] in (base, quote):
                    other = quote if path[-1] == base else base
                    routes.setdefault(other, [*path, other])
        frontier = list(routes.values())[known:]
    return routes.get(target)
