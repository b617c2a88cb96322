"""Messages through a real Kafka broker into PostgreSQL, on loopback: ten times as many, and a second worker."""

import sys
import time
from contextlib import closing
from pathlib import Path

import workload
from timing import against, table

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from servers import Kafka, PostgreSQL

from tests.handlers.service.rig import Service

DAYS, INDICES = 630, 4
DIVIDENDS_PER_SECURITY = DAYS / workload.REVIEW_EVERY * 3 / 4


def measure(folder: Path, messages: int) -> None:
    """The topics are full before the workers start, and the clock stops when every index is published."""
    with Kafka() as kafka, PostgreSQL() as postgresql:

        def seconds(count: int, workers: int) -> float:
            place = folder / f"{count}-{workers}"
            made = workload.write(place, max(30, round((count - DAYS) / DIVIDENDS_PER_SECURITY)), DAYS, INDICES)
            with closing(Service(kafka, postgresql.new_database(), place)) as service:
                service.run("topics", "create")
                service.run("produce", made.prices, made.feed)
                started = time.perf_counter()
                for _ in range(workers):
                    service.start(session_timeout=20)
                service.wait_until_published(made.days[-1])
                return time.perf_counter() - started

        runs = {shape: seconds(*shape) for shape in ((messages, 1), (messages * 10, 1), (messages * 10, 2))}
    rows = [[f"{count:,}", str(workers), f"{taken:.1f}"] for (count, workers), taken in runs.items()]
    table(f"Through Kafka into PostgreSQL, {INDICES} indices", ["Messages, about", "Workers", "Seconds"], rows)
    few, many, shared = runs.values()
    ratios = [
        against("time for ten times the messages", many / few, 12),
        ["two workers ÷ one", f"{shared / many:.2f}", "", ""],
    ]
    table("Ratios", ["", "Measured", "Target", ""], ratios)
