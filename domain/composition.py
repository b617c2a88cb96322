"""Reviews and committee changes: the messages that say what an index holds."""

import datetime
from collections.abc import Callable, Mapping
from decimal import Decimal

from indexledger.domain.arithmetic import total
from indexledger.domain.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.events import ReviewApplied, SpinOffFollowed
from indexledger.domain.following import followed, joining_prices
from indexledger.domain.messages import Change, Review


def shares_for(
    day: Day, weights: Mapping[str, Decimal], value: Decimal, prices: Mapping[str, Decimal], on: datetime.date
) -> dict[str, Decimal]:
    """The index shares that spread `value` by the weights, at the prices and rates of one close."""
    whole, shares = total(weights.values()), {}
    rates: dict[str | None, Decimal] = dict(day.rates.items()) if on == day.book.day else {}
    for name in sorted(prices):
        currency = day.foreign_currency(name, on)
        if currency not in rates:
            rates[currency] = day.rate_on(currency, on)
        if prices[name]:
            shares[name] = weights[name] * value / (whole * prices[name] * rates[currency])
        elif name in day.book.children:
            raise BlockedError(f"{name} stands at zero on {on}, so no number of shares gives it a weight")
    return shares


def apply_review(day: Day, review: Review, value_on: Callable[[datetime.date], Decimal]) -> None:
    day.because_of(review)
    reference = min(day.calendar.on_or_after(review.reference or day.previous), day.previous)
    if review.weights:
        prices = joining_prices(day, [name for name, weight in review.weights.items() if weight], reference)
        shares = shares_for(day, review.weights, value_on(reference), prices, reference)
        adopt_followed(day, review.kind or "rebalance", shares, prices, reference)
    elif review.shares:
        gone = departed(day, review.shares, reference)
        prices = joining_prices(day, [name for name in review.shares if name not in gone], day.previous)
        adopt(day, review.kind or "rebalance", {name: review.shares[name] for name in prices}, prices, reference)
        day.recount(sorted(prices), day.previous)
    else:
        raise BlockedError(f'"{review.id}" gives no shares or weights, and this index has no rules to choose them')


def departed(day: Day, securities: Mapping[str, Decimal], since: datetime.date) -> set[str]:
    actions = day.market.actions(since, day.previous, securities)
    gone = {action.security for action in actions if action.type in ("merger", "delisting")}
    for name in sorted(gone):
        day.ignore(name, "it has been delisted or acquired, and does not join")
    return gone


def adopt_followed(
    day: Day, kind: str, shares: dict[str, Decimal], prices: dict[str, Decimal], reference: datetime.date
) -> None:
    """Adopts shares that were set at the reference close, after the actions that have gone ex since."""
    if reference == day.previous:
        adopt(day, kind, shares, prices, reference)
        return day.recount(sorted(shares), reference)
    departed(day, shares, reference)
    book = followed(day, shares, prices, reference, day.previous)
    adopt(day, kind, book.shares, book.prices, reference)
    day.set_counts({name: book.counts.get(name) for name in sorted(book.shares)})
    for name, child in sorted(book.children.items()):
        if child != day.book.children.get(name):
            day.record(SpinOffFollowed(date=day.date, security=name, child=child))


def adopt(
    day: Day, kind: str, shares: Mapping[str, Decimal], prices: Mapping[str, Decimal], reference: datetime.date
) -> None:
    day.record(ReviewApplied(date=day.date, kind=kind, reference=reference, constituents=len(shares)))
    for name in sorted(day.book.shares.keys() - shares.keys()):
        day.delete(name, "review")
    hold(day, shares, prices, "review")


def apply_change(day: Day, change: Change) -> None:
    day.because_of(change)
    for name in sorted(set(change.delete)):
        if name in day.book.shares:
            day.delete(name, "committee change")
        else:
            day.ignore(name, "it is to be deleted, but is not a constituent")
    prices = joining_prices(day, change.add, day.previous)
    hold(day, {name: change.add[name] for name in prices}, prices, "committee change")
    day.recount(sorted(prices), day.previous)


def hold(day: Day, shares: Mapping[str, Decimal], prices: Mapping[str, Decimal], reason: str) -> None:
    for name in sorted(shares):
        if name in day.book.shares:
            day.set_shares(name, shares[name], reason)
            day.keep(name)
        else:
            day.add(name, shares[name], prices[name], reason)
