"""The open of a day that may not be published yet, worked out in memory."""

import datetime
import json
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import CHANGES
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.events import SecurityEvent
from indexledger.domain.market.calendar import DAY
from indexledger.domain.timeline.settled_changes import settled_days
from indexledger.domain.timeline.timeline import Timeline
from indexledger.projections.history import History
from indexledger.projections.parent import PublishedParent
from indexledger.projections.queries import Queries
from indexledger.projections.session import Session


def timeline_before(queries: Queries, index: str, day: datetime.date) -> Timeline:
    """Stands at the last close before the day."""
    return History(Session(queries.connection), index, queries.position).timeline(since=day)


def open_next(queries: Queries, timeline: Timeline, date: datetime.date) -> Day:
    """Raises BlockedError. A child need not wait for its parent's close, as the parent's open settles its members."""
    if timeline.owes_its_parent:
        raise BlockedError(f"it has yet to follow the restatement of {timeline.book.parent}")
    try:
        if not timeline.book.parent:
            return timeline.open(date)
        history = _BeforeParentsClose(queries, timeline.index, date)
        return Timeline(timeline.index, history, history.view(), timeline.book).open(date)
    except ArithmeticError:
        raise BlockedError("a number is too large or too small") from None


def days_ahead(history: History) -> list[Day]:
    """The opens that are settled at the last close. A child's follow those of its parent."""
    timeline = _AheadOfParent(history.session, history.name).timeline()
    return list(settled_days(timeline)) if timeline.book.shares and not timeline.owes_its_parent else []


class _AheadOfParent(History):
    def __init__(self, session: Session, name: str) -> None:
        super().__init__(session, name)
        self._parent = cache(lambda parent, _: _ParentAhead(session, parent))


class _BeforeParentsClose(History):
    def __init__(self, queries: Queries, name: str, date: datetime.date) -> None:
        super().__init__(Session(queries.connection), name, queries.position)
        self._parent = cache(lambda parent, _: _OpenParent(queries, parent, date))


class _OpenedParent(PublishedParent):
    """With days that it has not published."""

    _opened: Sequence[Day] = ()

    def members(self, day: datetime.date) -> frozenset[str]:
        opened = self._opened_by(day)
        return frozenset(opened.book.shares) if opened else super().members(day)

    def rules(self, day: datetime.date) -> Mapping[str, Any]:
        opened = self._opened_by(day)
        return json.loads(opened.book.rules) if opened else super().rules(day)

    def _opened_by(self, day: datetime.date) -> Day | None:
        return next((opened for opened in reversed(self._opened) if opened.date <= day), None)

    def changes(self, after: datetime.date, through: datetime.date) -> Sequence[SecurityEvent]:
        events = (event for opened in self._opened if after < opened.date <= through for event in opened.events)
        ahead = [event for event in events if isinstance(event, SecurityEvent) and type(event).__name__ in CHANGES]
        return [*super().changes(after, through), *ahead]


class _ParentAhead(_OpenedParent):
    def __init__(self, session: Session, name: str) -> None:
        super().__init__(session.queries, name)
        self._opened = days_ahead(History(session, name)) if self.published_through else ()
        self.published_through = self._opened[-1].date if self._opened else self.published_through


class _OpenParent(_OpenedParent):
    def __init__(self, queries: Queries, name: str, date: datetime.date) -> None:
        super().__init__(queries, name)
        end = queries.describe(name)["terminated"]  # As known at the position, so that an old answer stays the same.
        self.ended = datetime.date.fromisoformat(end) if end else None
        if self.published_through and self.published_through < date:
            timeline = timeline_before(queries, name, self.published_through + DAY)
            following = timeline.next_date(date)
            if following == date:
                self._opened = [open_next(queries, timeline, date)]
            if following >= date if following else not timeline.ending():
                self.published_through = date
