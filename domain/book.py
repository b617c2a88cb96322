"""What an index holds and stands at, on one day."""

import datetime
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from indexledger.domain.arithmetic import ZERO
from indexledger.domain.values import Amount

SERIES = ("pr", "tr", "ntr")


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

    shares: dict[str, Amount] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)
    """Of the constituents that trade in another currency than the index."""
    counts: dict[str, Amount] = field(default_factory=dict)
    """Shares outstanding at each constituent's last update, from which a share change is measured."""
    children: dict[str, Child] = field(default_factory=dict)
    carried: dict[str, int] = field(default_factory=dict)
    """For how many days running each constituent with no close has had none."""
    memory: Memory = field(default_factory=Memory)

    levels: dict[str, Amount] = field(default_factory=dict)
    """Before rounding."""
    divisors: dict[str, Amount] = field(default_factory=dict)
    value: Amount = ZERO
    rates: dict[str, Amount] = field(default_factory=dict)
    inputs: dict[str, Amount] = field(default_factory=dict)
    """Of a derived series, which has these in place of holdings and divisors."""
    sources: tuple[int, ...] = field(default=(), compare=False)
    marks: dict[str, Amount] = field(default_factory=dict, compare=False)
    prices: Annotated[dict[str, Decimal], Field(exclude=True)] = field(default_factory=dict)
    """Never stored, as closes are stored once for all indices: they are those of `sources`, or else `marks`."""

    def copy(self) -> "Book":
        return Book(**{name: value.copy() if type(value) is dict else value for name, value in vars(self).items()})  # type: ignore[arg-type]

    def restore_prices(self, closes: dict[str, str]) -> None:
        self.prices = {name: self.marks[name] if name in self.marks else Decimal(closes[name]) for name in self.shares}
