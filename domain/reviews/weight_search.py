"""The last resort of capping: a search for weights that keep all the limits at once.

Only a limit on the total of the large is not linear. For it the search tries units as small and as large in turn
(branch and bound).
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext

from indexledger.domain.arithmetic import ONE, WORKING, fractions
from indexledger.domain.day.weights import Weights
from indexledger.domain.errors import BlockedError
from indexledger.domain.reviews.limits import EachAtLeast, EachAtMost, LargeAtMost, Limit, TopAtMost
from indexledger.domain.reviews.nearest import FINE, SLACK, Nearest, Row, at_least, at_most

MARGINS = (Decimal("1e-1"), Decimal("1e-3"), Decimal("1e-10"))
"""A weight must be above zero, and a small one below an inclusive threshold. The widest margin that fits is used."""
# Effort is counted in trials and not in seconds, so that every machine stops at the same place.
ENOUGH_TRIALS, MOST_TRIALS = 200, 5000

Choices = dict[tuple[LargeAtMost, str], bool]
"""Whether a unit is large, for those that have been decided."""


def nearest_within(values: Weights, limits: Sequence[Limit]) -> Weights | None:
    """Weights above zero that total 1 and keep every limit, near to the values. None if there are none."""
    with localcontext(FINE):
        start = fractions(dict(sorted(values.items())), FINE)
        for margin in MARGINS:
            if found := _search(start, [_narrowed(limit, margin) for limit in limits], min(start.values()) * margin):
                return {name: WORKING.plus(weight) for name, weight in found.items()}
    return None


def _narrowed(limit: Limit, margin: Decimal) -> Limit:
    if isinstance(limit, LargeAtMost) and limit.inclusive:
        return replace(limit, threshold=limit.threshold * (1 - margin / 100), inclusive=False)
    return limit


def _search(start: Weights, limits: Sequence[Limit], least: Decimal) -> Weights | None:
    plain = [at_least([name], least) for name in start]
    for limit in limits:
        if isinstance(limit, EachAtMost | EachAtLeast):
            row = at_most if isinstance(limit, EachAtMost) else at_least
            plain += [row(names, limit.limit) for names in limit.units.values()]
    peers = {limit: _peers(limit, limits, start) for limit in limits if isinstance(limit, LargeAtMost)}
    best: Nearest | None = None
    waiting = [Trial(limits, plain, {}, Nearest(start, dict(start), {}))]
    for count in range(MOST_TRIALS):
        if not waiting or (best and count >= ENOUGH_TRIALS):
            return best.weights if best else None
        trial = waiting.pop()
        if not trial.nearest.keep(trial.rows_for) or (best and trial.nearest.distance >= best.distance - SLACK):
            continue
        if undecided := trial.undecided():
            limit, unit = undecided
            order = peers[limit][unit]
            at = order.index(unit)
            waiting += [trial.deciding(limit, order[: at + 1], True), trial.deciding(limit, order[at:], False)]
        else:
            best = trial.nearest
    raise BlockedError(
        f"no weights that keep all the limits were found in {MOST_TRIALS} trials, though some may exist; "
        "loosen a limit, or send a review with weights"
    )


@dataclass
class Trial:
    limits: Sequence[Limit]
    rows: list[Row]
    choices: Choices
    nearest: Nearest

    def rows_for(self, weights: Weights) -> Iterator[Row]:
        yield from self.rows
        for limit in self.limits:
            if isinstance(limit, TopAtMost):
                sizes = limit.sizes(weights)
                top = sorted(sizes, key=lambda unit: (-sizes[unit], unit))[: limit.count]
                yield at_most((name for unit in top for name in limit.units[unit]), limit.limit)
            elif isinstance(limit, LargeAtMost):
                yield self._total_of_the_large(limit, weights)

    def _total_of_the_large(self, limit: LargeAtMost, weights: Weights) -> Row:
        """An undecided unit counts for the least it can: from nothing at the threshold to all of it at its cap."""
        caps = [other.limit for other in self.limits if isinstance(other, EachAtMost) and other.units == limit.units]
        cap = min([limit.limit, *caps])
        slope = cap / (cap - limit.threshold) if cap > limit.threshold else ONE
        factors: dict[str, Decimal] = {}
        room = limit.limit
        for unit, size in limit.sizes(weights).items():
            if self.choices.get((limit, unit)):
                factors |= dict.fromkeys(limit.units[unit], ONE)
            elif size > limit.threshold + SLACK:
                factors |= dict.fromkeys(limit.units[unit], slope)
                room += slope * limit.threshold
        return Row(factors, room)

    def undecided(self) -> tuple[LargeAtMost, str] | None:
        """Under a limit that is still broken, the smallest large unit that has not been decided."""
        for limit in self.limits:
            if isinstance(limit, LargeAtMost):
                sizes = limit.sizes(self.nearest.weights)
                large = sorted((size, unit) for unit, size in sizes.items() if size > limit.threshold + SLACK)
                if sum(size for size, _ in large) > limit.limit + SLACK:
                    return next((limit, unit) for _, unit in large if (limit, unit) not in self.choices)
        return None

    def deciding(self, limit: LargeAtMost, units: Sequence[str], large: bool) -> "Trial":
        new = [unit for unit in units if (limit, unit) not in self.choices]
        rows = [(at_least if large else at_most)(limit.units[unit], limit.threshold) for unit in new]
        choices = self.choices | {(limit, unit): large for unit in new}
        return Trial(self.limits, [*self.rows, *rows], choices, self.nearest.copy())


def _peers(limit: LargeAtMost, limits: Sequence[Limit], start: Weights) -> dict[str, list[str]]:
    """For each unit, those that all limits treat alike, largest first.

    Such units could swap weights, so the search loses nothing by letting only the first few of them be large.
    """
    homes = [{name: names for names in other.units.values() for name in names} for other in limits]

    def place(home: Sequence[str], names: list[str]) -> Hashable:
        return tuple(map(names.index, home)) if all(name in names for name in home) else home[0]

    sizes = limit.sizes(start)
    kinds: dict[Hashable, list[str]] = {}
    for unit in sorted(sizes, key=lambda unit: (-sizes[unit], unit)):
        names = limit.units[unit]
        kinds.setdefault(tuple(place(home.get(name, ()), names) for name in names for home in homes), []).append(unit)
    return {unit: order for order in kinds.values() for unit in order}
