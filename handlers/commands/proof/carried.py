"""The price of a constituent with no close: its last, through all that has gone ex since."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby

from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.effects import Move, ratio_of
from indexledger.handlers.commands.proof.figures import ALWAYS, Details
from indexledger.handlers.commands.proof.holdings import NO_COLUMN, Holdings, Prices, spelt_out
from indexledger.handlers.commands.proof.messages import Filed, days_before
from indexledger.handlers.commands.proof.precedence import Part, attribute, in_order

Moves = Mapping[str, Sequence[Move]]


def closes_in(parts: list[Part]) -> Prices:
    if not any(message.get("withdrawn") for _, message in parts):
        return Prices.of([message["closes"] for _, message in parts])
    closes: dict[str, Decimal] = {}
    for _, message in parts:
        closes |= spelt_out(message["closes"])
        for name in message.get("withdrawn", ()):
            closes.pop(name, None)
    return Prices(NO_COLUMN, closes)


def closes_between(day: Day, after: str, before: str) -> dict[str, Prices]:
    """By date, oldest first."""
    dates = {filed.date for filed in day.sight.dated("prices", after, days_before(before, 1))}
    return {date: _closes_on(day, date) for date in sorted(dates)}


def carried_prices(
    day: Day, stored: Prices, closes: Prices, missing: set[str], children: dict[str, Details], moves: Moves
) -> dict[str, Decimal]:
    held = day.held
    if day.edition == 1:
        prices = _in_the_first_edition(day, missing)
    else:
        prices = {name: last_price(day, held, name, moves.get(name, ()), day.date) for name in missing}
    for name in sorted(children.keys() & missing):
        if day.edition > 1 and not held.price(name):
            prices[name] = _of_a_child_at_zero(day, name, children[name], stored, moves.get(name, ()))
        elif not prices[name]:
            prices[name] = Decimal(children[name]["when_issued"])
    for name, child in sorted(children.items()):
        if child["in_parent"] and (parent := child["parent"]) in missing:
            price = prices.get(name) or closes.get(name) or Decimal(0)
            value = day.converted(price, held.currency_of(name), held.currency_of(parent))
            prices[parent] -= value * Decimal(child["ratio"])
    return prices


def last_price(day: Day, held: Holdings, name: str, moves: Sequence[Move], before: str) -> Decimal:
    """From the previous close, or from a later one that was made on the index's day off."""
    since = days_before(moves[0].date, 1) if moves and moves[0].is_first else day.held.previous
    price, currency = (moves[0].before, moves[0].currency) if moves else (held.price(name), held.currency_of(name))
    for date, closes in closes_between(day, since, before).items() if since != ALWAYS else ():
        if close := closes.get(name):
            since, price, currency = date, close, _currency(day, name, date)
    for move in moves:
        if move.date > since:
            price, currency = move.ex(day.converted(price, currency, move.currency)), move.currency
    return day.converted(price, currency, held.currency_of(name))


def _of_a_child_at_zero(day: Day, name: str, child: Details, stored: Prices, moves: Sequence[Move]) -> Decimal:
    """Its last close, if it ever had one, and else its when-issued price."""
    when_issued, found = Decimal(child["when_issued"]), stored.get(name) or Decimal(0)
    is_new = any(step.kind == "SpinOffAdded" and step.details["security"] == name for step in day.steps)
    searched = day.held.previous if found == when_issued and not is_new else ""
    for date in sorted({filed.date for filed in day.sight.dated("prices", searched, day.date)}, reverse=True):
        closes = _closes_on(day, date)
        if close := closes.get(name):
            return _of_an_outsider(day, name, date, close) or found
        for filed in day.sight.dated(f"into {name}", date, day.date):
            if close := closes.get(filed.subject):
                return _of_a_successor(day, name, filed, date, close) or found
    return when_issued - sum(move.dividends / move.growth for move in moves) if when_issued else when_issued


def _of_a_successor(day: Day, name: str, succession: Filed, since: str, price: Decimal) -> Decimal | None:
    """From its predecessor's close. None if it takes more than the ratio."""
    due = [filed for filed in day.going_ex(since, day.date) if filed.subject in (name, succession.subject)]
    is_converted = _currency(day, succession.subject, since) != day.held.currency_of(name)
    if len(due) > 1 or is_converted or "price_decimals" in day.held.rules:
        return None
    return price / ratio_of(day.sight.read(succession))


def _of_an_outsider(day: Day, name: str, since: str, price: Decimal) -> Decimal | None:
    """Through splits, stock dividends and dividends. None if it takes more than that, or a rate, or rounding."""
    currency = _currency(day, name, since)
    due = sorted(filed for filed in day.going_ex(since, day.date) if filed.subject == name)
    if currency != day.held.currency_of(name) or (due and "price_decimals" in day.held.rules):
        return None
    for _, same_day in groupby(due, key=lambda filed: filed.date):
        issued = split = Decimal(1)
        for action in map(day.sight.read, same_day):
            if action["type"] == "split":
                split *= Decimal(action["new"]) / Decimal(action["old"])
            elif action["type"] == "stock_dividend":
                issued += Decimal(action["new"]) / Decimal(action["old"])
            elif action["type"] == "dividend" and action.get("currency", currency) == currency:
                price -= Decimal(action["amount"])
            elif action["type"] != "share_change":
                return None
        price /= issued * split
    return price


def _in_the_first_edition(day: Day, missing: set[str]) -> dict[str, Decimal]:
    """A regular dividend lowered no price, and a close from a day off was not used across any other action."""
    prices, previous = {name: day.held.price(name) for name in missing}, day.held.previous
    if not missing or previous == ALWAYS:
        return prices
    moved = {
        filed.subject
        for filed in day.going_ex(previous, day.date)
        if filed.type != "share_change" and (filed.type != "dividend" or day.sight.read(filed).get("special"))
    }
    for closes in closes_between(day, previous, day.date).values():
        prices |= {name: close for name in missing - moved if (close := closes.get(name))}
    return prices


def _closes_on(day: Day, date: str) -> Prices:
    return closes_in(in_order(day.sight, day.sight.on("prices", date)))


def _currency(day: Day, name: str, date: str) -> str:
    return attribute(day.sight, name, "currency", date) or day.held.currency
