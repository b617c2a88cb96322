"""Events as their table holds them, byte for byte, for those who check or copy the ledger."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from indexledger.infra.store.tables import events, in_pages


class StoredRow(NamedTuple):
    position: int
    stream: str
    version: int
    topic: str
    recorded_at: int
    actor: str
    hash: bytes
    state: bytes
    """Still packed."""


def event_pages(connection: Connection, streams: Collection[str] = ()) -> Iterator[Sequence[StoredRow]]:
    """In order of position, and by default of every stream."""
    for page in in_pages(connection, events, *([events.c.stream.in_(streams)] if streams else [])):
        yield list(map(StoredRow._make, page))


def stream_heads(connection: Connection) -> dict[str, bytes]:
    last = select(func.max(events.c.position)).group_by(events.c.stream).correlate(None)
    return dict(sorted(connection.execute(select(events.c.stream, events.c.hash).where(events.c.position.in_(last)))))
