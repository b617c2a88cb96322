"""Recorders for `eventsourcing` that work inside the caller's transaction, and chain each event to the last."""

from collections.abc import Sequence
from typing import Any, NoReturn
from uuid import UUID

from eventsourcing.persistence import (
    AggregateRecorder,
    ApplicationRecorder,
    IntegrityError,
    Notification,
    StoredEvent,
)
from sqlalchemy import Connection, Table, func, select

from indexledger.infra.database import lock_for_writing, now
from indexledger.infra.packing import pack, unpack
from indexledger.infra.seals import NO_HASH, digest, link
from indexledger.infra.tables import events, insert_rows


class StreamRecorder(AggregateRecorder):
    """Any table of `stream`, `version`, `topic` and `state`."""

    def __init__(self, connection: Connection, table: Table) -> None:
        self.connection, self.table = connection, table

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> None:
        rows = [
            (event.originator_id, event.originator_version, event.topic, pack(event.state)) for event in stored_events
        ]
        insert_rows(self.connection, self.table, rows)

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[StoredEvent]:
        column = self.table.c
        query = select(column.version, column.topic, column.state).where(column.stream == originator_id)
        query = query.where(column.version > (gt or 0), *([] if lte is None else [column.version <= lte]))
        rows = self.connection.execute(query.order_by(column.version.desc() if desc else column.version).limit(limit))
        return [StoredEvent(originator_id, version, topic, unpack(state)) for version, topic, state in rows]


class ChainRecorder(StreamRecorder, ApplicationRecorder):
    def __init__(self, connection: Connection, actor: str) -> None:
        super().__init__(connection, events)
        self.actor = actor
        self.position = 0
        """Of the last event, once the lock is held."""
        self._recorded_at = 0
        self._heads: dict[UUID | str, tuple[int, bytes]] = {}

    def lock(self) -> None:
        """Makes this the only writer. All that it records carries one time, later than any before."""
        if not self._recorded_at:
            lock_for_writing(self.connection)
            last = select(events.c.position, events.c.recorded_at).order_by(events.c.position.desc()).limit(1)
            self.position, recorded_at = self.connection.execute(last).first() or (0, 0)
            self._recorded_at = max(now(self.connection), recorded_at + 1)

    def head(self, stream: UUID | str) -> tuple[int, bytes]:
        self.lock()
        if stream not in self._heads:
            query = select(events.c.version, events.c.hash).where(events.c.stream == stream)
            last = self.connection.execute(query.order_by(events.c.version.desc()).limit(1)).first()
            self._heads[stream] = (last.version, last.hash) if last else (0, NO_HASH)
        return self._heads[stream]

    def insert_events(self, stored_events: Sequence[StoredEvent], actors: Sequence[str] = (), **kwargs: Any) -> None:
        rows = []
        for event, actor in zip(stored_events, actors or [self.actor] * len(stored_events), strict=True):
            stream, version = str(event.originator_id), event.originator_version
            last, previous = self._heads.get(stream) or self.head(stream)
            if version != last + 1:
                raise IntegrityError(f"another writer has added to {stream}")
            self.position += 1
            head = self.position, stream, version, event.topic, self._recorded_at, actor
            chained = link(previous, digest(*head, event.state))
            self._heads[stream] = version, chained
            rows.append((*head, chained, pack(event.state)))
        insert_rows(self.connection, events, rows)

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[Notification]:
        column = events.c
        query = select(column.stream, column.version, column.topic, column.state, column.position)
        query = query.where(column.position >= (start or 0) + (not inclusive_of_start))
        query = query.where(
            *([column.topic.in_(topics)] if topics else []), *([column.position <= stop] if stop else [])
        )
        rows = self.connection.execute(query.order_by(column.position).limit(limit))
        return [Notification(stream, version, topic, unpack(state), at) for stream, version, topic, state, at in rows]

    def max_notification_id(self) -> int | None:
        last: int | None = self.connection.scalar(select(func.max(events.c.position)))
        return last

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> NoReturn:
        raise TypeError("a subscription would outlive this recorder's transaction; poll select_notifications")
