"""Sharing the indices out among workers.

No index has an owner. Each worker takes a turn at any index that is behind and that no other is working on, so a dead
or frozen worker's indices are taken over as soon as the database ends its session.
"""

import logging
import time
from collections.abc import Callable

from eventsourcing.persistence import IntegrityError

from indexledger.domain.errors import UnavailableError
from indexledger.handlers.commands.maintain import Maintenance, lineage
from indexledger.handlers.service.worker import StoppingError, Worker, log
from indexledger.infra.store.locks import try_lock
from indexledger.projections.delivery import (
    Arrival,
    count_closes_held,
    newest_message,
    sent_through,
    set_aside,
    short_of_the_close,
    unsent_events,
)
from indexledger.projections.queries import Queries, reading


def maintain_indices(worker: Worker, healthy: Callable[[], None]) -> None:
    done: dict[str, object] = {}
    faulty: set[str] = set()

    def behind() -> dict[str, object]:
        """An index that has had its turn is not behind: the day of the close may be one of its holidays."""
        return {f"index {n}": short[n] for n in names if n in short and (n in faulty or done.get(n) != newest)}

    while not worker.stopping.is_set():
        worker.news.clear()
        with reading(worker.database()) as queries:
            newest = newest_message(queries.connection)
            names, status = lineage(queries), queries.status()
            worker.metrics.held.set(count_closes_held(queries.connection))
            short = short_of_the_close(queries.connection)
            _watch_the_sending(worker, queries)
        worker.metrics.behind.set(len(behind()))
        worker.metrics.blocked.set(sum(bool(row["blocked"]) for row in status))
        worker.metrics.pending.set(sum(row["open_cases"] for row in status))
        healthy()
        # The time is part of `newest`, as a restored ledger uses its positions again.
        moved = False
        for name, parents in names.items():
            # A child would judge alone a fact that must reach it through its parent.
            if any(done.get(parent) != newest or parent in faulty for parent in parents):
                done[name] = None
            # An index may have been waiting for its parent, which comes before it.
            elif newest and (moved or done.get(name) != newest):
                done[name] = newest if _take_a_turn(worker, name, newest, faulty, bool(parents)) else None
                moved = moved or done[name] is not None
        worker.health.waiting("maintain", behind())
        worker.news.wait(0.5)


def _watch_the_sending(worker: Worker, queries: Queries) -> None:
    """From here, as the loop that sends may hang, or may find that another worker always has the turn."""
    topic = worker.settings.topic("events")
    sent = sent_through(queries.connection, topic)
    worker.metrics.unsent.set(unsent := unsent_events(queries.connection, sent, set_aside(queries.connection, topic)))
    worker.health.waiting("send", {f"the events for {topic}": sent} if unsent else {})


def _take_a_turn(worker: Worker, name: str, newest: Arrival, faulty: set[str], is_child: bool) -> bool:
    """False if the index must be looked at again."""
    try:
        with worker.writing(lock=False) as session:
            if not try_lock(session.connection, f"index:{name}"):
                return False
            maintenance = Maintenance(session, name)
            if is_child and newest_message(session.connection) != newest:  # Its parent has yet to see that one.
                return False
            index = maintenance.index
            published, blocked = index.book.day, index.blocked
            maintenance.catch_up()
    except IntegrityError:  # Another writer has added to the index since it was read.
        return False
    except (UnavailableError, StoppingError):
        raise
    except Exception as error:
        # A fault in one index must hold no other up. It is tried again with the next message.
        log(logging.ERROR, "an index could not be maintained", index=name, error=worker.told(error))
        worker.metrics.faults.inc()
        faulty.add(name)
        return True
    faulty.discard(name)
    if index.book.day != published:
        worker.metrics.publish_seconds.observe(max(0, time.time() - newest.recorded_at / 1e6))
        log(logging.INFO, "published", index=name, through=str(index.book.day))
    if index.blocked and index.blocked != blocked:
        log(logging.WARNING, "an index is waiting", index=name, reason=index.blocked)
    return True
