"""Trading days: an exchange's planned holidays, and the closings that messages add."""

import datetime
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Event
from indexledger.domain.messages.market_data import Closure

DAY = datetime.timedelta(days=1)
WEEKDAYS = "weekdays"
# Market segments, which keep their operator's days and close with it.
OPERATORS = {"XNGS": "XNAS", "XNMS": "XNAS", "XNCM": "XNAS"}


@dataclass(frozen=True)
class Year:
    """How one year of an exchange differs from five full days a week."""

    holidays: tuple[datetime.date, ...] = ()
    open_weekends: tuple[datetime.date, ...] = ()
    short_days: tuple[datetime.date, ...] = ()


Holidays = Callable[[str, int], Year | None]
"""Gives a year of an exchange, or None for an exchange that it does not know."""


class Calendar:
    def __init__(self, name: str, holidays: Holidays, closures: Iterable[Closure] = ()) -> None:
        self.name = OPERATORS.get(name, name)
        own = [closure for closure in closures if OPERATORS.get(closure.exchange, closure.exchange) == self.name]
        self._closed = {closure.date for closure in own if not closure.early}
        self._short = {closure.date for closure in own if closure.early}
        self._year = cache(lambda year: Year() if name == WEEKDAYS else holidays(self.name, year))

    def is_known(self, day: datetime.date) -> bool:
        return self._year(day.year) is not None

    def is_open(self, day: datetime.date) -> bool:
        year = self._year(day.year) or Year()
        planned = day not in year.holidays if day.weekday() < 5 else day in year.open_weekends
        return planned and day not in self._closed

    def may_trade(self, day: datetime.date) -> bool:
        """Of a security's own exchange, whose holidays need not be known: then only a closure rules a day out."""
        try:
            return self.is_open(day) if self.is_known(day) else day not in self._closed
        except BlockedError:
            return day not in self._closed

    def next_session(self, day: datetime.date) -> datetime.date:
        while not self.may_trade(day):
            day += DAY
        return day

    def last_session(self, day: datetime.date) -> datetime.date:
        while not self.may_trade(day):
            day -= DAY
        return day

    def is_full(self, day: datetime.date) -> bool:
        short_days = (self._year(day.year) or Year()).short_days
        return self.is_open(day) and day not in short_days and day not in self._short

    def after(self, day: datetime.date) -> datetime.date:
        return self.on_or_after(day + DAY)

    def before(self, day: datetime.date) -> datetime.date:
        return self.on_or_before(day - DAY)

    def on_or_after(self, day: datetime.date) -> datetime.date:
        while not self.is_open(day):
            day += DAY
        return day

    def on_or_before(self, day: datetime.date) -> datetime.date:
        while not self.is_open(day):
            day -= DAY
        return day

    def days(self, after: datetime.date, through: datetime.date) -> Iterator[datetime.date]:
        return filter(self.is_open, dates(after, through))


def dates(after: datetime.date, through: datetime.date) -> Iterator[datetime.date]:
    return map(datetime.date.fromordinal, range(after.toordinal() + 1, through.toordinal() + 1))


def month_end(day: datetime.date) -> datetime.date:
    return (day.replace(day=1) + 31 * DAY).replace(day=1) - DAY


def months_before(day: datetime.date, months: int) -> datetime.date:
    """The end of a month gives the end of the earlier month, as does a day that the earlier month lacks."""
    year, month = divmod(day.year * 12 + day.month - 1 - months, 12)
    end = month_end(datetime.date(year, month + 1, 1))
    return end if day == month_end(day) else end.replace(day=min(day.day, end.day))


@dataclass(kw_only=True)
class CalendarRecorded(Event, topic="CalendarRecorded.1"):
    """A year of holidays as it was first used, so that a newer list cannot change a replay."""

    exchange: str
    year: int
    days: Year
