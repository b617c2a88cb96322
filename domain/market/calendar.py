"""Trading days: an exchange's planned holidays, and what messages add to them."""

import datetime
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Event
from indexledger.domain.messages.market_data import WEEK, CalendarYear, Closure, Session

DAY = datetime.timedelta(days=1)
WEEKDAYS = "weekdays"
LONGEST_BREAK = 14
# Market segments, which keep their operator's days and close with it.
OPERATORS = {"XNGS": "XNAS", "XNMS": "XNAS", "XNCM": "XNAS"}


@dataclass(frozen=True)
class Year:
    """How one year of an exchange differs from five full days a week."""

    holidays: tuple[datetime.date, ...] = ()
    open_weekends: tuple[datetime.date, ...] = ()
    short_days: tuple[datetime.date, ...] = ()


Holidays = Callable[[str, int], Year | None]
"""Gives a year of an exchange, or None for an exchange that it does not know. Raises UnknownYearError."""


class UnknownYearError(BlockedError):
    def __init__(self, exchange: str, year: int) -> None:
        super().__init__(f"the holidays of {exchange} in {year} are not known; send them in a calendar message")


@dataclass(frozen=True)
class Span:
    """A date, or the bounds of one that depends on a year whose holidays are not known."""

    first: datetime.date
    last: datetime.date
    unknown: tuple[str, int] | None = None
    """The exchange and the year."""

    @classmethod
    def of(cls, day: datetime.date) -> "Span":
        return cls(day, day)

    @property
    def date(self) -> datetime.date:
        if self.unknown and self.first != self.last:
            raise UnknownYearError(*self.unknown)
        return self.first

    def plus(self, days: int) -> "Span":
        return Span(self.first + days * DAY, self.last + days * DAY, self.unknown)

    def is_within(self, after: datetime.date, through: datetime.date) -> bool:
        """Raises UnknownYearError only if the bounds leave it open."""
        if self.last <= after or self.first > through:
            return False
        return (after < self.first and self.last <= through) or after < self.date <= through


def operator(exchange: str) -> str:
    return OPERATORS.get(exchange, exchange)


class Calendar:
    def __init__(self, name: str, holidays: Holidays, told: Iterable[Closure | Session | CalendarYear] = ()) -> None:
        self.name, self._holidays = operator(name), holidays
        own = [message for message in told if operator(message.exchange) == self.name]
        closures = [message for message in own if isinstance(message, Closure)]
        self._short = {closure.date for closure in closures if closure.early}
        self._told = {message.date: True for message in own if isinstance(message, Session)}
        self._told |= {closure.date: False for closure in closures if not closure.early}
        self._sent = {message.year: message for message in own if isinstance(message, CalendarYear)}
        self._year = cache(self._read_year)

    def _read_year(self, year: int) -> tuple[Year | None, bool]:
        """Its days, and whether anybody keeps this exchange's holidays."""
        if year in self._sent:
            return _as_sent(self._sent[year]), True
        try:
            days = Year() if self.name == WEEKDAYS else self._holidays(self.name, year)
        except UnknownYearError:
            return None, True
        return days, bool(days) or any(sent < year for sent in self._sent)

    def _opens(self, day: datetime.date) -> bool | None:
        """None if that is not known."""
        if day in self._told:
            return self._told[day]
        year, _ = self._year(day.year)
        return None if year is None else day not in year.holidays if day.weekday() < 5 else day in year.open_weekends

    def is_open(self, day: datetime.date) -> bool:
        if (opens := self._opens(day)) is None:
            raise UnknownYearError(self.name, day.year)
        return opens

    def is_in_doubt(self, day: datetime.date) -> bool:
        """Of a security's own exchange. One whose holidays nobody keeps is not waited for."""
        return self._opens(day) is None and self._year(day.year)[1]

    def may_trade(self, day: datetime.date) -> bool:
        """Of a security's own exchange, whose holidays need not be known: then only a closure rules a day out."""
        return self._opens(day) is not False

    def step(self, start: Span, count: int) -> Span:
        """So many trading days later, or earlier if negative."""
        if start.first == start.last and not (end := self._walk(start.first, count, slowly=False))[1]:
            return Span(end[0], end[0], start.unknown)
        ends = [self._walk(day, count, slowly) for day in (start.first, start.last) for slowly in (False, True)]
        unknown = start.unknown or next(((self.name, year) for _, year in ends if year), None)
        return Span(min(day for day, _ in ends), max(day for day, _ in ends), unknown)

    def _walk(self, day: datetime.date, count: int, slowly: bool) -> tuple[datetime.date, int | None]:
        """An unknown year trades every day at most, and at least every other day after the longest break."""
        left, doubted, year = abs(count), 0, None
        while left:
            day += DAY if count > 0 else -DAY
            if (opens := self._opens(day)) is None:
                doubted, year = doubted + 1, year or day.year
                opens = not slowly or (doubted > LONGEST_BREAK and doubted % 2 == 1)
            left -= opens
        return day, year

    def not_before(self, start: Span) -> Span:
        return self.step(start.plus(-1), 1)

    def not_after(self, start: Span) -> Span:
        return self.step(start.plus(1), -1)

    def following(self, day: datetime.date) -> Span:
        return self.step(Span.of(day), 1)

    def next_session(self, day: datetime.date) -> datetime.date:
        while not self.may_trade(day):
            day += DAY
        return day

    def last_session(self, day: datetime.date) -> datetime.date:
        while not self.may_trade(day):
            day -= DAY
        return day

    def is_session(self, day: datetime.date) -> bool:
        """An exchange whose holidays are not known has five days a week."""
        opens = self._opens(day)
        return day.weekday() < 5 if opens is None else opens

    def may_be_full(self, day: datetime.date) -> bool:
        """An exchange whose holidays nobody keeps has five full days a week."""
        year, is_kept = self._year(day.year)
        opens = self.may_trade(day) if is_kept else self.is_session(day)
        return opens and day not in self._short and day not in (year or Year()).short_days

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


def _as_sent(sent: CalendarYear) -> Year:
    year = list(dates(datetime.date(sent.year - 1, 12, 31), datetime.date(sent.year, 12, 31)))
    sessions = {day for day in year if WEEK[day.weekday()] in sent.week}.difference(sent.holidays)
    return Year(
        holidays=tuple(day for day in year if day.weekday() < 5 and day not in sessions),
        open_weekends=tuple(day for day in year if day.weekday() >= 5 and day in sessions),
    )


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
