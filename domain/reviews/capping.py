"""The weighting steps: each one function, from weights to weights that keep its limit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from typing import Any

from indexledger.domain.arithmetic import ONE, falling_powers, fractions, percent, total
from indexledger.domain.day.weights import TINY, Weights, held
from indexledger.domain.errors import BlockedError, counted, listed
from indexledger.domain.methodology.review_settings import AnyStep, Cap, Flatten, Floor, ScaleLarge, ScaleTop, TrimLarge
from indexledger.domain.reviews.ceilings import Ceiling, Units, fit_under, scale, share_out
from indexledger.domain.reviews.limits import is_flat, limits_of
from indexledger.domain.reviews.weight_search import nearest_within

MOST_ROUNDS = 100


@dataclass
class Capping:
    values: Weights
    weights: Weights
    units: Units = field(default_factory=dict)
    """Those of the step at hand."""
    ceilings: dict[int, list[Ceiling]] = field(default_factory=dict)
    """By step. A plain cap holds for the steps after it too."""

    @property
    def standing(self) -> list[Ceiling]:
        return [ceiling for own in self.ceilings.values() for ceiling in own]

    def weight(self, unit: str) -> Decimal:
        return held(self.weights, self.units[unit])

    def largest_first(self, units: Iterable[str] | None = None) -> list[str]:
        """Units that a cap has made equal keep the order of their values."""
        units = self.units if units is None else units
        return sorted(units, key=lambda u: (-round(self.weight(u), 26), -held(self.values, self.units[u]), u))

    def above(self, limit: Decimal) -> list[str]:
        return self.largest_first(unit for unit in self.units if self.weight(unit) > limit + TINY)

    def names(self, units: Sequence[str]) -> list[str]:
        return [name for unit in units for name in self.units[unit]]

    def each_at_most(self, limit: Decimal, but: Sequence[str] = ()) -> list[Ceiling]:
        return [Ceiling(names, limit) for unit, names in self.units.items() if unit not in but]


class _NoRoomError(Exception):
    pass


@dataclass(frozen=True)
class Bound:
    """A step that changed the weights."""

    rule: str
    before: Weights
    after: Weights
    instead_of: str | None = None
    """Why the steps gave no weights, where a search took their place."""


def capped(
    values: Weights, steps: Sequence[AnyStep], units_of: Callable[[AnyStep], Units]
) -> tuple[Weights, list[Bound]]:
    """Weights that total 1 and keep every limit: by the steps if they get there, or else the nearest that do."""
    start = fractions(dict(sorted(values.items())))
    units = {id(step): units_of(step) for step in steps}
    try:
        return _step_by_step(Capping(values, dict(start)), steps, units)
    except BlockedError as error:
        limits = [limit for step in steps for limit in limits_of(step, units[id(step)], start)]
        if not (weights := nearest_within(values, limits)):
            raise
        return weights, [Bound("move to the nearest weights that keep every limit", start, weights, str(error))]


def _step_by_step(state: Capping, steps: Sequence[AnyStep], units: dict[int, Units]) -> tuple[Weights, list[Bound]]:
    def run(group: Sequence[AnyStep]) -> Iterator[Bound]:
        for step in group:
            state.units, before = units[id(step)], dict(state.weights)
            try:
                STEPS[step.rule](state, step)
            except _NoRoomError:
                raise BlockedError(
                    f'the weights cannot meet the limit "{told(step)}" with {_size(state, step)}'
                ) from None
            if any(abs(state.weights[name] - before[name]) > TINY for name in before):
                yield Bound(told(step), before, dict(state.weights))

    def until_none_binds(group: Sequence[AnyStep]) -> Iterator[Bound]:
        for _ in range(MOST_ROUNDS):
            if not (bound := list(run(group))):
                return
            yield from bound
        raise _in_conflict(group)

    record: list[Bound] = []
    for label, group in groupby(steps, key=lambda step: step.repeat):
        record += (until_none_binds if label else run)(list(group))
    # A later step may have broken an earlier limit that is meant to hold whatever else does.
    record += until_none_binds([step for step in steps if _is_firm(step)])
    if not all(is_flat(state.weights, units[id(step)], step) for step in steps if isinstance(step, Flatten)):
        raise _in_conflict(steps)
    return state.weights, record


def _in_conflict(steps: Sequence[AnyStep]) -> BlockedError:
    return BlockedError("the weights cannot meet these limits together: " + "; ".join(map(told, steps)))


def cap(state: Capping, step: Cap) -> None:
    if step.if_above and not state.above(step.if_above):
        return
    first = state.largest_first()[:1] if step.largest else []
    ceilings = state.each_at_most(step.limit, but=first)
    # The largest is allowed more than the others, but gains nothing from their being cut.
    ceilings += [Ceiling(state.units[unit], min(state.weight(unit), step.largest or ONE)) for unit in first]
    _require(fit_under(state.weights, [*state.standing, *ceilings]))
    if not step.if_above:
        state.ceilings[id(step)] = ceilings


def floor(state: Capping, step: Floor) -> None:
    weights, ceilings = state.weights, state.standing
    _require(bool(state.units))
    while low := [unit for unit in state.units if state.weight(unit) < step.limit - TINY]:
        owed = total(step.limit - state.weight(unit) for unit in low)
        for unit in low:
            scale(weights, state.units[unit], step.limit)
        floored = set(state.names([unit for unit in state.units if state.weight(unit) <= step.limit + TINY]))
        others = [name for name in weights if name not in floored]
        full = {name for c in ceilings if held(weights, c.names) >= c.limit - TINY for name in c.names}
        # Those at a cap pay only if those between the limits cannot.
        between = [name for name in others if name not in full]
        payers = between if held(weights, between) > owed + TINY else others
        _require(held(weights, payers) > owed + TINY)
        scale(weights, payers, held(weights, payers) - owed)


def scale_large(state: Capping, step: ScaleLarge) -> None:
    _scale_group(state, state.above(step.large_above), step.if_above, step.to, ONE)


def scale_top(state: Capping, step: ScaleTop) -> None:
    _scale_group(state, state.largest_first()[: step.count], step.if_above, step.to, step.others_at_most)


def _scale_group(state: Capping, group: list[str], trigger: Decimal, to: Decimal, others_at_most: Decimal) -> None:
    names = state.names(group)
    if held(state.weights, names) > trigger + TINY:
        _require(to <= trigger)
        freed = scale(state.weights, names, to)
        ceilings = state.each_at_most(min(others_at_most, *map(state.weight, group)), but=group)
        _require(fit_under(state.weights, [*state.standing, *ceilings], fixed=names, extra=freed))


def trim_large(state: Capping, step: TrimLarge) -> None:
    start = dict(state.weights)
    while (excess := held(state.weights, state.names(large := state.above(step.large_above))) - step.limit) > TINY:
        *others, smallest = large
        ceilings = [*state.standing, *state.each_at_most(step.large_above, but=large)]
        small = state.names([unit for unit in state.units if unit not in large])
        target = max(step.large_above, state.weight(smallest) - excess)
        if left := share_out(state.weights, scale(state.weights, state.units[smallest], target), small, ceilings):
            # The small are full, so the total of the large falls only when this one ceases to be large.
            left += scale(state.weights, state.units[smallest], step.large_above)
            left = share_out(state.weights, left, small, ceilings)
            if share_out(state.weights, left, state.names(others), ceilings):
                return _choose_the_large(state, step, start)


def _choose_the_large(state: Capping, step: TrimLarge, start: Weights) -> None:
    """The last resort, where the largest are in a capped group: the room above the threshold goes to others."""
    state.weights.update(start)
    sizes = {tuple(names) for names in state.units.values()}
    grouped = {name for ceiling in state.standing if tuple(ceiling.names) not in sizes for name in ceiling.names}
    order = sorted(state.largest_first(), key=lambda unit: not grouped.isdisjoint(state.units[unit]))
    for count in range(min(len(order), int(step.limit / step.large_above)), -1, -1):
        state.weights.update(start)
        large = order[:count]
        ceilings = [
            *state.standing,
            *state.each_at_most(step.large_above, large),
            Ceiling(state.names(large), step.limit),
        ]
        # One that is given the room and does not need it would be held back with the large, below smaller ones.
        if fit_under(state.weights, ceilings) and all(state.weight(unit) >= step.large_above - TINY for unit in large):
            return
    raise _NoRoomError


def flatten(state: Capping, step: Flatten) -> None:
    sizes = {unit: held(state.values, names) for unit, names in state.units.items()}
    powers = {unit: falling_powers(size) for unit, size in sizes.items()}
    for _ in range(101):
        raised = {unit: next(own) for unit, own in powers.items()}
        whole = total(raised.values())
        for unit, names in state.units.items():
            state.weights |= {name: state.values[name] / sizes[unit] * raised[unit] / whole for name in names}
        _require(fit_under(state.weights, state.standing))
        if is_flat(state.weights, state.units, step):
            return
    raise _NoRoomError


STEPS: dict[str, Callable[[Capping, Any], None]] = {
    "cap": cap,
    "floor": floor,
    "scale_large": scale_large,
    "scale_top": scale_top,
    "trim_large": trim_large,
    "flatten": flatten,
}


def told(step: AnyStep) -> str:
    match step:
        case Cap() | Floor():
            what = f"{step.where.named or 'the group'} together" if step.where else f"each {step.by}"
            but = f", the largest at {percent(step.largest)}" if isinstance(step, Cap) and step.largest else ""
            return f"{step.rule} {what} at {percent(step.limit)}{but}"
        case ScaleLarge():
            return f"scale those above {percent(step.large_above)} to {percent(step.to)} together"
        case ScaleTop():
            return f"scale the largest {step.count} to {percent(step.to)} together"
        case TrimLarge():
            return f"hold those above {percent(step.large_above)} to {percent(step.limit)} together"
        case Flatten():
            large = f"those of {percent(step.large_from)} or more to {percent(step.large_limit)}"
            return (
                f"flatten each to {percent(step.limit)}, {large}, the largest {step.count} to {percent(step.top_limit)}"
            )


def _size(state: Capping, step: AnyStep) -> str:
    if step.by == "company" and not (isinstance(step, Cap | Floor) and step.where):
        return f"{counted(len(state.units), 'company', 'companies')} ({listed(state.units, 5)})"
    return f"{counted(len(state.values), 'security', 'securities')} ({listed(state.values, 5)})"


def _is_firm(step: AnyStep) -> bool:
    return isinstance(step, Floor | TrimLarge) or (isinstance(step, Cap) and not step.if_above)


def _require(room: bool) -> None:
    if not room:
        raise _NoRoomError
