"""Carrying prices and holdings on from their last close, through corporate actions, by the index's own rules."""

import datetime
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.arithmetic import ONE, total
from indexledger.domain.day.corporate_actions import apply_actions
from indexledger.domain.day.day import Day
from indexledger.domain.day.ex_dates import day_off_close, latest_price, redenominate, require_ex_dates
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import DividendCredited, PriceCarried, SpinOffFollowed
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market.calendar import DAY
from indexledger.domain.messages.corporate_actions import Succession

SETTLED_AFTER = 3
"""The close at which a spun-off child becomes a constituent like any other."""


def mark(day: Day) -> dict[str, Decimal]:
    """Sets the book's closing prices. Returns those of the constituents with no close."""
    book, closes = day.book, day.market.prices(day.date).closes
    day.because_of()
    missing = closes.lacking(book.basket.names)
    book.prices = HeldPrices({name: last_price(day, name) for name in missing}, closes, book.basket.names)
    follow_children(day, missing)
    for name in missing:
        days = book.carried.get(name, 0) + 1
        day.record(PriceCarried(date=day.date, security=name, price=book.prices[name], days=days))
    return {name: book.prices[name] for name in missing}


def last_price(day: Day, name: str) -> Decimal:
    """What stands in for a close: the last one, through all that has gone ex since."""
    book = day.book
    # Its own exchange may have traded on the index's day off, and a company that is handed out may be listed already.
    last = day_off_close(day, name, day.date)
    if last and book.prices[name]:
        if (latest := latest_price(day, name, day.date)) <= 0:
            day.because_of(*(action for action in day.actions if action.security == name))
            raise day.impossible(name, "payout", last[1], latest)
        return latest
    if not (last or book.prices[name]) and name in book.children:
        then = day.market.successions.name_on(name, day.previous, day.date)
        last = day.market.last_closes([then], day.previous).get(then)
    if last and (price := _brought_up_to_date(day, name, *last)):
        return price
    price = book.prices[name] or (book.children[name].when_issued if name in book.children else book.prices[name])
    return _less_dividends(day, name, price)


def _brought_up_to_date(day: Day, name: str, date: datetime.date, close: Decimal) -> Decimal | None:
    eve = day.market.successions.name_on(name, day.date - DAY, day.date)
    book = followed(day, {eve: ONE}, {eve: close}, date, day.date - DAY)
    step = Day(day.index, book, day.market, day.date)
    step.rates = day.rates
    apply_actions(step)
    if name not in book.shares:
        return None
    return day.convert(_less_dividends(step, name, book.prices[name]), step.currency_of(name), day.currency_of(name))


def _less_dividends(day: Day, name: str, price: Decimal) -> Decimal:
    """A regular dividend lowers a price that is carried, as it would have lowered a close."""
    payers = {name}
    for action in reversed(day.actions):
        payers |= {action.security} if isinstance(action, Succession) and action.successor in payers else set()
    paid = [event for event in day.events if type(event) is DividendCredited and event.security in payers]
    if not (price and (cash := total(event.gross for event in paid if not event.special))):
        return price
    after = price - cash / day.book.shares[name] / day.rate(day.currency_of(name))
    if after <= 0:
        day.causes = paid[-1].causes
        raise day.impossible(name, "dividend", price, after)
    return after


def follow_children(day: Day, missing: Collection[str]) -> None:
    book = day.book
    for name, child in sorted(book.children.items()):
        in_parent = child.in_parent and child.parent in missing
        if in_parent and book.prices[name]:
            fall = day.convert(book.prices[name], day.currency_of(name), day.currency_of(child.parent)) * child.ratio
            before = book.prices[child.parent]
            if fall >= before:
                raise day.impossible(child.parent, f"spin-off of {name}", before, before - fall)
            book.prices[child.parent], in_parent = before - fall, False
        followed = replace(child, in_parent=in_parent, closes=child.closes + (name not in missing))
        if followed != child:
            settled = followed.closes >= SETTLED_AFTER
            day.record(SpinOffFollowed(date=day.date, security=name, child=None if settled else followed))


def followed(
    day: Day,
    shares: dict[str, Decimal],
    prices: dict[str, Decimal],
    since: datetime.date,
    through: datetime.date,
    counts: dict[str, Decimal | None] | None = None,
    *,
    share_changes_wait: bool = False,
) -> Book:
    """What holdings at the close of `since` have become by the close of `through`, whose identifiers they go by."""
    then = {name: day.market.successions.name_on(name, since, through) for name in shares}
    shares, prices = {then[name]: shares[name] for name in then}, {then[name]: prices[name] for name in then}
    counts = counts and {then.get(name, name): count for name, count in counts.items()}
    book = Book(currency=day.book.currency, rules=day.book.rules, day=since, shares=dict(shares))
    start = Day(day.index, book, day.market, since)
    book.prices, book.currencies = HeldPrices(prices), start.foreign_currencies(shares, since)
    if counts:
        start.set_counts(counts)
    else:
        start.recount(list(shares), since)
    for date in day.calendar.days(since, through):
        step = Day(day.index, book, day.market, date)
        release_children(step)
        require_ex_dates(step)
        apply_actions(step, share_changes_wait=share_changes_wait)
        redenominate(step, date)
        mark(step)
        book.day = date
    return book


def release_children(day: Day) -> None:
    day.because_of()
    for name, child in sorted(day.book.children.items()):
        if child.temporary and child.closes >= 2:
            day.delete(name, f"spun off from {child.parent}, and held for two closes")
