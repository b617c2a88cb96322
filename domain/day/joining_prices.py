"""The prices of securities that the index may not hold yet."""

import datetime
from collections.abc import Collection
from decimal import Decimal

from indexledger.domain.arithmetic import ONE, rounded
from indexledger.domain.day.carrying import followed
from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError, listed


def known_prices(day: Day, securities: Collection[str], on: datetime.date) -> dict[str, Decimal | None]:
    """The price at a close of each that ever had one: its last, adjusted for actions since. None if it has gone."""
    held = day.book.prices.as_dict() if on == day.book.day else {}
    prices: dict[str, Decimal | None] = {name: held[name] for name in securities if name in held}
    names = {day.name_on(name, on): name for name in securities if name not in held}
    for then, (date, close) in day.market.last_closes(names, on).items():
        price: Decimal | None = close
        if date < on and _may_have_moved(day, names[then], date, on):
            price = followed(day, {then: ONE}, {then: close}, date, on).prices.get(then)
        prices[names[then]] = price and rounded(price, day.rules.price_decimals)
    # A constituent that was spun off and has not traded stands at its when-issued price.
    untraded = ((name, child) for name, child in day.book.children.items() if name in securities and name not in prices)
    prices |= {
        name: child.when_issued
        for name, child in untraded
        if child.when_issued and not day.market.actions(on, day.previous, [child.parent])
    }
    return prices


def known_price(day: Day, name: str, on: datetime.date) -> Decimal | None:
    """As `known_prices`, for one. Most have a close on the day, and need no search."""
    if on == day.book.day and name in day.book.prices:
        return day.book.prices[name]
    if close := day.market.prices(on).closes.get(day.name_on(name, on)):
        return rounded(close, day.rules.price_decimals)
    return known_prices(day, [name], on).get(name)


def _may_have_moved(day: Day, name: str, after: datetime.date, through: datetime.date) -> bool:
    in_another_currency = day.foreign_currency(name, after) != day.foreign_currency(name, through)
    return in_another_currency or bool(
        day.market.actions(after, through, {day.name_on(name, after), day.name_on(name, through)})
    )


def joining_prices(day: Day, securities: Collection[str], on: datetime.date) -> dict[str, Decimal]:
    """As `known_prices`, for names that must have one. Those that have been delisted or acquired are left out."""
    prices = known_prices(day, securities, on)
    if unpriced := [name for name in securities if name not in prices]:
        source = "".join(f', which "{name}" needs' for name, _ in day.causes[:1])
        raise BlockedError(f"no close on or before {on} for {listed(unpriced)}{source}; send one in a prices message")
    for name in sorted(name for name, price in prices.items() if price is None):
        day.ignore(name, "it has been delisted or acquired, and does not join")
    return {name: price for name, price in prices.items() if price is not None}
