"""What an index holds and stands at, on one day."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated, Any, Final, TypeVar

from pydantic import Field, GetPydanticSchema

from indexledger.domain.arithmetic import ZERO
from indexledger.domain.index.market_value import Basket, HeldPrices
from indexledger.domain.messages.field_types import Amount
from indexledger.domain.messages.quotes import Quotes

SERIES: Final = ("pr", "tr", "ntr")
_CHANGED_IN_PLACE = ("counts", "children", "carried", "divisors", "prices")
T = TypeVar("T")
_ANY = GetPydanticSchema(lambda _, schema_of: schema_of(Any))


@dataclass(frozen=True)
class Child:
    """A spun-off constituent, until it has traded for a few days."""

    parent: str
    ratio: Amount
    when_issued: Amount
    temporary: bool
    """It leaves after its second close."""
    in_parent: bool
    """The parent's price still includes its value."""
    closes: int = 0


@dataclass(frozen=True)
class Standing:
    """What the rules remember of a company."""

    rank: int | None = None
    """At the last reconstitution."""
    joined: str = "review"
    failed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Memory:
    """What the rules carry from one day to another, besides the holdings. Never changed in place."""

    standing: dict[str, Standing] = field(default_factory=dict)
    vacancies: tuple[str, ...] = ()
    """The leavers that are still to be replaced."""
    left: dict[str, datetime.date] = field(default_factory=dict)
    """The companies that have left of late, and so are no candidates."""
    leaving: dict[str, str] = field(default_factory=dict)
    """Deletions that are decided, with their reasons."""
    light: dict[str, int] = field(default_factory=dict)
    """For how many month-ends running each has been under the minimum weight."""
    placeholders: dict[str, str] = field(default_factory=dict)
    """The security that each stands for."""
    in_breach: bool = False
    reweighting: datetime.date | None = None
    """The month of the last check that the weights failed."""
    reviewed: datetime.date | None = None
    """The month of the last scheduled review."""


@dataclass
class Book:
    methodology: str = ""
    currency: str = ""
    parent: str | None = None
    rules: str = ""
    """As JSON: applying an event must not depend on what this release would accept as rules."""
    day: datetime.date | None = None
    """The last day published."""

    shares: Mapping[str, Amount] = field(default_factory=dict)
    """These and `currencies` are replaced, never changed, so that all the days that they last can share them."""
    currencies: Mapping[str, str] = field(default_factory=dict)
    """Of the constituents that trade in another currency than the index."""
    counts: dict[str, Amount] = field(default_factory=dict)
    """Shares outstanding at each constituent's last update, within any float multiple: the base of a share change."""
    children: dict[str, Child] = field(default_factory=dict)
    carried: dict[str, int] = field(default_factory=dict)
    """For how many days running each constituent with no close has had none."""
    memory: Memory = field(default_factory=Memory)

    levels: Mapping[str, Amount] = field(default_factory=dict)
    """Before rounding."""
    divisors: dict[str, Amount] = field(default_factory=dict)
    value: Amount = ZERO
    rates: Mapping[str, Amount] = field(default_factory=dict)
    inputs: Mapping[str, Amount] = field(default_factory=dict)
    """Of a derived series, which has these in place of holdings and divisors."""
    sources: tuple[int, ...] = field(default=(), compare=False)
    marks: Mapping[str, Amount] = field(default_factory=dict, compare=False)
    prices: Annotated[HeldPrices, _ANY, Field(exclude=True)] = field(default_factory=HeldPrices)
    """Never stored, as closes are stored once for all indices: they are those of `sources`, or else `marks`."""
    _basket: Annotated[Basket | None, _ANY, Field(exclude=True)] = field(default=None, compare=False, repr=False)

    @property
    def basket(self) -> Basket:
        basket = self._basket
        if not (basket and basket.shares is self.shares and basket.currencies is self.currencies):
            basket = self._basket = Basket(self.shares, self.currencies)
        return basket

    def set_currency(self, security: str, currency: str | None) -> None:
        if currency != self.currencies.get(security):
            self.currencies = without(self.currencies, security) | ({security: currency} if currency else {})

    def market_value(self, rates: Mapping[str, Decimal]) -> Decimal:
        return +self.basket.value(self.prices, rates)

    def copy(self) -> "Book":
        return Book(**vars(self) | {name: getattr(self, name).copy() for name in _CHANGED_IN_PLACE})

    def restore_prices(self, closes: Quotes) -> None:
        self.prices = HeldPrices(self.marks, closes, self.basket.names)


def without(known: Mapping[str, T], name: str) -> dict[str, T]:
    rest = dict(known)
    rest.pop(name, None)
    return rest
