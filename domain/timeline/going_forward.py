"""Taking a correction forward: published days stand, and the next open puts the index where it should be.

The index takes the whole book of a ledger that had the facts in time, so from then on the two cannot differ. What is
left to work out is the one day's level: which differences unwind in it, and which dividends are owed.
"""

import datetime
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from math import prod

from indexledger.domain.arithmetic import ONE, ZERO, differs
from indexledger.domain.day.day import Day
from indexledger.domain.day.levels import reset_divisors
from indexledger.domain.day.published_days import PastClose
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import (
    ConstituentAdded,
    ConstituentDeleted,
    CurrencyChanged,
    DividendCorrected,
    PriceAdjusted,
    RulesChanged,
    SharesAdjusted,
    SpinOffFollowed,
    TakenForward,
)
from indexledger.domain.messages.corporate_actions import Dividend, Succession
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.timeline.view import Forward


@dataclass(frozen=True)
class _Succeeded:
    date: datetime.date
    predecessor: str
    factor: Decimal
    """What became of one unit of its price."""


@dataclass
class _Course:
    """What is needed of the days up to the previous close, with the facts or without them."""

    book: Book
    days: dict[datetime.date, Day] = field(default_factory=dict)
    """With their facts and rules, and no holdings."""
    carried: dict[datetime.date, set[str]] = field(default_factory=dict)
    joined: dict[str, datetime.date] = field(default_factory=dict)
    adjusted: dict[tuple[str, datetime.date], Decimal] = field(default_factory=dict)
    """What maintenance made of one unit of price."""
    entitled: dict[tuple[str, datetime.date], tuple[Decimal, Decimal]] = field(default_factory=dict)
    """The index shares before a day's actions and after them, where those differ."""
    succeeded: dict[str, _Succeeded] = field(default_factory=dict)
    """By successor."""

    @classmethod
    def of(cls, book: Book, days: Iterable[Day]) -> "_Course":
        course = cls(book)
        for day in days:
            course._note(day)
            course.book = day.book
        return course

    def _note(self, day: Day) -> None:
        book, date = day.book, day.date
        self.days[date] = Day(
            day.index, Book(currency=book.currency, rules=book.rules, day=self.book.day), day.market, date
        )
        self.carried[date] = set(book.carried)
        of_actions = {((action.id, action.revision),) for action in day.actions}
        successions = {((action.id, action.revision),) for action in day.actions if isinstance(action, Succession)}
        left = {event.causes: event for event in day.events if isinstance(event, ConstituentDeleted)}
        for event in day.events:
            if isinstance(event, ConstituentAdded) and event.causes in successions and left[event.causes].price:
                old = left[event.causes]
                self.succeeded[event.security] = _Succeeded(date, old.security, event.price / old.price)
            elif isinstance(event, ConstituentAdded):
                self.joined[event.security] = date
            elif isinstance(event, PriceAdjusted) and event.before:
                key = event.security, date
                self.adjusted[key] = self.adjusted.get(key, ONE) * event.after / event.before
            elif isinstance(event, SharesAdjusted) and event.causes in of_actions:
                self.entitled.setdefault((event.security, date), (event.before, book.shares.get(event.security, ZERO)))
            elif isinstance(event, SpinOffFollowed) and event.child and (name := event.child.parent) in book.carried:
                # A halted parent's price falls by its child's at the close.
                self.adjusted[name, date] = book.prices[name] / (self.book.prices.get(name) or book.prices[name])

    def adjustment(self, name: str, after: datetime.date) -> Decimal:
        return prod(
            (step for (other, date), step in self.adjusted.items() if other == name and date > after), start=ONE
        )

    def line(self, name: str) -> list[str]:
        """A holding's identifiers, from its last back to its first."""
        names = [name]
        while (step := self.succeeded.get(names[-1])) and step.predecessor not in names:
            names.append(step.predecessor)
        return names

    def carry(self, name: str, after: datetime.date, other_line: Collection[str]) -> Decimal:
        """What has become of a unit of price since a close. That close bears a succession that both courses had."""
        names = self.line(name)
        steps = {one: self.succeeded[one] for one in names if one in self.succeeded}
        factors = [step.factor for one, step in steps.items() if step.date > after or one not in other_line]
        return prod([*factors, *(self.adjustment(one, after) for one in names)], start=ONE)

    def last_close(self, name: str, by: datetime.date) -> datetime.date:
        line = self.line(name)
        closed = (day for day, names in self.carried.items() if day <= by and names.isdisjoint(line))
        return max(closed, default=BEGINNING)


def go_forward(
    day: Day,
    due: Sequence[Forward],
    start: Book,
    right_days: Iterable[Day],
    wrong_days: Iterable[Day],
    published: Callable[[datetime.date], PastClose],
    *,
    is_inherited: bool,
) -> None:
    """The days run from the book at `start` to the previous close, with the facts and without them.

    If every case is an ancestor's, the index may have nothing to put right, and then nothing is recorded.
    """
    right, cases = _Course.of(start, right_days), [item.case for item in due]
    if is_inherited and _held(right.book) == _held(day.book):
        return
    wrong = _Course.of(start, wrong_days)
    if (book := right.book).day is None:
        raise BlockedError(f"under the facts of case {cases[-1]} the index has not been launched")
    day.causes = causes = tuple(cause for forward in due for cause in forward.causes)
    dividends = _dividends_owed(day, right, wrong, published) if book.currency == day.book.currency else []
    _take_holdings(day, book, _as_published(day.book, right, wrong), f"case {', '.join(cases)}, taken forward")
    reset_divisors(day)
    day.causes = causes
    day.record(
        TakenForward(
            date=day.date,
            cases=tuple(cases),
            previous=book.day,
            closes={
                name: book.prices[name] for name in sorted(book.shares) if book.prices[name] != day.book.prices[name]
            },
            rates=dict(book.rates),
            carried=dict(book.carried),
            value_before=day.opening_value(),
            value_after=book.value,
        )
    )
    day.previous, day.rates = book.day, dict(book.rates)
    for event in dividends:
        day.record(event)


