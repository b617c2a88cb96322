"""Taking a correction forward: published days stand, and the next open puts the index where it should be."""

import datetime
import json
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, differs
from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import Past
from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Cause
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import (
    CurrencyChanged,
    DividendCorrected,
    DividendCredited,
    RulesChanged,
    SharesAdjusted,
    SpinOffFollowed,
)
from indexledger.domain.market.calendar import LONGEST_BREAK

Cash = dict[str, tuple[Decimal, Decimal]]
"""A day's dividends on one share, gross and net, by security."""


@dataclass(frozen=True)
class Forward:
    case: str
    facts: frozenset[int]
    causes: tuple[Cause, ...]
    since: datetime.date
    """The first day that the facts could have changed."""
    after: datetime.date
    """The last day that stands without them."""


def chain_start(forwards: Sequence[Forward], after: datetime.date) -> datetime.date:
    """A day before which the index had all that it should have had, by the forwards made up to `after`."""
    start = after
    for forward in sorted(forwards, key=lambda forward: forward.after, reverse=True):
        # The book at the close before `start` lacks a forward made after that close. The margin allows for days off.
        if forward.after <= after and (start - forward.after).days <= LONGEST_BREAK:
            start = min(start, forward.since)
    return start


def go_forward(day: Day, due: Sequence[Forward], right: Iterable[Day], wrong: Iterable[Day], past: Past) -> None:
    """`right` and `wrong` are the days up to the previous close, with the facts and without them."""
    book, owed = None, deque[tuple[datetime.date, Cash, Collection[str]]]()
    members: Collection[str] = ()
    for then in right:
        book = then.book
        members = members if members == book.shares.keys() else frozenset(book.shares)
        owed.append((then.date, _per_share(then), members))
    if book is None:
        raise BlockedError(f"under the facts of case {due[-1].case} the index has not been launched")
    day.causes = tuple(cause for forward in due for cause in forward.causes)
    same_currency = book.currency == day.book.currency
    _take_holdings(day, book, "case " + ", ".join(forward.case for forward in due) + ", taken forward")
    for then in wrong if same_currency else ():
        cash: Cash = {}
        while owed and owed[0][0] <= then.date:
            _, more, members = owed.popleft()
            cash |= more
        _credit(day, then, cash, members, past)


def _credit(day: Day, then: Day, owed: Cash, members: Collection[str], past: Past) -> None:
    """Only a dividend whose terms were wrong is made good, on the shares that bore its fall in the published level."""
    paid = _per_share(then)
    for name in sorted(owed.keys() | paid.keys()):
        (gross, net), (gross_paid, net_paid) = (cash.get(name, (ZERO, ZERO)) for cash in (owed, paid))
        if name in members and name in then.book.shares and (differs(gross_paid, gross) or differs(net_paid, net)):
            close = past.close_on(then.date)
            before_splits = _entitled(then, name) / then.book.shares[name]
            if per_point := close.shares.get(name, ZERO) * before_splits / close.divisor:
                tr, ntr = (gross - gross_paid) * per_point, (net - net_paid) * per_point
                day.record(DividendCorrected(date=day.date, security=name, ex_date=then.date, tr=tr, ntr=ntr))


def _per_share(day: Day) -> Cash:
    cash: Cash = {}
    for event in day.events:
        if isinstance(event, DividendCredited):
            (gross, net), amount = cash.get(event.security, (ZERO, ZERO)), event.gross / _entitled(day, event.security)
            cash[event.security] = gross + amount, net + amount * (1 - event.tax)
    return cash


def _entitled(day: Day, name: str) -> Decimal:
    """The index shares before any of the day's actions."""
    causes = {((action.id, action.revision),) for action in day.actions}
    changes = (event for event in day.events if isinstance(event, SharesAdjusted) and event.causes in causes)
    return next((event.before for event in changes if event.security == name), day.book.shares[name])


def _take_holdings(day: Day, right: Book, reason: str) -> None:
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
            day.add(name, shares, right.prices[name], reason)
        day.set_shares(name, shares, reason)
        if name in book.carried and name in right.carried and right.prices[name]:
            # What was published is no close but a carried price, which must follow the action that was missed.
            day.set_price(name, right.prices[name], reason)
        if book.prices[name] and right.prices[name] != book.prices[name]:
            day.misquoted[name] = right.prices[name] / book.prices[name]
        if (currency := right.currencies.get(name)) != book.currencies.get(name):
            price = book.prices[name]
            day.record(
                CurrencyChanged(
                    date=day.date, security=name, before=price, after=price, currency=currency, reason=reason
                )
            )
        if (child := right.children.get(name)) != book.children.get(name):
            day.record(SpinOffFollowed(date=day.date, security=name, child=child))
    day.set_counts({name: right.counts.get(name) for name in sorted(right.shares)})
    day.remember(right.memory)
