"""Sending index events and rejections to Kafka, in order and at least once."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import orjson

from indexledger.domain.errors import listed
from indexledger.handlers.service.worker import Worker, log
from indexledger.infra.kafka_sender import Outgoing, Sender
from indexledger.infra.store.locks import try_lock
from indexledger.projections.delivery import events_to_send, mark_sent, mark_set_aside, sent_through, set_aside
from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored

MESSAGE_SHOWN = 64 * 1024
"""Characters of a rejected message. The ledger has all of it."""
RETRY_EVERY = 10.0
"""Seconds between two offers of an event that was too large."""

Progress = tuple[int, dict[str, int]]
"""The position through which a topic is sent, but for the indices that are set aside at earlier positions."""


def send_events(worker: Worker, healthy: Callable[[], None]) -> None:
    worker.database()
    with closing(Sender(worker.settings)) as sender:
        retried = 0.0
        while not worker.stopping.is_set():
            moved = _turn(worker, "events", partial(_new_events, sender))
            moved |= _turn(worker, "rejected", partial(_rejections, sender))
            if time.monotonic() > retried + RETRY_EVERY and not _turn(worker, "events", partial(_old_events, sender)):
                retried = time.monotonic()
            healthy()
            if not moved:
                worker.stopping.wait(0.2)


def _turn(worker: Worker, name: str, send: Callable[[Queries, str, int, dict[str, int]], Progress]) -> bool:
    """Whether it got any further."""
    topic, database = worker.settings.topic(name), worker.database()
    # On PostgreSQL a lock lets one worker send at a time. SQLite has only the lock that every writer needs.
    with database.read() if database.path else database.write(lock=False) as connection:
        has_the_turn = try_lock(connection, f"outbox:{topic}")
        before = sent_through(connection, topic), set_aside(connection, topic)
        _report(worker, topic, before[1])
        if not has_the_turn or (after := send(Queries(connection), topic, *before)) == before:
            return False
        if not database.path:
            mark_sent(connection, topic, after[0])
            mark_set_aside(connection, topic, after[1])
    if database.path:
        with database.write() as connection:
            mark_sent(connection, topic, after[0])
            mark_set_aside(connection, topic, after[1])
    for index, position in after[1].items() - before[1].items():
        log(logging.ERROR, "an event is too large for its topic", topic=topic, index=index, position=position)
    return True


def _report(worker: Worker, topic: str, aside: dict[str, int]) -> None:
    if aside:
        events = listed([f"{position} of {index}" for index, position in aside.items()])
        worker.health.errors[topic] = f"event {events} is too large for {topic}; raise the topic's max.message.bytes"
    else:
        worker.health.errors.pop(topic, None)


def _new_events(sender: Sender, queries: Queries, topic: str, sent: int, aside: dict[str, int]) -> Progress:
    if not (rows := events_to_send(queries, sent)):
        return sent, aside
    refused = sender.send(topic, [_event(row) for row in rows if row["index"] not in aside])
    return rows[-1]["position"], aside | {record.key: record.position for record in refused}


def _old_events(sender: Sender, queries: Queries, topic: str, sent: int, aside: dict[str, int]) -> Progress:
    """Each index that was set aside catches up with the others, as far as the topic now lets it."""
    still = {}
    for index, position in aside.items():
        while rows := [row for row in events_to_send(queries, position - 1, index) if row["position"] <= sent]:
            if refused := sender.send(topic, list(map(_event, rows))):
                still[index] = refused[0].position
                break
            position = rows[-1]["position"] + 1
    return sent, still


def _rejections(sender: Sender, queries: Queries, topic: str, sent: int, aside: dict[str, int]) -> Progress:
    for row in queries.rejected(sent, limit=20):
        sent = row["position"]
        if sender.send(topic, [_rejection(row, MESSAGE_SHOWN)]):
            log(logging.ERROR, "a rejected message is too large for its topic", topic=topic, position=sent)
            sender.send(topic, [_rejection(row, 0)])
    return sent, aside


def _event(row: Stored) -> Outgoing:
    return Outgoing(row["index"], row["position"], orjson.dumps(row), {"event": row["event"]})


def _rejection(row: Mapping[str, Any], characters: int) -> Outgoing:
    value = orjson.dumps({**row, "message": row["message"][:characters]})
    return Outgoing(row["origin"].partition(",")[0], row["position"], value, {"reason": row["reason"]})
