"""Sharing the indices out among workers.

No index has an owner. Each worker takes a turn at any index that is behind and that no other is working on, so a dead
or frozen worker's indices are taken over as soon as the database ends its session.
"""

import logging
import time
from collections.abc import Callable

from eventsourcing.persistence import IntegrityError

from indexledger.domain.errors import UnavailableError
from indexledger.handlers.commands.maintain import Maintenance, in_order_of_dependence
from indexledger.handlers.service.worker import StoppingError, Worker, log
from indexledger.infra.store.locks import try_lock
from indexledger.projections.delivery import (
    count_closes_held,
    newest_message,
    sent_through,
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
            names, status = in_order_of_dependence(queries), queries.status()
            worker.metrics.held.set(count_closes_held(queries.connection))
            short = short_of_the_close(queries.connection)
            _watch_the_sending(worker, queries)
        worker.metrics.behind.set(len(behind()))
        worker.metrics.blocked.set(sum(bool(row["blocked"]) for row in status))
        worker.metrics.pending.set(sum(row["open_cases"] for row in status))
        healthy()
        # The time is part of `newest`, as a restored ledger uses its positions again.
        moved = False
        for name in names:
            # An index may have been waiting for its parent, which comes before it.
            if newest and (moved or done.get(name) != newest):
                done[name] = newest if _take_a_turn(worker, name, newest.recorded_at / 1e6, faulty) else None
                moved = moved or done[name] is not None
        worker.health.waiting("maintain", behind())
        worker.news.wait(0.5)


def _watch_the_sending(worker: Worker, queries: Queries) -> None:
    """From here, as the loop that sends may hang, or may find that another worker always has the turn."""
    topic = worker.settings.topic("events")
    sent = sent_through(queries.connection, topic)
    worker.metrics.unsent.set(unsent := unsent_events(queries.connection, sent))
    worker.health.waiting("send", {f"the events for {topic}": sent} if unsent else {})


def _take_a_turn(worker: Worker, name: str, told_at: float, faulty: set[str]) -> bool:
    """False if the index must be looked at again."""
    try:
        with worker.writing(lock=False) as session:
            if not try_lock(session.connection, f"index:{name}"):
                return False
            maintenance = Maintenance(session, name)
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
        worker.metrics.publish_seconds.observe(max(0, time.time() - told_at))
        log(logging.INFO, "published", index=name, through=str(index.book.day))
    if index.blocked and index.blocked != blocked:
        log(logging.WARNING, "an index is waiting", index=name, reason=index.blocked)
    return True
