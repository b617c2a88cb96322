"""A parent as it would have been, had the facts that were taken forward come in time."""

import datetime
import json
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, cast

from indexledger.domain.arithmetic import ONE
from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import CHANGES, Parent
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.events import LevelPublished, SecurityEvent, SpinOffAdded
from indexledger.domain.market.calendar import DAY


class TimelyParent:
    """As published before `start`, and from then on as in `days`, of which the last may have only opened."""

    def __init__(self, published: Parent, start: datetime.date, through: datetime.date, days: Iterable[Day]) -> None:
        self._published, self._start, self._eve = published, start, start - DAY
        self.published_through: datetime.date | None = through
        self.ended, self.is_waiting = published.ended, False
        self._days = {day.date: day for day in days}

    def currency(self, day: datetime.date) -> str:
        found = self._on(day)
        return found.book.currency if found else self._published.currency(day)

    def rules(self, day: datetime.date) -> Mapping[str, Any]:
        found = self._on(day)
        return json.loads(found.book.rules) if found else self._published.rules(day)

    def first_day_from(self, day: datetime.date) -> datetime.date | None:
        early = self._published.first_day_from(day)
        return early if early and early < self._start else next((date for date in self._days if date >= day), None)

    def expected_after(self, day: datetime.date) -> datetime.date:
        return self.first_day_from(day + DAY) or self._published.expected_after(day)

    def is_back_tested(self, day: datetime.date) -> bool:
        found = self._on(day)
        return _close(found).back_tested if found else self._published.is_back_tested(day)

    def levels(self, day: datetime.date) -> Mapping[str, Decimal]:
        if not (found := self._on(day)):
            return self._published.levels(day)
        close = _close(found)
        return {"pr": close.pr, "tr": close.tr, "ntr": close.ntr}

    def levels_through(self, day: datetime.date) -> Sequence[Mapping[str, Decimal]]:
        later = (self.levels(date) for date in self._days if date <= day)
        return [*self._published.levels_through(min(day, self._eve)), *later]

    def holdings(self, day: datetime.date) -> Mapping[str, tuple[Decimal, Decimal]]:
        if not (found := self._on(day)):
            return self._published.holdings(day)
        if not (book := found.book).shares:
            raise BlockedError(f"its parent {found.index} is a derived series, and has no holdings to value")
        return {
            name: (shares * book.rates.get(book.currencies.get(name, ""), ONE), book.prices[name])
            for name, shares in book.shares.items()
        }

    def members(self, day: datetime.date) -> frozenset[str]:
        found = self._on(day)
        return frozenset(found.book.shares) if found else self._published.members(day)

    def changes(self, after: datetime.date, through: datetime.date) -> Sequence[SecurityEvent]:
        return [*self._published.changes(after, min(through, self._eve)), *self._changes(after, through)]

    def spin_offs(self, through: datetime.date) -> Sequence[SpinOffAdded]:
        later = (event for event in self._changes(self._eve, through) if isinstance(event, SpinOffAdded))
        return [*self._published.spin_offs(min(through, self._eve)), *later]

    def _changes(self, after: datetime.date, through: datetime.date) -> list[SecurityEvent]:
        events = (event for date, day in self._days.items() if after < date <= through for event in day.events)
        return [cast(SecurityEvent, event) for event in events if type(event).__name__ in CHANGES]

    def _on(self, day: datetime.date) -> Day | None:
        """Its last day on or before that one."""
        return self._days.get(day) or next((self._days[date] for date in reversed(self._days) if date < day), None)


def _close(day: Day) -> LevelPublished:
    return cast(LevelPublished, day.events[-1])
