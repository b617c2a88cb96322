"""Closes that should have come and have not, and closes that came for a day that is not published."""

import datetime
from collections import defaultdict
from collections.abc import Collection

from indexledger.domain.arithmetic import percent, total
from indexledger.domain.day.alerts.raising import alert, figure
from indexledger.domain.day.closing_prices import trades
from indexledger.domain.day.day import Day
from indexledger.domain.errors import counted, listed
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market.calendar import DAY, Calendar, dates
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market

CARRIED_DAYS = 5
MONTH = 31 * DAY
FAR_AHEAD = 5 * DAY


def check_stale_prices(day: Day, carried: Collection[str]) -> None:
    for name in carried:
        if day.book.carried[name] == CARRIED_DAYS and name not in day.book.memory.placeholders:
            text = f"has had no close for {CARRIED_DAYS} days, and is carried at {figure(day.book.prices[name])}"
            alert(day, name, "stale_price", text)


def check_missing_prices(day: Day, opening: HeldPrices, carried: Collection[str]) -> None:
    missing = {name for name in carried if trades(day, name) and _traded_at_last_chance(day, name)}
    if not missing:
        return
    book, prices, by_exchange = day.book, opening.as_dict(), defaultdict(set)
    values = {
        name: shares * prices[name] * day.rate(day.currency_of(name))
        for name, shares in book.shares.items()
        if trades(day, name) and name not in book.memory.placeholders
    }
    for name in values:
        by_exchange[_calendar_of(day, name).name].add(name)
    silent = sorted(exchange for exchange, names in by_exchange.items() if names & missing and names.issubset(carried))
    lacking, whole = total(values[name] for name in missing), total(values.values())
    if silent or 5 * lacking > whole:
        text = f"no close has come for {counted(len(missing), 'constituent')} ({listed(missing)})"
        weight = f"{percent(lacking / (whole or 1))} of the weight whose exchange was open"
        advice = f"; nothing has come from {listed(silent)}: send its prices, or a closure" if silent else ""
        alert(day, None, "prices_missing", f"{text}, with {weight}{advice}")
    elif (close := day.market.once(_last_close)) and _is_far_ahead(day.market, close, day.date):
        text = f'"{close.id}" closes every day through {close.date}, so this one did not wait for {listed(missing)}'
        alert(day, None, "early_close", f"{text}; send the closes that are missing, and cancel that message")


def _last_close(market: Market) -> Fact | None:
    return max(market.facts.of_type("close"), key=lambda fact: fact.date, default=None)


def _is_far_ahead(market: Market, close: Fact, date: datetime.date) -> bool:
    """Of a day whose prices are the last that have come, and so may be coming still."""
    if close.date - date <= FAR_AHEAD:
        return False
    return all(fact.date <= date for fact in market.facts.latest_before("prices", close.date))


def check_days_off(day: Day) -> None:
    """A constituent's own session is no news, unless every one of them had it."""
    priced = {fact.date for fact in day.market.dated(day.previous, day.date) if fact.type == "prices"}
    for date in sorted(priced - {day.date}):
        before, then, now = (day.market.prices(on).closes for on in (day.previous, date, day.date))
        if not (traded := day.book.shares.keys() & then.places.keys()):
            continue
        members = {name for name in day.book.shares if name in before or name in then or name in now}
        shut = {name for name in members if not _calendar_of(day, name).may_trade(date)}
        if traded == members or 2 * len(traded & shut) > len(shut):
            text = (
                f"{date} is not published, as it is no trading day of {day.calendar.name}, yet it has closes for "
                f"{counted(len(traded), 'constituent')} ({listed(traded)}); if it was one, send a `session` message"
            )
            alert(day, None, "unpublished_day", text)


def _calendar_of(day: Day, name: str) -> Calendar:
    exchange = day.market.attributes(name, day.date).get("exchange")
    return day.market.calendar(exchange) if exchange else day.calendar


def _traded_at_last_chance(day: Day, name: str) -> bool:
    """A feed need not send the closes of the index's days off, so the last chance is a day that both were open."""
    calendar, chance = _calendar_of(day, name), day.previous
    while not (calendar.may_trade(chance) and day.calendar.may_trade(chance)) and day.previous - chance < MONTH:
        chance -= DAY
    return any(name in day.market.prices(date).closes for date in dates(chance - DAY, day.date - DAY))
