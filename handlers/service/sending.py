"""Sending index events and rejections to Kafka, in order and at least once."""

from collections.abc import Callable
from typing import Any

import orjson
from sqlalchemy import Connection, select

from indexledger.handlers.service.worker import Worker
from indexledger.infra.kafka import confirm
from indexledger.infra.store.database import try_lock
from indexledger.infra.store.tables import events, outbox
from indexledger.projections.inbox import Record
from indexledger.projections.queries import Queries
from indexledger.projections.tables import trail

AT_ONCE = 2000
MESSAGE_SHOWN = 64 * 1024
"""Characters of a rejected message. The ledger has all of it."""


def send_events(worker: Worker, healthy: Callable[[], None]) -> None:
    worker.database()
    producer = worker.settings.producer()
    try:
        while not worker.stopping.is_set():
            sent = _send(worker, producer, "events", _events) + _send(worker, producer, "rejected", _rejections)
            healthy()
            if not sent:
                worker.stopping.wait(0.2)
    finally:
        producer.close(timeout=1)


def _send(worker: Worker, producer: Any, name: str, read: Callable[[Queries, int], list[Record]]) -> int:
    topic, database = worker.settings.topic(name), worker.database()
    # On PostgreSQL a lock lets one worker send at a time. SQLite has only the lock that every writer needs.
    with database.read() if database.path else database.write(lock=False) as connection:
        if not try_lock(connection, f"outbox:{topic}"):
            return 0
        after = connection.scalar(select(outbox.c.sent).where(outbox.c.topic == topic))
        if not (rows := read(Queries(connection), after or 0)):
            return 0
        confirm(producer, [producer.send(topic, orjson.dumps(row), *_envelope(row)) for row in rows])
        if not database.path:
            _move_on(connection, topic, rows[-1]["position"])
    if database.path:
        with database.write() as connection:
            _move_on(connection, topic, rows[-1]["position"])
    return len(rows)


def _move_on(connection: Connection, topic: str, position: int) -> None:
    connection.execute(outbox.delete().where(outbox.c.topic == topic))
    connection.execute(outbox.insert().values(topic=topic, sent=position))


def _envelope(row: Record) -> tuple[bytes, list[tuple[str, bytes]]]:
    key = row["index"] if "event" in row else row["origin"].partition(",")[0]
    names = ("position", "event") if "event" in row else ("position", "reason")
    return key.encode(), [(name, str(row[name]).encode()) for name in names]


def _events(queries: Queries, after: int) -> list[Record]:
    rows = queries.trail(trail.c.position > after, limit=AT_ONCE)
    span = events.c.position.between(after + 1, rows[-1]["position"] if rows else 0)
    hashes = dict(
        queries.connection.execute(
            select(events.c.position, events.c.hash).where(span, events.c.stream != "inbox")
        ).all()
    )
    for row in rows:
        # Whether it has been superseded would depend on when it is sent, and a repeat must be the same as the first.
        del row["superseded"]
        row["hash"] = hashes[row["position"]].hex()
    return rows


def _rejections(queries: Queries, after: int) -> list[Record]:
    return [row | {"message": row["message"][:MESSAGE_SHOWN]} for row in queries.rejected(after, limit=20)]
