"""The closing price of each constituent: its close, or what stands in for one."""

from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.arithmetic import rounded
from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError, listed
from indexledger.domain.index.events import CloseReplaced, PriceCarried, SpinOffFollowed
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market.calendar import DAY, dates
from indexledger.domain.messages.corporate_actions import Delisting
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.indices import Change

SETTLED_AFTER = 3
"""The close at which a spun-off child becomes a constituent like any other."""


def require_closes(day: Day) -> None:
    """No close at all means that the day's prices have not come, unless every constituent's exchange was shut."""
    missing = day.market.prices(day.date).closes.lacking(day.book.basket.names)
    if len(missing) == len(day.book.shares) and any(trades(day, name) for name in missing):
        raise BlockedError(
            f"no constituent has a close ({listed(day.book.shares, 3)}); "
            "send the day's prices, or a closure if the exchange was shut"
        )


def trades(day: Day, security: str) -> bool:
    exchange = day.market.attributes(security, day.date).get("exchange")
    if exchange is None:
        return True
    calendar = day.market.calendar(exchange)
    return calendar.is_open(day.date) if calendar.is_known(day.date) else not calendar.is_closed_by_message(day.date)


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


def replace_leavers_closes(day: Day) -> dict[str, Decimal]:
    """A price given for tomorrow's leaver is today's close, so that the level bears the gain or loss."""
    market, tomorrow = day.market, day.calendar.after(day.date)
    given: list[tuple[Message, dict[str, Decimal]]] = []
    leavings = [fact for fact in market.dated(day.date, tomorrow) if fact.type in ("delisting", "change")]
    for fact in sorted(leavings, key=lambda fact: (fact.type == "change", fact.date, fact.id)):
        if fact.type == "delisting" and isinstance(fact.message, Delisting) and fact.message.price is not None:
            given.append((fact.message, {fact.subject: fact.message.price}))
        elif fact.type == "change" and fact.subject == day.index and isinstance(fact.message, Change):
            given.append((fact.message, fact.message.prices))
    replaced = {}
    for message, prices in given:
        day.because_of(message)
        for name in sorted(prices.keys() & day.book.shares.keys()):
            day.record(CloseReplaced(date=day.date, security=name, before=day.book.prices[name], after=prices[name]))
            day.book.prices[name] = replaced[name] = prices[name]
    return replaced


def round_closes(day: Day) -> dict[str, Decimal]:
    if (decimals := day.rules.price_decimals) is None:
        return {}
    prices = day.book.prices
    finer = prices.as_dict() if prices.closes.decimals > decimals else prices.own
    changed = {name: cut for name, price in finer.items() if (cut := rounded(price, decimals)) != price}
    prices.update(changed)
    return changed


def last_price(day: Day, name: str) -> Decimal:
    # Its own exchange may have traded on the index's day off. Such a close is not used across an action.
    if not any(action.security == name and action.moves_price for action in day.actions):
        for date in reversed(list(dates(day.previous, day.date - DAY))):
            if close := day.market.prices(date).closes.get(name):
                return close
    child, price = day.book.children.get(name), day.book.prices[name]
    return price or (child.when_issued if child else price)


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
