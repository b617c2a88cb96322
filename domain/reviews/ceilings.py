"""Moving weight between securities without passing a ceiling."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO
from indexledger.domain.day.weights import TINY, Weights, held

Units = dict[str, list[str]]
"""The securities of each company, group or security."""


@dataclass(frozen=True)
class Ceiling:
    names: Sequence[str]
    limit: Decimal


def scale(weights: Weights, names: Sequence[str], to: Decimal) -> Decimal:
    """Returns the weight that this sets free."""
    before = held(weights, names)
    for name in names:
        weights[name] = weights[name] / before * to
    return before - to


def share_out(weights: Weights, amount: Decimal, takers: Iterable[str], ceilings: Sequence[Ceiling]) -> Decimal:
    """Raises the takers in proportion, each stopping as a ceiling over it is reached. Returns what is left over."""
    free = dict.fromkeys(takers)
    while amount > TINY and free:
        rooms = [
            (max(ZERO, ceiling.limit - held(weights, ceiling.names)) / part, ceiling)
            for ceiling in ceilings
            if (part := held(weights, (name for name in ceiling.names if name in free)))
        ]
        ceilings, whole = [ceiling for _, ceiling in rooms], held(weights, free)
        rise = min([amount / whole, *(room for room, _ in rooms)])
        for name in free:
            weights[name] *= 1 + rise
        amount -= rise * whole
        for name in (name for room, ceiling in rooms if room <= rise + TINY for name in ceiling.names):
            free.pop(name, None)
    return amount if amount > TINY * len(weights) else ZERO


def fit_under(weights: Weights, ceilings: Sequence[Ceiling], fixed: Sequence[str] = (), extra: Decimal = ZERO) -> bool:
    """Cuts to the ceilings, and shares the excess and `extra` among all but `fixed`. False if there is no room."""
    for ceiling in ceilings:
        if held(weights, ceiling.names) > ceiling.limit + TINY:
            extra += scale(weights, ceiling.names, ceiling.limit)
    kept = set(fixed)
    return not share_out(weights, extra, (name for name in weights if name not in kept), ceilings)
