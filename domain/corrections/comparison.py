"""Comparing a replay with what was published."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, calculation, change_bp
from indexledger.domain.corrections.case import Impact
from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import SERIES, Book
from indexledger.domain.index.events import DayEvent, LevelPublished, opening_prices
from indexledger.domain.timeline.timeline import Timeline

Levels = Mapping[datetime.date, Mapping[str, Decimal]]
PublishedDay = tuple[Book, list[DayEvent]]


@dataclass
class Comparison:
    restate_from: datetime.date | None = None
    """The first day that differs in anything, published or only remembered."""
    impact: Impact | None = None
    """None if no published level or holding differs."""
    levels: dict[datetime.date, dict[str, Decimal]] = field(default_factory=dict)


@calculation
def compare(
    timeline: Timeline, levels: Levels, published: Iterator[PublishedDay], *, first_difference: bool = False
) -> Comparison:
    """`levels` and `published` are the days that stand after the timeline's book, in order."""
    result = Comparison()
    first: datetime.date | None = None
    blocked = None
    try:
        for day in timeline.days(max(levels)):
            result.levels[day.date] = _published(day.events).levels
            if first is None:
                book, events = next(published)
                if book.day != day.date or not _shows_the_same(day, book, events):
                    first = min(day.date, book.day or day.date)
                elif book != day.book or _published(events).back_tested != _published(day.events).back_tested:
                    result.restate_from = result.restate_from or day.date
            if first and first_difference:
                break
    except BlockedError as error:
        blocked = str(error)
    missing = [date for date in levels if date not in result.levels]
    if first := first or next(iter(missing), None):
        result.restate_from = result.restate_from or first
        changed = not blocked and result.levels.keys() != levels.keys()
        days = sum(date >= first for date in levels)
        result.impact = Impact(first, largest_change_bp(levels, result.levels), days, changed, blocked)
    return result


def largest_change_bp(old: Levels, new: Levels) -> Decimal:
    changes = (change_bp(old[day][name], new[day][name]) for day in old.keys() & new.keys() for name in SERIES)
    return max(map(Decimal.copy_abs, changes), default=ZERO)


def _shows_the_same(day: Day, book: Book, events: list[DayEvent]) -> bool:
    def shown(book: Book, events: list[DayEvent]) -> tuple[object, ...]:
        holdings = book.shares, book.prices, book.currencies, book.rates, book.currency
        return _published(events).levels, book.divisors.get("pr"), holdings, opening_prices(events)

    return shown(day.book, day.events) == shown(book, events)


def _published(events: list[DayEvent]) -> LevelPublished:
    return next(event for event in reversed(events) if isinstance(event, LevelPublished))