def _held(book: Book) -> tuple[object, ...]:
    return book.shares, book.counts, book.children, book.memory


def _as_published(book: Book, right: _Course, wrong: _Course) -> dict[str, Decimal]:
    """The price at which each holding is taken: its last published close, through the right actions since."""
    prices = right.book.prices.as_dict()
    published = {one: held for held in book.shares for one in wrong.line(held)} | {held: held for held in book.shares}
    for name in list(prices):
        held = next((published[one] for one in right.line(name) if one in published), None)
        if held is None or (held == name and book.prices[name] == prices[name]):
            continue
        closed, ours, theirs = wrong.last_close(held, right.book.day or BEGINNING), right.line(name), wrong.line(held)
        if max(right.joined.get(ours[-1], BEGINNING), wrong.joined.get(theirs[-1], BEGINNING)) <= closed:
            price = book.prices[held] * right.carry(name, closed, theirs) / wrong.carry(held, closed, ours)
            prices[name] = price if differs(price, prices[name]) else prices[name]
    return prices


def _take_holdings(day: Day, right: Book, prices: Mapping[str, Decimal], reason: str) -> None:
    book = day.book
    if (book.rules, book.currency, book.parent) != (right.rules, right.currency, right.parent):
        day.adopt_rules(
            RulesChanged(
                date=day.date,
                methodology=right.methodology,
                currency=right.currency,
                parent=right.parent,
                rules=json.loads(right.rules),
            )
        )
    for name in sorted(book.shares.keys() - right.shares.keys()):
        day.delete(name, reason)
    for name, shares in sorted(right.shares.items()):
        if name not in book.shares:
            day.add(name, shares, prices[name], reason)
        day.set_shares(name, shares, reason)
        before, after = book.prices[name], prices[name]
        if (currency := right.currencies.get(name)) != book.currencies.get(name):
            day.record(
                CurrencyChanged(
                    date=day.date, security=name, before=before, after=after, currency=currency, reason=reason
                )
            )
        elif after != before:
            day.record(PriceAdjusted(date=day.date, security=name, before=before, after=after, reason=reason))
        if (child := right.children.get(name)) != book.children.get(name):
            day.record(SpinOffFollowed(date=day.date, security=name, child=child))
    day.set_counts({name: right.counts.get(name) for name in sorted(right.shares)})
    day.remember(right.memory)


def _dividends_owed(
    day: Day, right: _Course, wrong: _Course, published: Callable[[datetime.date], PastClose]
) -> list[DividendCorrected]:
    """Only a dividend whose terms were wrong is made good, on the shares that bore its fall in the published level."""
    found, end = [], right.book.day or BEGINNING
    for date, then in wrong.days.items():
        eve = then.previous
        if not any(fact.type == "dividend" for market in (day.market, then.market) for fact in market.dated(eve, date)):
            continue
        close, rightly = published(date), next((right.days[d] for d in right.days if d >= date), day)
        # What goes ex after the last right close is paid at today's open.
        owed, paid = _cash(rightly, eve, min(date, end), close.shares), _cash(then, eve, date, close.shares)
        for name in sorted(owed.keys() | paid.keys()):
            one, other = owed.get(name, _Cash()), paid.get(name, _Cash())
            # A special dividend that has met no close yet has caused no fall: the carried price takes it today.
            has_fallen = wrong.last_close(name, day.previous) >= date
            gross = one.gross - other.gross - (ZERO if has_fallen else one.special - other.special)
            net = gross - (one.tax - other.tax)
            if gross or net:
                before, after = wrong.entitled.get((name, date), (close.shares[name],) * 2)
                shares = before if after == close.shares[name] else published(eve).shares.get(name, close.shares[name])
                tr, ntr = (amount * shares / close.divisor for amount in (gross, net))
                found.append(DividendCorrected(date=day.date, security=name, ex_date=date, tr=tr, ntr=ntr))
    return found


@dataclass
class _Cash:
    """A day's dividends on one share, in the index's currency."""

    gross: Decimal = ZERO
    special: Decimal = ZERO
    tax: Decimal = ZERO


def _cash(day: Day, eve: datetime.date, date: datetime.date, held: Collection[str]) -> dict[str, _Cash]:
    """By the facts and rules of `day`."""
    found = defaultdict[str, _Cash](_Cash)
    # The published holdings may lack a succession, and one of that day has dividends on both sides of it.
    meant = ((name, day.market.successions.meant(name, on, date)) for name in held for on in (eve, date))
    payers = {payer: (name, shares) for name, (payer, shares) in meant} | {name: (name, ONE) for name in held}
    for action in day.market.actions(eve, date, payers):
        if isinstance(action, Dividend):
            name, shares = payers[action.security]
            currency = action.currency or day.foreign_currency(
                action.security, eve if name == action.security else date
            )
            amount = action.amount * shares * day.rate_on(currency, eve)
            found[name].gross += amount
            found[name].special += amount * action.special
            found[name].tax += amount * day.tax_on(action)
    return found
