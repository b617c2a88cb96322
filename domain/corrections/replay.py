"""Calculating published days again, in memory, and finding how they differ."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from hashlib import sha256
from typing import cast

from indexledger.domain.arithmetic import ZERO, calculation, change_bp, plain
from indexledger.domain.corrections.case import Impact, Levels
from indexledger.domain.corrections.record import ClosedDay, Published
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import SERIES
from indexledger.domain.index.events import DayEvent, LevelPublished, opening_prices
from indexledger.domain.timeline.timeline import Timeline
from indexledger.domain.timeline.view import View


@dataclass
class Replay:
    impact: Impact | None = None
    """None if no published level or holding differs."""
    restate_from: datetime.date | None = None
    """The first day that differs in anything: published, remembered, or only explained."""
    remembers_otherwise: bool = False
    """The books differ, so later days may."""
    events: list[DayEvent] = field(default_factory=list)
    """Of the days from `restate_from` on."""
    levels: Levels = field(default_factory=dict)
    """Of the days from the first that is affected."""
    rules: str = ""
    """At its last close."""


@calculation
def replay(
    record: Published, view: View, since: datetime.date, *, against: View | None = None, to_first: bool = False
) -> Replay:
    """Compares with what was published, or `against` another view. `to_first` stops at a difference that shows."""
    result, differences = Replay(), _Differences(cache(lambda: record.dropped_levels(since)))
    old = _days(record, against, since) if against else record.published_days(since)
    before = None
    try:
        before = next(old, None)
        for after in _days(record, view, since):
            while before and before.date < after.date:
                differences.add(before, None)
                before = next(old, None)
            same_day = before if before and before.date == after.date else None
            differences.add(same_day, after)
            differences.resumes = not before
            result.remembers_otherwise |= bool(same_day and not differences.first and same_day.book != after.book)
            if not result.restate_from and (
                differences.first or result.remembers_otherwise or (same_day and not _tell_the_same(same_day, after))
            ):
                result.restate_from = differences.first or after.date
            result.events += after.events if result.restate_from else ()
            result.rules, before = after.book.rules, next(old, None) if same_day else before
            if to_first and differences.first:
                break
    except BlockedError as error:
        differences.blocked, differences.first = str(error), differences.first or (before.date if before else since)
    while before and not (to_first and differences.first) and not (against and differences.blocked):
        differences.add(before, None)
        before = next(old, None)
    result.impact, result.levels = differences.impact(), differences.levels
    result.restate_from = result.restate_from or differences.first
    return result


def _days(record: Published, view: View, since: datetime.date) -> Iterator[ClosedDay]:
    """Through the latest day ever published, so that a dropped one that comes back is a difference like any other."""
    timeline = Timeline(record.name, record, view, record.book_before(since))
    try:
        for day in timeline.days(record.reached() or since):
            yield ClosedDay(day.date, day.book, day.events)
    except BlockedError:
        # Not to know the day after the last that stands, as while a parent waits, is no difference.
        if timeline.attempted or timeline.book.day != record.book().day:
            raise


class _Differences:
    """In what clients were shown: levels, the divisor, and the holdings at the open and the close."""

    def __init__(self, dropped: Callable[[], Levels]) -> None:
        self._dropped, self.resumes = dropped, False
        self.first: datetime.date | None = None
        self.blocked: str | None = None
        self.levels: Levels = {}
        self._last: datetime.date | None = None
        self._days, self._largest = 0, ZERO
        self._calendar_changed = self._holdings_changed = False
        self._digest = sha256()

    def add(self, before: ClosedDay | None, after: ClosedDay | None) -> None:
        day = after or before
        assert day
        changes = _changes(before, after) if before and after else ["only on one side"]
        if changes:
            self.first, self._last = self.first or day.date, day.date
        if not self.first:
            return
        old, new = (_close(side).levels if side else {} for side in (before, after))
        old = old or self._dropped().get(day.date, {})
        self._digest.update(f"{day.date} {_text(old)} {_text(new)} {changes}\n".encode())
        self._days += bool(old)
        self.levels |= {day.date: new} if after else {}
        if old and new:
            self._largest = max(self._largest, *(abs(change_bp(old[name], new[name])) for name in SERIES))
        if before and after:
            self._holdings_changed = before.book.shares != after.book.shares
        elif not self.blocked:
            self._calendar_changed = True

    def impact(self) -> Impact | None:
        if not self.first:
            return None
        return Impact(
            first_date=self.first,
            impact_bp=self._largest,
            days=self._days,
            calendar_changed=self._calendar_changed and not self.blocked,
            blocked=self.blocked,
            last_date=self._last,
            holdings_changed=self._holdings_changed,
            digest=self._digest.hexdigest(),
            resumes=self.resumes,
        )


def shown_to_clients(day: ClosedDay) -> dict[str, Mapping[str, Decimal | str]]:
    book = day.book
    return {
        "levels": _close(day).levels,
        "divisor": {"pr": book.divisors.get("pr", ZERO), "currency": book.currency},
        "shares": book.shares,
        "opening": {name: price for name, price in opening_prices(day.events).items() if name in book.shares},
        "prices": book.prices,
        "currencies": book.currencies,
        "rates": book.rates,
    }


def _changes(before: ClosedDay, after: ClosedDay) -> list[str]:
    changes = []
    for (part, old), new in zip(shown_to_clients(before).items(), shown_to_clients(after).values(), strict=True):
        if old is not new and old != new:
            names = sorted(name for name in {*old, *new} if old.get(name) != new.get(name))
            changes += [f"{part} {_text({name: side.get(name, '') for name in names})}" for side in (old, new)]
    return changes


def _text(figures: Mapping[str, Decimal | str]) -> str:
    return " ".join(
        f"{name}={plain(value) if isinstance(value, Decimal) else value}" for name, value in figures.items()
    )


def _tell_the_same(before: ClosedDay, after: ClosedDay) -> bool:
    """Which revision of a message was read, and which messages brought the same closes, are no part of the story."""

    def story(day: ClosedDay) -> list[object]:
        told = [(type(event), vars(event) | {"causes": dict(event.causes).keys()}) for event in day.events[:-1]]
        return [*told, _close(day).back_tested]

    return story(before) == story(after)


def _close(day: ClosedDay) -> LevelPublished:
    return cast(LevelPublished, day.events[-1])
