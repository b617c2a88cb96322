"""Taking a correction forward: published days stand, and the next open puts the index where it should be."""

import datetime
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, differs
from indexledger.domain.book import Book
from indexledger.domain.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.events import (
    Cause,
    CurrencyChanged,
    DividendCorrected,
    DividendCredited,
    RulesChanged,
    SpinOffFollowed,
)
from indexledger.domain.rules import rules_from

LONGEST_BREAK = 14

Cash = dict[tuple[datetime.date, str], tuple[Decimal, Decimal]]
"""Dividends, gross and net, by day and security."""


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


def go_forward(
    day: Day,
    due: Sequence[Forward],
    right: Iterable[Day],
    wrong: Iterable[Day],
    divisor_on: Callable[[datetime.date], Decimal],
) -> None:
    """`right` and `wrong` are the days up to the previous close, with the facts and without them."""
    book, owed = _outcome(right)
    if book is None:
        raise BlockedError(f"under the facts of case {due[-1].case} the index has not been launched")
    day.causes = tuple(cause for forward in due for cause in forward.causes)
    _take_holdings(day, book, "case " + ", ".join(forward.case for forward in due) + ", taken forward")
    _, paid = _outcome(wrong)
    for ex_date, name in sorted(owed.keys() | paid.keys()):
        (gross, net), (gross_paid, net_paid) = (cash.get((ex_date, name), (ZERO, ZERO)) for cash in (owed, paid))
        if differs(gross_paid, gross) or differs(net_paid, net):
            divisor = divisor_on(ex_date)
            tr, ntr = (gross - gross_paid) / divisor, (net - net_paid) / divisor
            day.record(DividendCorrected(date=day.date, security=name, ex_date=ex_date, tr=tr, ntr=ntr))


def _outcome(days: Iterable[Day]) -> tuple[Book | None, Cash]:
    book = None
    cash: Cash = defaultdict(lambda: (ZERO, ZERO))
    for day in days:
        book = day.book
        for event in day.events:
            if isinstance(event, DividendCredited):
                gross, net = cash[day.date, event.security]
                cash[day.date, event.security] = gross + event.gross, net + event.gross * (1 - event.tax)
    return book, cash


def _take_holdings(day: Day, right: Book, reason: str) -> None:
    book = day.book
    if (book.rules, book.currency, book.parent) != (right.rules, right.currency, right.parent):
        day.rates = day.rates if book.currency == right.currency else {}
        day.record(
            RulesChanged(
                date=day.date,
                methodology=right.methodology,
                currency=right.currency,
                parent=right.parent,
                rules=json.loads(right.rules),
            )
        )
        day.rules = rules_from(right.rules)
    for name in sorted(book.shares.keys() - right.shares.keys()):
        day.delete(name, reason)
    for name, shares in sorted(right.shares.items()):
        if name not in book.shares:
            day.add(name, shares, right.prices[name], reason)
        day.set_shares(name, shares, reason)
        if name in book.carried and name in right.carried and right.prices[name]:
            # What was published is no close but a carried price, which must follow the action that was missed.
            day.set_price(name, right.prices[name], reason)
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
