"""One worker process, from its start to a signal."""

import logging
import signal
import time
from contextlib import suppress
from threading import Thread

from indexledger.domain.errors import UnavailableError
from indexledger.handlers.service.health import STARTING
from indexledger.handlers.service.index_turns import maintain_indices
from indexledger.handlers.service.input_topics import read_topics
from indexledger.handlers.service.metrics import serve_metrics
from indexledger.handlers.service.output_topics import send_events
from indexledger.handlers.service.worker import JsonLines, WithoutRepeats, Worker, log

GRACE = 8.0
"""Seconds for the loops to end. Whatever is unfinished then is rolled back by the database, and done again later."""


def take_over_the_process(worker: Worker) -> list[int]:
    """Its log and its signals. Returns a list that a signal to stop is added to."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines(worker.secrets))
    handler.addFilter(WithoutRepeats())
    logging.basicConfig(handlers=[handler], level=logging.INFO, force=True)
    logging.getLogger("kafka").setLevel(logging.ERROR)
    told: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: told.append(number))
    return told


def stop(worker: Worker, threads: list[Thread]) -> None:
    worker.stopping.set()
    worker.news.set()
    deadline = time.monotonic() + GRACE
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))


def run(worker: Worker, host: str, port: int | None) -> None:
    told = take_over_the_process(worker)
    with suppress(UnavailableError):  # An outage is waited out. What is not a ledger never will be one.
        worker.database()
    loops = {"read": read_topics, "maintain": maintain_indices, "send": send_events}
    worker.health.errors |= dict.fromkeys(loops, STARTING)
    if port is not None:
        serve_metrics(host, port, worker.metrics, worker.health)
    threads = [worker.start(name, loop) for name, loop in loops.items()]
    log(logging.INFO, "started", servers=worker.settings.servers, prefix=worker.settings.prefix)
    while not told:
        time.sleep(0.1)
    stop(worker, threads)
    log(logging.INFO, "stopped")
