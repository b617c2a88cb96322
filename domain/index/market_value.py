"""Index shares times prices, exactly and in bulk: as integers, with no decimal made for each constituent."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from decimal import Decimal, localcontext
from functools import cached_property
from itertools import repeat
from operator import mul

from indexledger.domain.arithmetic import EXACT, ONE, ZERO, total
from indexledger.domain.messages.quotes import NO_QUOTES, Quotes, places_in

ROUGH = 1e-9
"""Far more than the error of dividing two integers as floats."""


class HeldPrices(MutableMapping[str, Decimal]):
    """The price of each constituent: its close, unless it has been given one of its `own`."""

    def __init__(self, own: Mapping[str, Decimal] | None = None, closes: Quotes = NO_QUOTES, names: str = "") -> None:
        """`names`, one a line, are the constituents. Each must have a close or be given a price."""
        self.own, self.closes, self._names = dict(own or {}), closes, names

    def copy(self) -> "HeldPrices":
        return HeldPrices(self.own, self.closes, self._names)

    def moved_beyond(self, before: "HeldPrices", low: Decimal, high: Decimal) -> set[str]:
        """All whose price over its price `before` may not lie between the two. Floats only pick what to look at."""
        names, scale = self._names, 10.0 ** (self.closes.decimals - before.closes.decimals)
        least, most = float(low) * scale * (1 + ROUGH), float(high) * scale * (1 - ROUGH)
        closes = zip(places_in(names), self.closes.column(names), before.closes.column(names), strict=True)
        moved = {name for name, now, then in closes if not (then and least < now / then < most)}
        return moved.union(self.own, before.own)

    def as_dict(self) -> dict[str, Decimal]:
        """Quicker than asking for each."""
        closes = self.closes.amounts(self.closes.column(self._names))
        return dict(zip(places_in(self._names), closes, strict=True)) | self.own

    def __getitem__(self, name: str) -> Decimal:
        if name in self.own or name not in places_in(self._names):
            return self.own[name]
        return self.closes[name]

    def __setitem__(self, name: str, price: Decimal) -> None:
        self.own[name] = price

    def __delitem__(self, name: str) -> None:
        if name in places_in(self._names):
            self.own, self.closes, self._names = self.as_dict(), NO_QUOTES, ""
        del self.own[name]

    def __contains__(self, name: object) -> bool:
        return name in self.own or name in places_in(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(places_in(self._names) | self.own)

    def __len__(self) -> int:
        return len(places_in(self._names) | self.own)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeldPrices) and (self._parts() == other._parts() or self.as_dict() == other.as_dict())

    def __repr__(self) -> str:
        return repr(self.as_dict())

    def _parts(self) -> tuple[object, ...]:
        return self.own, self._names, self.closes.decimals, self.closes.column(self._names)


class Basket:
    """Index shares, and the currencies of those that need a rate, made ready to be valued day after day."""

    def __init__(self, shares: Mapping[str, Decimal], currencies: Mapping[str, str]) -> None:
        self.shares, self.currencies = shares, currencies
        self.names = "\n".join(shares)

    def value(self, prices: HeldPrices, rates: Mapping[str, Decimal]) -> Decimal:
        """The exact sum of shares × price × FX."""
        units, places, value = list(prices.closes.column(self.names)), places_in(self.names), ZERO
        with localcontext(EXACT):
            for name in filter(places.__contains__, {*prices.own, *prices.closes.lacking(self.names)}):
                rate = rates[self.currencies[name]] if name in self.currencies else ONE
                value += self.shares[name] * prices.own[name] * rate
                units[places[name]] = 0
            return value + self._at_closes(units, prices.closes.decimals, rates) if any(units) else value

    def _at_closes(self, units: Sequence[int], decimals: int, rates: Mapping[str, Decimal]) -> Decimal:
        exponent, counts = self._scaled
        value = Decimal(sum(map(mul, counts, units)))
        for currency, places in self._foreign.items():
            unconverted = sum(map(mul, map(counts.__getitem__, places), map(units.__getitem__, places)))
            value += unconverted * (rates[currency] - 1)
        return value.scaleb(exponent - decimals)

    @cached_property
    def _scaled(self) -> tuple[int, list[int]]:
        """A power of ten, and the shares as whole multiples of it."""
        exponent = int(total(self.shares.values()).as_tuple().exponent)  # An exact sum has the smallest of them.
        return exponent, list(map(int, map(EXACT.scaleb, self.shares.values(), repeat(-exponent))))

    @cached_property
    def _foreign(self) -> dict[str, list[int]]:
        by_currency, places = defaultdict(list), places_in(self.names)
        for name, currency in self.currencies.items():
            by_currency[currency].append(places[name])
        return by_currency
