"""What each weighting step demands of the weights, apart from how it gets there."""

from dataclasses import dataclass
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO
from indexledger.domain.day.weights import TINY, Weights, held
from indexledger.domain.methodology.review_settings import AnyStep, Cap, Flatten, Floor, ScaleLarge, ScaleTop, TrimLarge
from indexledger.domain.reviews.ceilings import Units


@dataclass(frozen=True, eq=False)
class Limit:
    units: Units
    limit: Decimal

    def sizes(self, weights: Weights) -> Weights:
        return {unit: held(weights, names) for unit, names in self.units.items()}


class EachAtMost(Limit):
    pass


class EachAtLeast(Limit):
    pass


@dataclass(frozen=True, eq=False)
class TopAtMost(Limit):
    count: int


@dataclass(frozen=True, eq=False)
class LargeAtMost(Limit):
    threshold: Decimal
    inclusive: bool = False
    """Whether one that is exactly at the threshold is large."""


def limits_of(step: AnyStep, units: Units, start: Weights) -> list[Limit]:
    """A step with a trigger demands only that the weights do not set it off."""
    match step:
        case Cap():
            trigger = step.if_above or ZERO
            if not step.largest or not units:
                return [EachAtMost(units, max(trigger, step.limit))]
            first = min(units, key=lambda unit: (-held(start, units[unit]), unit))
            # The largest may keep its own weight above the others' limit, but may not gain there.
            allowed = min(step.largest, max(step.limit, held(start, units[first])))
            others = {unit: names for unit, names in units.items() if unit != first}
            return [
                EachAtMost({first: units[first]}, max(trigger, allowed)),
                EachAtMost(others, max(trigger, step.limit)),
            ]
        case Floor():
            return [EachAtLeast(units or {"nobody": []}, step.limit)]
        case ScaleLarge():
            return [LargeAtMost(units, step.if_above, step.large_above)]
        case ScaleTop():
            return [TopAtMost(units, step.if_above, step.count)]
        case TrimLarge():
            return [LargeAtMost(units, step.limit, step.large_above)]
        case Flatten():
            return [
                EachAtMost(units, step.limit),
                LargeAtMost(units, step.large_limit, step.large_from, inclusive=True),
                TopAtMost(units, step.top_limit, step.count),
            ]


def is_flat(weights: Weights, units: Units, step: Flatten) -> bool:
    sizes = sorted((held(weights, names) for names in units.values()), reverse=True)
    return (
        sizes[0] <= step.limit + TINY
        and sum(size for size in sizes if size >= step.large_from - TINY) <= step.large_limit + TINY
        and sum(sizes[: step.count]) <= step.top_limit + TINY
    )
