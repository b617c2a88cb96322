"""A parent index, as its children read it."""

import datetime
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import cast

from sqlalchemy import select

from indexledger.domain.events import SecurityEvent
from indexledger.domain.index import HistoryRestated
from indexledger.infra.event_store import decode
from indexledger.infra.packing import unpack
from indexledger.infra.tables import events
from indexledger.projections.queries import Queries
from indexledger.projections.tables import current, restatements, trail

CHANGES = ("ConstituentAdded", "SpinOffAdded", "ConstituentDeleted", "ConstituentReplaced")


class PublishedParent:
    def __init__(self, queries: Queries, name: str) -> None:
        self._queries, self._name = queries, name
        last = queries.last_closes(name)
        self.published_through = datetime.date.fromisoformat(last[0].date) if last else None
        self._years = lru_cache(maxsize=3)(self._read_year)

    def members(self, day: datetime.date) -> frozenset[str]:
        return frozenset(self._queries.composition(self._name, str(day))[0])

    def changes(self, after: datetime.date, through: datetime.date) -> Sequence[SecurityEvent]:
        found = [event for year in range(after.year, through.year + 1) for event in self._years(year)]
        first, last = (bisect_right(found, day, key=lambda event: event.date) for day in (after, through))
        return found[first:last]

    def restated_after(self, position: int) -> list[HistoryRestated]:
        query = select(events.c.topic, events.c.state).join(restatements, restatements.c.position == events.c.position)
        since = restatements.c.position.between(position + 1, self._queries.position)
        rows = self._queries.connection.execute(
            query.where(restatements.c.index_name == self._name, since).order_by(events.c.position)
        )
        return [cast(HistoryRestated, decode(topic, unpack(state))) for topic, state in rows]

    def _read_year(self, year: int) -> list[SecurityEvent]:
        query = select(events.c.topic, events.c.state).join(trail, trail.c.position == events.c.position)
        query = query.where(trail.c.index_name == self._name, trail.c.date.between(f"{year}-01-01", f"{year}-12-31"))
        query = query.where(trail.c.event.in_(CHANGES), current(trail, self._queries.position))
        rows = self._queries.connection.execute(query.order_by(trail.c.date, trail.c.position))
        return [cast(SecurityEvent, decode(topic, unpack(state))) for topic, state in rows]
