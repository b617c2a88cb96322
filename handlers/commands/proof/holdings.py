"""What an index holds, as its events tell it."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache
from itertools import count
from typing import TypeVar

from indexledger.handlers.commands.proof.figures import ALWAYS, Details, decimals, expect

T = TypeVar("T")
NO_COLUMN = {"securities": "", "decimals": 0, "units": []}
CHANGING_SHARES = ("ConstituentAdded", "SpinOffAdded", "ConstituentDeleted", "SharesAdjusted", "SharesReset")


@dataclass
class Prices:
    column: Details
    """The closes of a day's first message, if those are stored as a column."""
    others: dict[str, Decimal]
    """All other prices. They take the place of any in the column."""

    @classmethod
    def of(cls, tables: Sequence[Details]) -> "Prices":
        """A later table overrides an earlier."""
        first = bool(tables) and _is_column(tables[0])
        prices = cls(tables[0] if first else NO_COLUMN, {})
        for table in tables[first:]:
            prices.others.update(spelt_out(table))
        return prices

    def get(self, name: str) -> Decimal | None:
        if name in self.others or (place := places_in(self.column["securities"]).get(name)) is None:
            return self.others.get(name)
        return Decimal(self.column["units"][place]).scaleb(-self.column["decimals"])

    def lacking(self, names: Mapping[str, Decimal]) -> set[str]:
        return set(names).difference(places_in(self.column["securities"]), self.others)


ClosingPrices = Callable[[Details], Prices | None]
"""Gives those of a stored close, from its `sources` and `marks`, or None if their messages are not at hand."""


@dataclass
class Holdings:
    rules: Details = field(default_factory=dict)
    currency: str = ""
    previous: str = ALWAYS
    """The day of the last close."""
    rates: Details = field(default_factory=dict)
    """At that close."""
    prices: Prices | None = field(default_factory=lambda: Prices(NO_COLUMN, {}))
    shares: dict[str, Decimal] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)
    counts: dict[str, str | None] = field(default_factory=dict)
    children: dict[str, Details] = field(default_factory=dict)
    changes: int = 0
    """Goes up whenever the shares may have changed."""

    def price(self, name: str) -> Decimal:
        if self.prices is None or (price := self.prices.get(name)) is None:
            raise KeyError(name)
        return price

    def currency_of(self, name: str) -> str:
        return self.currencies.get(name, self.currency)

    def only(self, names: Iterable[str]) -> "Holdings":
        """A copy with just those securities."""
        held = [name for name in names if name in self.shares]
        return replace(
            self,
            prices=Prices(NO_COLUMN, {name: self.price(name) for name in held}),
            shares=_among(self.shares, held),
            currencies=_among(self.currencies, held),
            counts=_among(self.counts, held),
            children=_among(self.children, held),
        )

    def apply(self, kind: str, event: Details) -> None:
        name = event.get("security", "")
        self.changes += kind in CHANGING_SHARES
        if kind in ("IndexLaunched", "RulesChanged"):
            self.rates = self.rates if event["currency"] == self.currency else {}
            self.rules, self.currency = event["rules"], event["currency"]
        elif kind in ("ConstituentAdded", "SpinOffAdded"):
            self.shares[name] = Decimal(event["shares"])
            self._reprice({name: event["price"]})
        elif kind == "ConstituentDeleted":
            del self.shares[name]
            for known in (self.currencies, self.counts, self.children):
                known.pop(name, None)
        elif kind == "SharesAdjusted":
            self._reset({name: event["before"]}, {name: event["after"]})
        elif kind == "SharesReset":
            self._reset(event["before"], event["after"])
        elif kind in ("PriceAdjusted", "CurrencyChanged"):
            self._reprice({name: event["after"]})
        elif kind == "SharesCounted":
            self.counts |= event["counts"]
        elif kind == "TakenForward":
            self.previous, self.rates = event["previous"], event.get("rates", {})
            self._reprice(event.get("closes", {}))
        if kind in ("ConstituentAdded", "SpinOffAdded", "CurrencyChanged"):
            self.currencies.pop(name, None)
            self.currencies |= {name: event["currency"]} if "currency" in event else {}
        if kind in ("SpinOffAdded", "SpinOffFollowed"):
            self.children.pop(name, None)
            self.children |= {name: event["child"]} if event.get("child") else {}

    def close(self, close: Details, prices: Prices | None) -> None:
        self.previous, self.rates, self.prices = close["date"], close.get("rates", {}), prices

    def go_back(self, book: Details, prices: Prices | None) -> None:
        self.rules, self.currency = json.loads(book.get("rules", "{}")), book.get("currency", "")
        self.previous, self.rates, self.prices = book.get("day", ALWAYS), book.get("rates", {}), prices
        self.shares, self.changes = decimals(book.get("shares")), self.changes + 1
        self.currencies, self.counts, self.children = (
            dict(book.get(part, {})) for part in ("currencies", "counts", "children")
        )

    def _reset(self, before: Details, after: Details) -> None:
        for name, shares in before.items():
            expect(f"the shares of {name} before the change", self.shares[name], shares)
        self.shares |= decimals(after)

    def _reprice(self, prices: Details) -> None:
        if self.prices is not None:
            self.prices.others |= decimals(prices)


@lru_cache(maxsize=8)
def places_in(securities: str) -> dict[str, int]:
    return dict(zip(securities.split("\n"), count())) if securities else {}


def spelt_out(table: Details) -> dict[str, Decimal]:
    if not _is_column(table):
        return decimals(table)
    closes = (Decimal(f"{units}e-{table['decimals']}") for units in table["units"])
    return dict(zip(table["securities"].split("\n"), closes, strict=True))


def _is_column(table: Details) -> bool:
    return isinstance(table.get("units"), list)


def _among(known: Mapping[str, T], names: Collection[str]) -> dict[str, T]:
    return {name: known[name] for name in names if name in known}
