"""What an index did. Applying an event sets the values that it carries, and runs no rule."""

import datetime
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from indexledger.domain.arithmetic import ZERO
from indexledger.domain.event import Cause, Event
from indexledger.domain.index.book import Book, Child, Memory, without
from indexledger.domain.messages.alert_kinds import AlertKind
from indexledger.domain.messages.field_types import Amount

EDITION = 2
"""Goes up with a release that corrects a rule, so that `verify` can hold each day to the rules of its time."""


@dataclass(kw_only=True)
class DayEvent(Event):
    """A step in the calculation of a day. A restatement of that day supersedes it."""

    date: datetime.date
    causes: tuple[Cause, ...] = ()

    def apply(self, book: Book) -> None:
        """An event that only explains changes nothing."""


@dataclass(kw_only=True)
class SecurityEvent(DayEvent):
    security: str


@dataclass(kw_only=True)
class RulesChanged(DayEvent, topic="RulesChanged.1"):
    methodology: str
    currency: str
    parent: str | None = None
    rules: dict[str, Any]

    def apply(self, book: Book) -> None:
        book.methodology, book.currency, book.parent = self.methodology, self.currency, self.parent
        book.rules = json.dumps(self.rules)


@dataclass(kw_only=True)
class IndexLaunched(RulesChanged, topic="IndexLaunched.1"):
    pass


@dataclass(kw_only=True)
class ReviewApplied(DayEvent, topic="ReviewApplied.1"):
    kind: str
    reference: datetime.date
    announcement: datetime.date | None = None
    constituents: int
    joiners: tuple[str, ...] = ()
    leavers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Candidate:
    selected: bool = False
    reason: str = ""
    rank: int | None = None
    value: Amount | None = None
    """What it was ranked on: its company's, where companies are ranked."""


@dataclass(kw_only=True)
class SelectionMade(DayEvent, topic="SelectionMade.1"):
    as_of: datetime.date
    ranked_by: str
    candidates: dict[str, Candidate]


@dataclass(kw_only=True)
class CappingApplied(DayEvent, topic="CappingApplied.1"):
    rule: str
    before: dict[str, Amount]
    after: dict[str, Amount]


@dataclass(kw_only=True)
class WeightsChecked(DayEvent, topic="WeightsChecked.1"):
    as_of: datetime.date
    breach: str | None
    effective: datetime.date
    """Of the reweighting that a breach brings."""


@dataclass(kw_only=True)
class SpecialRebalanceTriggered(DayEvent, topic="SpecialRebalanceTriggered.1"):
    breach: str


@dataclass(kw_only=True)
class ConstituentReplaced(SecurityEvent, topic="ConstituentReplaced.1"):
    replaces: str


@dataclass(kw_only=True)
class StandingNoted(DayEvent, topic="StandingNoted.1"):
    memory: Memory

    def apply(self, book: Book) -> None:
        book.memory = self.memory


@dataclass(kw_only=True)
class ConstituentAdded(SecurityEvent, topic="ConstituentAdded.1"):
    shares: Amount
    price: Amount
    currency: str | None = None
    """None is the index's own."""
    reason: str

    def apply(self, book: Book) -> None:
        book.shares = {**book.shares, self.security: self.shares}
        book.prices[self.security] = self.price
        book.set_currency(self.security, self.currency)


@dataclass(kw_only=True)
class SpinOffAdded(ConstituentAdded, topic="SpinOffAdded.1"):
    child: Child

    def apply(self, book: Book) -> None:
        super().apply(book)
        book.children[self.security] = self.child


@dataclass(kw_only=True)
class SpinOffFollowed(SecurityEvent, topic="SpinOffFollowed.1"):
    child: Child | None
    """None once it is a constituent like any other."""

    def apply(self, book: Book) -> None:
        book.children.pop(self.security, None)
        if self.child:
            book.children[self.security] = self.child


@dataclass(kw_only=True)
class ConstituentDeleted(SecurityEvent, topic="ConstituentDeleted.1"):
    shares: Amount
    price: Amount
    reason: str

    def apply(self, book: Book) -> None:
        book.shares = without(book.shares, self.security)
        book.set_currency(self.security, None)
        for known in (book.prices, book.counts, book.children, book.carried):
            known.pop(self.security, None)


@dataclass(kw_only=True)
class Adjustment(SecurityEvent):
    before: Amount
    after: Amount
    reason: str


@dataclass(kw_only=True)
class SharesAdjusted(Adjustment, topic="SharesAdjusted.1"):
    def apply(self, book: Book) -> None:
        book.shares = {**book.shares, self.security: self.after}


@dataclass(kw_only=True)
class SharesReset(DayEvent, topic="SharesReset.1"):
    """Stands for a SharesAdjusted for each security, where a review changes many at once."""

    before: dict[str, Amount]
    after: dict[str, Amount]
    reason: str

    def apply(self, book: Book) -> None:
        book.shares = {**book.shares, **self.after}


@dataclass(kw_only=True)
class PriceAdjusted(Adjustment, topic="PriceAdjusted.1"):
    def apply(self, book: Book) -> None:
        book.prices[self.security] = self.after


@dataclass(kw_only=True)
class CurrencyChanged(PriceAdjusted, topic="CurrencyChanged.1"):
    currency: str | None = None

    def apply(self, book: Book) -> None:
        super().apply(book)
        book.set_currency(self.security, self.currency)


