"""Appending to the ledger, inside the caller's transaction: each event is chained to the last in its stream."""

from collections.abc import Iterable
from itertools import repeat

from sqlalchemy import Connection, select

from indexledger.infra.store.database import lock_for_writing, now
from indexledger.infra.store.packing import pack
from indexledger.infra.store.seals import NO_HASH, digest, link
from indexledger.infra.store.tables import events, insert_rows


class OvertakenError(Exception):
    """Another writer has added to a stream since it was read."""


class Chain:
    def __init__(self, connection: Connection, actor: str) -> None:
        self._connection, self._actor = connection, actor
        self.position = 0
        """Of the last event, once the lock is held."""
        self._recorded_at = 0
        self._heads: dict[str, tuple[int, bytes]] = {}

    def lock(self) -> None:
        """Makes this the only writer. All that it records carries one time, later than any before."""
        if not self._recorded_at:
            lock_for_writing(self._connection)
            last = select(events.c.position, events.c.recorded_at).order_by(events.c.position.desc()).limit(1)
            self.position, recorded_at = self._connection.execute(last).first() or (0, 0)
            self._recorded_at = max(now(self._connection), recorded_at + 1)

    def append(
        self, stream: str, states: Iterable[tuple[str, bytes]], after: int | None, actors: Iterable[str] | None
    ) -> tuple[int, int]:
        """Each state comes with its topic. Returns the position and version of the first."""
        version, chained = self._head(stream)
        if after not in (None, version):
            raise OvertakenError(stream)
        position, recorded_at, rows = self.position, self._recorded_at, []
        first = position + 1, version + 1
        for (topic, state), actor in zip(states, actors or repeat(self._actor), strict=False):
            position += 1
            version += 1
            chained = link(chained, digest(position, stream, version, topic, recorded_at, actor, state))
            rows.append((position, stream, version, topic, recorded_at, actor, chained, pack(state)))
        insert_rows(self._connection, events, rows)
        self.position, self._heads[stream] = position, (version, chained)
        return first

    def _head(self, stream: str) -> tuple[int, bytes]:
        self.lock()
        if stream not in self._heads:
            query = select(events.c.version, events.c.hash).where(events.c.stream == stream)
            last = self._connection.execute(query.order_by(events.c.version.desc()).limit(1)).first()
            self._heads[stream] = (last.version, last.hash) if last else (0, NO_HASH)
        return self._heads[stream]
