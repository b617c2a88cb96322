"""Sending index events and rejections to Kafka, in order and at least once."""

from collections.abc import Callable
from typing import Any

import orjson

from indexledger.handlers.service.worker import Worker
from indexledger.infra.kafka import confirm
from indexledger.infra.store.locks import try_lock
from indexledger.projections.delivery import events_to_send, mark_sent, sent_through
from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored

MESSAGE_SHOWN = 64 * 1024
"""Characters of a rejected message. The ledger has all of it."""


def send_events(worker: Worker, healthy: Callable[[], None]) -> None:
    worker.database()
    producer = worker.settings.producer()
    try:
        while not worker.stopping.is_set():
            sent = _send(worker, producer, "events", events_to_send) + _send(worker, producer, "rejected", _rejections)
            healthy()
            if not sent:
                worker.stopping.wait(0.2)
    finally:
        producer.close(timeout=1)


def _send(worker: Worker, producer: Any, name: str, read: Callable[[Queries, int], list[Stored]]) -> int:
    topic, database = worker.settings.topic(name), worker.database()
    # On PostgreSQL a lock lets one worker send at a time. SQLite has only the lock that every writer needs.
    with database.read() if database.path else database.write(lock=False) as connection:
        if not try_lock(connection, f"outbox:{topic}"):
            return 0
        if not (rows := read(Queries(connection), sent_through(connection, topic))):
            return 0
        confirm(producer, [producer.send(topic, orjson.dumps(row), *_envelope(row)) for row in rows])
        if not database.path:
            mark_sent(connection, topic, rows[-1]["position"])
    if database.path:
        with database.write() as connection:
            mark_sent(connection, topic, rows[-1]["position"])
    return len(rows)


def _envelope(row: Stored) -> tuple[bytes, list[tuple[str, bytes]]]:
    key = row["index"] if "event" in row else row["origin"].partition(",")[0]
    names = ("position", "event") if "event" in row else ("position", "reason")
    return key.encode(), [(name, str(row[name]).encode()) for name in names]


def _rejections(queries: Queries, after: int) -> list[Stored]:
    return [{**row, "message": row["message"][:MESSAGE_SHOWN]} for row in queries.rejected(after, limit=20)]
