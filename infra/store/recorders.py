"""The recorders of `eventsourcing`, working inside the caller's transaction so that projections can join it."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any
from uuid import UUID

from eventsourcing.persistence import (
    AggregateRecorder,
    ApplicationRecorder,
    IntegrityError,
    Notification,
    StoredEvent,
    Subscription,
)
from sqlalchemy import Connection, Table, exc, func, select

from indexledger.infra.store.database import now
from indexledger.infra.store.locks import lock_for_writing
from indexledger.infra.store.packing import pack, unpack
from indexledger.infra.store.seals import NO_HASH, digest, link
from indexledger.infra.store.tables import PAGE, events, insert_rows

POLL_SECONDS = 0.2


@dataclass(frozen=True)
class LedgerNotification(Notification):
    """Its `id` is its position in the ledger."""

    recorded_at: int
    actor: str


class StreamRecorder(AggregateRecorder):
    """Any table of `stream`, `version`, `topic` and `state`."""

    def __init__(self, connection: Connection, table: Table) -> None:
        self._connection, self._table = connection, table

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> Sequence[int] | None:
        rows = [(item.originator_id, item.originator_version, item.topic, pack(item.state)) for item in stored_events]
        try:
            insert_rows(self._connection, self._table, rows)
        except exc.IntegrityError as error:
            raise IntegrityError(str(error.orig)) from None
        return None

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[StoredEvent]:
        column = self._table.c
        query = select(column.version, column.topic, column.state).where(column.stream == originator_id)
        query = query if gt is None else query.where(column.version > gt)
        query = query if lte is None else query.where(column.version <= lte)
        rows = self._connection.execute(query.order_by(column.version.desc() if desc else column.version).limit(limit))
        return [StoredEvent(originator_id, version, topic, unpack(state)) for version, topic, state in rows.all()]


class LedgerRecorder(StreamRecorder, ApplicationRecorder):
    """The ledger's events. Each gets the next position, and a hash that chains it to the last in its stream."""

    def __init__(self, connection: Connection, actor: str = "") -> None:
        super().__init__(connection, events)
        self.position = 0
        """Of the last event, once the lock is held."""
        self._actor, self._recorded_at = actor, 0
        self._heads: dict[str, tuple[int, bytes]] = {}

    def lock(self) -> None:
        """Makes this the only writer. All that it records carries one time, later than any before."""
        if not self._recorded_at:
            lock_for_writing(self._connection)
            last = select(events.c.position, events.c.recorded_at).order_by(events.c.position.desc()).limit(1)
            self.position, recorded_at = self._connection.execute(last).first() or (0, 0)
            self._recorded_at = max(now(self._connection), recorded_at + 1)

    def head(self, stream: str) -> tuple[int, bytes]:
        """The version and hash of a stream's last event. It takes the lock, so that they stay true."""
        self.lock()
        if stream not in self._heads:
            query = select(events.c.version, events.c.hash).where(events.c.stream == stream)
            last = self._connection.execute(query.order_by(events.c.version.desc()).limit(1)).first()
            self._heads[stream] = (last.version, last.hash) if last else (0, NO_HASH)
        return self._heads[stream]

    def insert_events(
        self, stored_events: Sequence[StoredEvent], *, actors: Sequence[str] = (), **kwargs: Any
    ) -> Sequence[int]:
        """Stores none, and raises `IntegrityError`, unless each is the next in its stream. Returns their positions."""
        self.lock()
        position, recorded_at, rows = self.position, self._recorded_at, []
        heads: dict[str, tuple[int, bytes]] = {}
        for item, actor in zip(stored_events, actors or repeat(self._actor), strict=False):
            stream, version, topic, state = str(item.originator_id), item.originator_version, item.topic, item.state
            last, chained = heads.get(stream) or self.head(stream)
            # Our streams begin at 1, and the library lets one begin at 0.
            if version != last + 1 and (version, chained) != (0, NO_HASH):
                raise IntegrityError(f"{stream} is at version {last}, so {version} cannot come next")
            position += 1
            chained = link(chained, digest(position, stream, version, topic, recorded_at, actor, state))
            heads[stream] = version, chained
            # sqlite3 binds a bytearray at once, and for bytes first searches for an adapter.
            blobs = bytearray(chained), bytearray(pack(state))
            rows.append((position, stream, version, topic, recorded_at, actor, *blobs))
        insert_rows(self._connection, events, rows)
        self.position, self._heads = position, self._heads | heads
        return [row[0] for row in rows]

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[LedgerNotification]:
        query = select(events).where(events.c.position >= (start or 0) + (not inclusive_of_start))
        query = query if stop is None else query.where(events.c.position <= stop)
        query = query.where(events.c.topic.in_(topics)) if topics else query
        rows = self._connection.execute(query.order_by(events.c.position).limit(limit)).all()
        return [
            LedgerNotification(stream, version, topic, unpack(state), position, recorded_at, actor)
            for position, stream, version, topic, recorded_at, actor, _, state in rows
        ]

    def max_notification_id(self) -> int | None:
        last: int | None = self._connection.scalar(select(func.max(events.c.position)))
        return last

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = (), *, wait: bool = True) -> "Polling":
        """It sees other writers' events on a connection from `Database.watch`. Without `wait` it ends at the last."""
        return Polling(self, gt, topics, wait)


class Polling(Subscription[LedgerRecorder]):
    """Positions become visible in order and with no gaps, so asking for what follows the last one misses nothing."""

    def __init__(self, recorder: LedgerRecorder, gt: int | None, topics: Sequence[str], wait: bool) -> None:
        super().__init__(recorder, gt, topics)
        self._wait, self._page = wait, deque[LedgerNotification]()

    def __next__(self) -> LedgerNotification:
        while not self._has_been_stopped:
            if self._page:
                self._last_notification_id = self._page[0].id
                return self._page.popleft()
            following = (self._last_notification_id or 0) + 1
            self._page += self._recorder.select_notifications(following, PAGE, topics=self._topics)
            if not self._page:
                time.sleep(POLL_SECONDS) if self._wait else self.stop()
        raise StopIteration
