"""Holdings that are not in the index yet, carried through corporate actions by the index's own rules."""

import datetime
from collections.abc import Collection
from decimal import Decimal

from indexledger.domain.arithmetic import ONE, rounded
from indexledger.domain.day.closing_prices import mark
from indexledger.domain.day.corporate_actions import apply_actions
from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError, listed
from indexledger.domain.index.book import Book
from indexledger.domain.index.market_value import HeldPrices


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
    """What holdings at the close of `since` have become by the close of `through`."""
    book = Book(currency=day.book.currency, rules=day.book.rules, day=since, shares=dict(shares))
    book.prices = HeldPrices({name: prices[name] for name in shares})
    book.currencies = day.foreign_currencies(shares, since)
    start = Day(day.index, book, day.market, since)
    if counts:
        start.set_counts(counts)
    else:
        start.recount(list(shares), since)
    for date in day.calendar.days(since, through):
        step = Day(day.index, book, day.market, date)
        release_children(step)
        apply_actions(step, share_changes_wait=share_changes_wait)
        mark(step)
        book.day = date
    return book


def release_children(day: Day) -> None:
    day.because_of()
    for name, child in sorted(day.book.children.items()):
        if child.temporary and child.closes >= 2:
            day.delete(name, f"spun off from {child.parent}, and held for two closes")


def known_prices(day: Day, securities: Collection[str], on: datetime.date) -> dict[str, Decimal | None]:
    """The price at a close of each that ever had one: its last, adjusted for actions since. None if it has gone."""
    held = day.book.prices.as_dict() if on == day.book.day else {}
    prices: dict[str, Decimal | None] = {name: held[name] for name in securities if name in held}
    for name, (date, close) in day.market.last_closes([name for name in securities if name not in held], on).items():
        price: Decimal | None = close
        if date < on and any(action.moves_price for action in day.market.actions(date, on, [name])):
            price = followed(day, {name: ONE}, {name: close}, date, on).prices.get(name)
        prices[name] = price and rounded(price, day.rules.price_decimals)
    # A constituent that was spun off and has not traded stands at its when-issued price.
    untraded = ((name, child) for name, child in day.book.children.items() if name in securities and name not in prices)
    prices |= {
        name: child.when_issued
        for name, child in untraded
        if child.when_issued and not day.market.actions(on, day.previous, [child.parent])
    }
    return prices


def joining_prices(day: Day, securities: Collection[str], on: datetime.date) -> dict[str, Decimal]:
    """As `known_prices`, for names that must have one. Those that have been delisted or acquired are left out."""
    prices = known_prices(day, securities, on)
    if unpriced := [name for name in securities if name not in prices]:
        source = "".join(f', which "{name}" needs' for name, _ in day.causes[:1])
        raise BlockedError(f"no close on or before {on} for {listed(unpriced)}{source}; send one in a prices message")
    for name in sorted(name for name, price in prices.items() if price is None):
        day.ignore(name, "it has been delisted or acquired, and does not join")
    return {name: price for name, price in prices.items() if price is not None}