@dataclass(kw_only=True)
class SharesCounted(DayEvent, topic="SharesCounted.1"):
    """The shares outstanding from which later share changes are measured. None is unknown."""

    counts: dict[str, Amount | None]

    def apply(self, book: Book) -> None:
        for name, count in self.counts.items():
            book.counts.pop(name, None)
            if count is not None:
                book.counts[name] = count


@dataclass(kw_only=True)
class DividendCredited(SecurityEvent, topic="DividendCredited.1"):
    amount: Amount
    """Per share, in `currency`, or else in the index's."""
    currency: str | None = None
    gross: Amount
    """On all the index shares, in the index's currency."""
    tax: Amount
    """The rate withheld from NTR."""
    special: bool = False


@dataclass(kw_only=True)
class DividendCorrected(SecurityEvent, topic="DividendCorrected.1"):
    """Index points for a dividend that was missed or overpaid on a day that stands."""

    ex_date: datetime.date
    tr: Amount
    ntr: Amount


@dataclass(kw_only=True)
class TakenForward(DayEvent, topic="TakenForward.1"):
    """The index has taken the right holdings at the closes that it published. Now it moves to the right closes."""

    cases: tuple[str, ...]
    previous: datetime.date
    """The last close that it should have had."""
    closes: dict[str, Amount] = field(default_factory=dict)
    """The right ones, where they differ."""
    rates: dict[str, Amount] = field(default_factory=dict)
    carried: dict[str, int] = field(default_factory=dict)
    value_before: Amount
    value_after: Amount

    def apply(self, book: Book) -> None:
        book.day, book.value, book.rates, book.carried = self.previous, self.value_after, self.rates, dict(self.carried)
        book.marks = {**book.marks, **self.closes}
        book.prices.update(self.closes)


@dataclass(kw_only=True)
class ActionIgnored(SecurityEvent, topic="ActionIgnored.1"):
    reason: str


@dataclass(kw_only=True)
class DivisorChanged(DayEvent, topic="DivisorChanged.1"):
    series: str
    before: Amount
    after: Amount
    value_before: Amount
    value_after: Amount

    def apply(self, book: Book) -> None:
        book.divisors[self.series] = self.after


@dataclass(kw_only=True)
class PriceCarried(SecurityEvent, topic="PriceCarried.1"):
    price: Amount
    days: int

    def apply(self, book: Book) -> None:
        book.carried[self.security] = self.days


@dataclass(kw_only=True)
class CloseReplaced(SecurityEvent, topic="CloseReplaced.1"):
    """A leaver's last close is the price at which it leaves."""

    before: Amount
    after: Amount


@dataclass(kw_only=True)
class AlertRaised(DayEvent, topic="AlertRaised.1"):
    security: str | None = None
    """None where it is about the whole day."""
    kind: AlertKind
    text: str


@dataclass(kw_only=True)
class LevelPublished(DayEvent, topic="LevelPublished.1"):
    pr: Amount
    tr: Amount
    ntr: Amount
    unrounded: dict[str, Amount] = field(default_factory=dict)
    back_tested: bool = False
    edition: int = 1
    """Of the arithmetic that worked it out."""
    divisors: dict[str, Amount] = field(default_factory=dict)
    value: Amount = ZERO
    inputs: dict[str, Amount] = field(default_factory=dict)
    """Of a derived series: its parent's levels, the rates used, and what it carries to the next day."""
    tr_points: Amount = ZERO
    ntr_points: Amount = ZERO
    next_date: datetime.date
    """The next trading day, as far as was known. In a year of unknown holidays, the earliest that it could be."""
    sources: tuple[int, ...]
    """The positions of the prices messages that gave the closes; a later one overrides an earlier."""
    marks: dict[str, Amount] = field(default_factory=dict)
    """The closing prices that are not as in `sources`: carried, replaced or rounded."""
    carried: tuple[str, ...] = ()
    rates: dict[str, Amount] = field(default_factory=dict)
    opening_rates: dict[str, Amount] = field(default_factory=dict)

    @property
    def levels(self) -> dict[str, Amount]:
        return {"pr": self.pr, "tr": self.tr, "ntr": self.ntr}

    def apply(self, book: Book) -> None:
        book.day, book.value, book.sources = self.date, self.value, self.sources
        book.levels, book.divisors = self.unrounded or self.levels, dict(self.divisors)
        book.marks, book.rates, book.inputs = self.marks, self.rates, self.inputs
        book.carried = {name: book.carried[name] for name in self.carried}


REVALUING = Adjustment | SharesReset | ConstituentAdded | ConstituentDeleted | RulesChanged


def opening_prices(events: Iterable[DayEvent]) -> dict[str, Decimal]:
    """The prices that a day's maintenance set, and the closes corrected forward if it went on to use those."""
    prices: dict[str, Decimal] = {}
    corrected: dict[str, Decimal] = {}
    for event in events:
        if isinstance(event, TakenForward):
            corrected = event.closes
        elif isinstance(event, REVALUING):
            prices |= corrected
            corrected = {}
            if isinstance(event, ConstituentAdded | PriceAdjusted):
                prices[event.security] = event.price if isinstance(event, ConstituentAdded) else event.after
    return prices
