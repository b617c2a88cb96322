"""Setting what an index holds: shares from weights, and a committee's changes."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.arithmetic import total
from indexledger.domain.day.day import Day
from indexledger.domain.day.joining_prices import joining_prices
from indexledger.domain.day.succession import present_name, under_present_names
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.events import AlertRaised, ConstituentAdded
from indexledger.domain.messages.indices import Change

LAUNCH_VALUE = Decimal(10**9)


def shares_for(
    day: Day, weights: Mapping[str, Decimal], value: Decimal, prices: Mapping[str, Decimal], on: datetime.date
) -> dict[str, Decimal]:
    """The index shares that spread `value` by the weights, at the prices and rates of one close."""
    whole, shares = total(weights.values()), {}
    rates: dict[str | None, Decimal] = dict(day.rates.items()) if on == day.book.day else {}
    currencies = day.foreign_currencies(prices, on)
    for name in sorted(prices):
        currency = currencies.get(name)
        if currency not in rates:
            rates[currency] = day.rate_on(currency, on)
        if prices[name]:
            shares[name] = weights[name] * value / (whole * prices[name] * rates[currency])
        elif name not in day.book.marks or name in day.book.carried:  # Otherwise it leaves today, at a price of zero.
            raise BlockedError(f"{name} stands at zero on {on}, so no number of shares gives it a weight")
    return shares


def departed(day: Day, securities: Mapping[str, Decimal], since: datetime.date) -> set[str]:
    actions = day.market.actions(since, day.previous, securities)
    gone = {action.security for action in actions if action.type in ("merger", "delisting")}
    for name in sorted(gone):
        day.ignore(name, "it has been delisted or acquired, and does not join")
    return gone


def apply_change(day: Day, change: Change) -> None:
    day.because_of(change)
    for given in sorted(set(change.delete)):
        if (name := present_name(day, given)) in day.book.shares:
            _delete(day, name, given in change.placeholders)
        else:
            day.ignore(name, "it is to be deleted, but is not a constituent")
    added = under_present_names(day, change.add, are_shares=True)
    prices = joining_prices(day, added, day.previous)
    hold(day, {name: added[name] for name in prices}, prices, "committee change")
    day.recount(sorted(prices), day.previous)


def _delete(day: Day, name: str, keeps_its_place: bool) -> None:
    book = day.book
    shares, price, currency = book.shares[name], book.prices[name], book.currencies.get(name)
    day.delete(name, "committee change")
    if keeps_its_place:
        holder = f"${day.market.attributes(name, day.previous).get('ticker', name)}$"
        reason = f"stands for {name} until that is replaced"
        day.record(
            ConstituentAdded(
                date=day.date, security=holder, shares=shares, price=price, currency=currency, reason=reason
            )
        )
        day.remember(replace(book.memory, placeholders=book.memory.placeholders | {holder: name}))


def hold(day: Day, shares: Mapping[str, Decimal], prices: Mapping[str, Decimal], reason: str) -> None:
    joiners = shares.keys() - day.book.shares.keys()
    gone = day.market.gone(day.previous) if joiners else set()
    day.reset_shares(shares, reason)
    for name in sorted(joiners | (shares.keys() & day.book.children.keys())):
        if name in day.book.shares:
            day.keep(name)
        else:
            day.add(name, shares[name], prices[name], reason)
            if name in gone:
                text = f"{name} joins, though it has been acquired or delisted: are its closes stale?"
                day.record(AlertRaised(date=day.date, security=name, kind="gone", text=text))
