"""What one index has read of the market, kept for the indices that take their turn after it."""

from array import array
from collections.abc import Callable, Hashable
from sys import getsizeof
from typing import Any, TypeVar, cast

from indexledger.domain.messages.quotes import PlacedNames, Quotes, places_in

T = TypeVar("T")
ROOM_FOR_EACH, MOST_ROOM = 6 * 2**20, 96 * 2**20
"""In bytes, for each index after the first and for all. One index alone keeps nothing."""


class Shelf:
    """Nothing is put out to make room: each index reads from first day to last, and would find only the last."""

    def __init__(self) -> None:
        self._room = self._used = 0
        self._kept: dict[Hashable, Any] = {}
        self._names: dict[str, PlacedNames] = {}
        self._pool: dict[Any, Any] = {}
        """One copy of each name and place."""

    def make_room(self, indices: int) -> None:
        self._room = min((indices - 1) * ROOM_FOR_EACH, MOST_ROOM)

    def get(self, key: Hashable, read: Callable[[], T], size: Callable[[T], int] = getsizeof) -> T:
        if key in self._kept:
            return cast(T, self._kept[key])
        value = read()
        if self._used < self._room:
            self._kept[key] = value
            self._used += size(value)
        return value

    def closes(self, key: Hashable, read: Callable[[], Quotes]) -> Quotes:
        """They are kept as eight bytes each, and days that quote the same securities share their names."""
        if key in self._kept:
            return Quotes(*self._kept[key])
        closes = read()
        if self._used < self._room and max(closes.units, default=0) < 2**63:
            self._kept[key] = self._placed(closes.securities), closes.decimals, array("q", closes.units)
            # As much again is for the day's stored message, which stays with its month.
            self._used += 2 * 8 * len(closes)
        return closes

    def _placed(self, securities: str) -> PlacedNames:
        if securities not in self._names:
            names, places = PlacedNames(securities), places_in(securities)
            pooled = (map(self._pool.setdefault, part, part) for part in (places.keys(), places.values()))
            names.places = dict(zip(*pooled, strict=True))
            self._names[names] = names
            self._used += getsizeof(names) + getsizeof(names.places)
        return self._names[securities]
