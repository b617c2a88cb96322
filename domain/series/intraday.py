"""Levels between an open and a close: ticks, the hours of a day, and the value of its opening holdings."""

import datetime
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from indexledger.domain.arithmetic import calculation, rounded
from indexledger.domain.day.carrying import follow_children, last_price
from indexledger.domain.day.closing_prices import replace_leavers_closes, round_closes
from indexledger.domain.day.day import Day
from indexledger.domain.day.levels import closing_levels
from indexledger.domain.index.events import DividendCorrected, DividendCredited
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market import fx
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.precedence import by_precedence
from indexledger.domain.messages.market_data import Fx
from indexledger.domain.methodology.settings import Intraday

Time = datetime.datetime


class Tick(NamedTuple):
    time: Time
    name: str
    """A security, or a pair of currencies."""
    price: Decimal
    is_rate: bool = False


class Board:
    """The latest price of each security and pair, by the ticks' own times."""

    def __init__(self) -> None:
        self._held: dict[tuple[str, bool], Tick] = {}
        self._tied: dict[tuple[str, bool], set[Decimal]] = {}

    def take(self, tick: Tick) -> bool:
        """False for a tick that is late or repeated."""
        key = tick.name, tick.is_rate
        held = self._held.get(key)
        if held and tick.time <= held.time:
            if tick.time < held.time:
                return False
            # Of several trades at one instant the last to arrive stands, and a repeat of another must not undo it.
            if tick.price in (seen := self._tied.setdefault(key, {held.price})):
                return False
            seen.add(tick.price)
        elif self._tied:
            self._tied.pop(key, None)
        self._held[key] = tick
        return True

    def since(self, start: Time) -> tuple[dict[str, Decimal], list[Tick]]:
        """The prices from that time on, and the rates in the order of their times."""
        fresh = [tick for tick in self._held.values() if tick.time >= start]
        return {tick.name: tick.price for tick in fresh if not tick.is_rate}, sorted(t for t in fresh if t.is_rate)

    def forget_before(self, start: Time) -> None:
        self._held = {key: tick for key, tick in self._held.items() if tick.time >= start}
        self._tied = {key: prices for key, prices in self._tied.items() if key in self._held}


@dataclass(frozen=True)
class Hours:
    """When the levels of one day are due. In UTC, where every interval is as long as the others."""

    first: Time
    last: Time
    step: datetime.timedelta

    @classmethod
    def on(cls, date: datetime.date, rule: Intraday) -> "Hours":
        zone, eve = ZoneInfo(rule.zone), date - DAY if _is_overnight(rule) else date
        first, last = Time.combine(eve, rule.first, zone), Time.combine(date, rule.last, zone)
        step = datetime.timedelta(seconds=rule.seconds)
        return cls(first.astimezone(datetime.UTC), last.astimezone(datetime.UTC), step)

    @property
    def open(self) -> Time:
        """The start of the first interval. A tick from before it belongs to no level of the day."""
        return self.first - self.step

    def after(self, time: Time) -> Time | None:
        if time >= self.last:
            return None
        return min(self.last, self.first + max(0, (time - self.first) // self.step + 1) * self.step)

    def latest(self, time: Time) -> Time | None:
        if time < self.first:
            return None
        return self.last if time >= self.last else self.first + (time - self.first) // self.step * self.step


def date_at(time: Time, rule: Intraday) -> datetime.date:
    """Hours that run over midnight belong to the day on which they end."""
    date = time.astimezone(ZoneInfo(rule.zone)).date()
    return date + DAY if _is_overnight(rule) and time >= Hours.on(date + DAY, rule).open else date


def _is_overnight(rule: Intraday) -> bool:
    return rule.first.replace(tzinfo=None) > rule.last.replace(tzinfo=None)


class Opening:
    """A day after its maintenance, to be valued at any prices by the functions that will value its close."""

    @calculation
    def __init__(self, day: Day) -> None:
        self.date, self.rules, self.currency = day.date, day.rules, day.book.currency
        self._currencies = list(day.opening_rates())
        self._untraded = {name: last_price(day, name) for name in day.book.shares}
        self._quotes = fx.Pairs()
        for fact in by_precedence(day.market.facts.latest_before("fx", day.date)) if self._currencies else ():
            assert isinstance(fact.message, Fx)
            self._quotes = fx.requoted(self._quotes, fact.message.rates)
        self._day = copy(day)
        self._day.events = [event for event in day.events if isinstance(event, DividendCredited | DividendCorrected)]
        self._leavers = replace_leavers_closes(self._scratch(dict(self._untraded)))
        # They read through a transaction that ends long before the day does.
        del self._day.market, self._day.calendar

    @calculation
    def levels(self, prices: Mapping[str, Decimal], rates: list[Tick], *, last: bool = False) -> dict[str, Decimal]:
        """The `last` level of the day bears any price that is set for tomorrow's leavers, as the close does."""
        names = self._untraded
        day = self._scratch(dict(zip(names, map(prices.get, names, names.values()), strict=True)))
        book = day.book
        if book.children:
            follow_children(day, [name for name in names if name not in prices])
        if last:
            book.prices.update(self._leavers)
        round_closes(day)
        value = book.market_value(self._rates(rates))
        return {
            name: rounded(level, self.rules.level_decimals) for name, level in closing_levels(day, value)[0].items()
        }

    @calculation
    def dividend_points(self) -> dict[str, Decimal]:
        """What each total return series will gain over PR today, whatever the prices do."""
        return closing_levels(self._scratch({}), self._day.book.value)[1]

    def _rates(self, ticks: list[Tick]) -> dict[str, Decimal]:
        quotes, rates = self._quotes, {}
        for tick in ticks if self._currencies else ():
            quotes = fx.requoted(quotes, {tick.name: tick.price})
        for currency in self._currencies:
            rate = fx.rate(quotes, currency, self.currency) or self._day.rate(currency)
            rates[currency] = fx.rounded_rate(rate, currency, self.rules.fx_decimals)
        return rates

    def _scratch(self, prices: dict[str, Decimal]) -> Day:
        day, book = copy(self._day), self._day.book
        day.book = replace(book, prices=HeldPrices(prices), divisors=dict(book.divisors), children=dict(book.children))
        day.events = list(day.events)
        return day
