"""The course of a day. A backfill, a live day and a replay all run these functions."""

import datetime
from collections.abc import Callable
from decimal import Decimal
from typing import cast

from indexledger.domain.actions import apply_actions
from indexledger.domain.book import Book
from indexledger.domain.composition import apply_change, apply_review, hold, shares_for
from indexledger.domain.day import Day
from indexledger.domain.events import CurrencyChanged, IndexLaunched
from indexledger.domain.facts import Fact
from indexledger.domain.following import joining_prices, release_children
from indexledger.domain.levels import publish, reset_divisors
from indexledger.domain.market import Market
from indexledger.domain.messages import Change, Definition, Review

LAUNCH_VALUE = Decimal(10**9)


def launch(fact: Fact, market: Market, date: datetime.date) -> Day:
    definition, book = cast(Definition, fact.message), Book()
    launched = IndexLaunched(
        date=date,
        causes=((fact.id, fact.revision),),
        methodology=definition.methodology,
        currency=definition.currency,
        parent=definition.parent,
        rules=fact.load()["rules"],
    )
    launched.apply(book)
    day = Day(definition.index, book, market, date)
    day.events.append(launched)
    day.because_of(definition)
    given = definition.shares or definition.weights or {}
    prices = joining_prices(day, [name for name, amount in given.items() if amount], date)
    shares = shares_for(day, given, LAUNCH_VALUE, prices, date) if definition.weights else given
    hold(day, {name: shares[name] for name in prices}, prices, "launch")
    day.recount(sorted(prices), date)
    publish(day, base_level=day.rules.base_level)
    return day


def open_day(day: Day, value_on: Callable[[datetime.date], Decimal]) -> None:
    """Does the maintenance that is due, at the previous closes and rates, and leaves the level where it was."""
    for review in day.market.messages(Review, day.index, day.previous, day.date):
        apply_review(day, review, value_on)
    for change in day.market.messages(Change, day.index, day.previous, day.date):
        apply_change(day, change)
    release_children(day)
    apply_actions(day)
    _redenominate(day)
    reset_divisors(day)


def _redenominate(day: Day) -> None:
    for fact in day.market.dated(day.previous, day.date):
        if fact.type == "security" and (name := fact.subject) in day.book.shares:
            foreign = day.foreign_currency(name, day.date)
            old, new = day.currency_of(name), foreign or day.book.currency
            if old != new:
                day.because_of(fact.message)
                before = day.book.prices[name]
                after, reason = day.convert(before, old, new), f"now trades in {new}, not {old}"
                day.record(
                    CurrencyChanged(
                        date=day.date, security=name, before=before, after=after, currency=foreign, reason=reason
                    )
                )
