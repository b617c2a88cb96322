"""What many trials of one index have in common, read once. Nothing may be stored while they run."""

import datetime
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

from indexledger.domain.corrections.record import ClosedDay, Published
from indexledger.domain.index.book import Book
from indexledger.domain.market.calendar import DAY

KEPT_DAYS = 300
"""Later ones are read again for each trial, so that memory does not grow with history."""


class ReadOnce:
    def __init__(self, record: Published, since: datetime.date) -> None:
        """No trial starts before `since`."""
        self.name = record.name
        self._book, self._book_before = cache(record.book), lru_cache(maxsize=KEPT_DAYS)(record.book_before)
        self.reached, self.dropped_levels = cache(record.reached), cache(record.dropped_levels)
        self._record, self._unread = record, record.published_days(since)
        self._days: list[ClosedDay] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._record, name)

    def book(self) -> Book:
        return self._book().copy()

    def book_before(self, day: datetime.date) -> Book:
        return self._book_before(day).copy()

    def published_days(self, since: datetime.date) -> Iterator[ClosedDay]:
        for place in range(bisect_left(self._days, since, key=lambda day: day.date), KEPT_DAYS):
            if place == len(self._days):
                if not (read := next(self._unread, None)):
                    return
                self._days.append(read._replace(book=read.book.copy()))
            if self._days[place].date >= since:
                yield self._days[place]
        yield from self._record.published_days(max(since, self._days[-1].date + DAY))
