"""The live calculator: one loop follows the ledger, and another turns the topic of ticks into levels."""

import datetime
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import orjson

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import UnavailableError
from indexledger.domain.series.intraday import Time
from indexledger.handlers.live.desk import Desk
from indexledger.handlers.live.openings import Openings, openings
from indexledger.handlers.service.run import stop, take_over_the_process
from indexledger.handlers.service.worker import Worker, log
from indexledger.infra.kafka import KafkaSettings, named, partitions_of
from indexledger.infra.kafka_records import unframed
from indexledger.infra.store.database import Database
from indexledger.projections.queries import reading

SKEW = datetime.timedelta(seconds=5)
"""How far a tick may be ahead of our clock. One from further on would shut out the true ticks until its time."""
KEPT = datetime.timedelta(hours=49)
"""Longer than any day's hours, with the interval before them."""
UNCONFIRMED = 5.0
"""Seconds that a level may wait for the brokers. After that the ticks have stopped too, and prices are stale."""
REPORT_EVERY = 60.0


def now() -> Time:
    return Time.now(datetime.UTC)


class Live(Worker):
    def __init__(
        self, location: str, settings: KafkaSettings, indices: Sequence[str] = (), date: datetime.date | None = None
    ) -> None:
        super().__init__(location, "live", settings)
        self.indices, self.date = indices, date
        self.desk = Desk(partial(log, logging.WARNING))
        self.openings: Openings | None = None
        self._offsets: dict[Any, int] = {}
        self._read_from: Time | None = None

    def database(self) -> Database:
        """It only reads, and so never makes a ledger."""
        if not self._opened:
            self._database.open()
            self._opened = True
        return self._database

    def run(self) -> None:
        told = take_over_the_process(self)
        with suppress(UnavailableError), reading(self.database()) as queries:
            for index in self.indices:
                queries.require_index(index)
        loops = {"ledger": self._follow_ledger, "ticks": self._calculate}
        threads = [self.start(name, loop) for name, loop in loops.items()]
        log(logging.INFO, "started", servers=self.settings.servers, prefix=self.settings.prefix)
        report = time.monotonic() + REPORT_EVERY
        while not told:
            time.sleep(0.1)
            if time.monotonic() > report:
                log(logging.INFO, "counts", **self.desk.counts)
                report += REPORT_EVERY
        stop(self, threads)
        log(logging.INFO, "stopped", **self.desk.counts)

    def _follow_ledger(self, _: Worker, healthy: Callable[[], None]) -> None:
        """While the database is down, the levels go on from the holdings last read."""
        while not self.stopping.is_set():
            with reading(self.database()) as queries:
                known = self.openings
                if not (known and known.is_current(queries.position, now())):
                    self.openings = found = openings(queries, self.indices, now(), self.date)
                    log(logging.INFO, "read the opening holdings", position=found.position, indices=len(found.running))
                    for index, reason in found.waiting.items() - (known.waiting.items() if known else set()):
                        log(logging.WARNING, "an index waits", index=index, reason=reason)
            healthy()
            self.stopping.wait(0.5)

    def _calculate(self, _: Worker, healthy: Callable[[], None]) -> None:
        desk, topic = self.desk, self.settings.topic("levels")
        with ExitStack() as stack:
            consumer = self.settings.consumer(
                max_poll_records=2000, isolation_level="read_committed", auto_offset_reset="earliest"
            )
            stack.callback(consumer.close, timeout_ms=1000)
            partitions_of(consumer, [topic])
            consumer.assign(partitions := partitions_of(consumer, [self.settings.topic("ticks")]))
            producer = self.settings.producer()
            stack.callback(producer.close, timeout=1)
            sent, seen, due = deque[tuple[float, Any]](), None, None
            while not self.stopping.is_set():
                if (found := self.openings) is not seen and found:
                    opens = [one.hours.open for one in found.running.values()]
                    start = min([now(), *opens]) - SKEW
                    if seen is None or start < (self._read_from or start):
                        self._recover(consumer, partitions, start)
                    desk.board.forget_before(now() - KEPT)
                    # An index that has only now been opened owes no level for a time that has passed.
                    if (clock := now()) < (due or clock + SKEW):
                        desk.through = max(clock, desk.through or clock)
                    desk.running, seen = found.running, found
                    due = desk.next_due()
                if seen is None:
                    self.stopping.wait(0.1)
                    continue
                self._read(consumer, min(0.1, (due - now()).total_seconds()) if due else 0.1)
                if due and now() >= due:
                    for row in desk.levels(now()):
                        future = producer.send(topic, orjson.dumps(row, default=plain), row["index"].encode())
                        sent.append((time.monotonic(), future))
                    due = desk.next_due()
                while sent and sent[0][1].is_done:
                    sent.popleft()[1].get(timeout=1)
                if sent and time.monotonic() - sent[0][0] > UNCONFIRMED:
                    raise UnavailableError(f"cannot use Kafka at {self.settings.servers}: it takes no levels")
                healthy()

    def _recover(self, consumer: Any, partitions: list[Any], start: Time) -> None:
        """Reads the day's ticks so far, or after an outage those that were missed. No level goes out meanwhile."""
        if self._read_from is None or start < self._read_from:
            ends = consumer.end_offsets(partitions)
            firsts = consumer.offsets_for_times(dict.fromkeys(partitions, int(start.timestamp() * 1000)))
            self._offsets = {one: first.offset if (first := firsts[one]) else ends[one] for one in partitions}
            self._read_from = start
        for partition in partitions:
            consumer.seek(partition, self._offsets.get(partition, 0))
        while True:
            # More arrive while these are read, so it goes on until what is left takes no time.
            began, ends = time.monotonic(), consumer.end_offsets(partitions)
            while any(consumer.position(one) < end for one, end in ends.items()):
                self.stop_if_told()
                if not self._read(consumer, 0.5):
                    consumer.end_offsets(partitions)  # A poll is silent about an outage, and this is not.
            if time.monotonic() - began < 1:
                break
        self.desk.through = max(now(), self.desk.through or now())
        log(logging.INFO, "caught up with the ticks", **self.desk.counts)

    def _read(self, consumer: Any, seconds: float) -> bool:
        desk, batches = self.desk, consumer.poll(timeout_ms=max(1, seconds * 1000))
        clock, skew = time.time(), SKEW.total_seconds()
        for partition, records in batches.items():
            place = f"{named(partition)}, offset {{}}".format
            for record in records:
                if not (tick := desk.read(unframed(record.value), partial(place, record.offset))):
                    continue
                # By the record's time too, so that a tick that was refused as it came is refused after a restart.
                if tick.time.timestamp() > min(clock, record.timestamp / 1000) + skew:
                    desk.refuse(place(record.offset), f"time {tick.time.isoformat()} had not come when it was sent")
                else:
                    desk.take(tick)
            self._offsets[partition] = records[-1].offset + 1
        return bool(batches)
