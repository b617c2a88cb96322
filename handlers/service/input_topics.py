"""Reading the input topics as a member of the consumer group."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from typing import Any, TypeVar

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError

from indexledger.domain.errors import UnavailableError, listed
from indexledger.domain.messages.delivery import Offsets
from indexledger.handlers.commands.receipt import Receipt
from indexledger.handlers.service.batches import Run, at_one_moment, store
from indexledger.handlers.service.losses import Gap, Survey, gaps, record
from indexledger.handlers.service.records import from_record
from indexledger.handlers.service.worker import Worker, log
from indexledger.infra.kafka import INPUTS, TIMEOUT_MS, ids_of, named, partitions_of
from indexledger.projections.delivery import offsets_read
from indexledger.projections.losses import open_losses, topic_ids

T = TypeVar("T")
CHECK_EVERY = 2.0
"""Seconds between two checks of the brokers and the ledger: a poll itself is silent about an outage."""


def read_topics(worker: Worker, healthy: Callable[[], None]) -> None:
    worker.database()
    # It reads uncommitted, as only then does a partition's end include what lies behind an open transaction.
    with (
        closing(worker.settings.consumer(isolation_level="read_uncommitted")) as observer,
        closing(worker.settings.admin()) as admin,
    ):
        reader = _Reader(worker, observer, admin)
        try:
            reader.run(healthy)
        finally:
            reader.consumer.close(autocommit=False, timeout_ms=2000)


class _Reader(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, worker: Worker, observer: Any, admin: Any) -> None:
        self.worker, self.observer, self.admin = worker, observer, admin
        self.topics = [worker.settings.topic(name) for name in INPUTS]
        self._ends()
        self.ids = ids_of(admin, self.topics)
        self.consumer = worker.settings.group_member()
        self.consumer.subscribe(self.topics, listener=self)
        self.read: dict[TopicPartition, int] = {}
        self.adrift = True
        """The consumer may not be where the ledger is, so what it returns cannot be used."""

    def on_partitions_assigned(self, assigned: object) -> None:
        self.adrift = True

    def on_partitions_revoked(self, revoked: object) -> None:
        self.adrift = True

    def run(self, healthy: Callable[[], None]) -> None:
        checked = 0.0
        # After a failure, the record that caused it may still lie ahead, in any partition that has yet to move.
        suspects = self._unread() if self.worker.health.has_failed("read") else set()
        while not self.worker.stopping.is_set():
            records = self.consumer.poll(timeout_ms=200)
            if self.adrift:
                self._seek_to_the_ledger()
            elif runs := self._runs(records):
                self._store(runs)
            if not self.adrift and time.monotonic() > checked + CHECK_EVERY:
                self._note_the_lag()
                self._check()
                checked = time.monotonic()
                if not (suspects := suspects and suspects & self._unread()):
                    healthy()

    def _unread(self) -> set[tuple[str, int]]:
        """Each partition that has lag, whichever worker reads it, with the ledger's offset."""
        ends, (_, stored) = self._ends(), self._stored()
        return {(name, stored.get(name, 0)) for name, end in ends.items() if end > stored.get(name, 0)}

    def _note_the_lag(self) -> None:
        ends = self._ends()
        lags = {partition: max(0, ends.get(named(partition), 0) - offset) for partition, offset in self.read.items()}
        self.worker.metrics.lag.clear()
        for partition, lag in lags.items():
            self.worker.metrics.lag.labels(*partition).set(lag)
        lagging = {partition for partition, lag in lags.items() if lag}
        self.worker.health.waiting("read", {f"partition {named(one)}": self.read[one] for one in lagging})

    def _check(self) -> None:
        known, stored = self._stored()
        self._require_the_same_topics()
        self.adrift |= bool(self.ids.items() - known.items())
        for partition, offset in self.read.items():
            # A restore or a fail-over can move the ledger back with no error, and a quiet partition would not show it.
            if stored.get(named(partition), 0) != offset:
                self.adrift = True

    def _stored(self) -> tuple[dict[str, str], Offsets]:
        """The ids of the topics that the ledger reads, and how far it has read."""

        def ask() -> tuple[dict[str, str], Offsets]:
            with self.worker.database().read() as connection:
                self.worker.metrics.losses.set(len(open_losses(connection)))
                return topic_ids(connection), offsets_read(connection)

        return self._meanwhile(ask)

    def _require_the_same_topics(self) -> None:
        """Asked after records or offsets are fetched, and before they are used. The next reader records the loss."""
        if remade := dict(ids_of(self.admin, self.topics).items() - self.ids.items()):
            raise UnavailableError(f"the topic {listed(remade)} was deleted and made again")

    def _starts(self, partitions: list[TopicPartition]) -> Offsets:
        starts = self.observer.beginning_offsets(partitions, TIMEOUT_MS) if partitions else {}
        return {named(partition): offset for partition, offset in starts.items()}

    def _ends(self) -> Offsets:
        ends = self.observer.end_offsets(partitions_of(self.observer, self.topics), TIMEOUT_MS)
        return {named(partition): offset for partition, offset in ends.items()}

    def _seek_to_the_ledger(self) -> None:
        """The group's committed offsets are for people and tools to look at. The ledger's are what counts."""
        self.adrift, self.read = False, {}
        assigned = list(self.consumer.assignment())
        known, stored = self._stored()
        now = Survey(self.ids, self._starts(assigned), at_one_moment(self._ends) or self._ends())
        self._require_the_same_topics()
        if not self.adrift and (gaps(known, stored, now) or self.ids.items() - known.items()):
            self._record_losses(known, stored, now)
            self.adrift = True
        if self.adrift or not assigned:
            return
        for partition in assigned:
            self.read[partition] = stored.get(named(partition), 0)
            self.consumer.seek(partition, self.read[partition])
        log(logging.INFO, "reading from the ledger's offsets", offsets={named(p): o for p, o in self.read.items()})

    def _record_losses(self, known: dict[str, str], stored: Offsets, now: Survey) -> None:
        def write() -> dict[int, Gap]:
            with self.worker.writing() as session:
                return record(session, known, stored, now)

        for number, gap in self._meanwhile(write).items():
            log(logging.ERROR, gap.headline, loss=number, **gap.place)

    def _runs(self, records: dict[TopicPartition, list[Any]]) -> dict[TopicPartition, Run]:
        runs = {}
        for partition, start in self.read.items():
            batch, end = records.get(partition, []), self.consumer.position(partition, timeout_ms=1000)
            if end is None and not batch:
                continue
            if end is None or end < start or (batch and batch[0].offset < start):
                self.adrift = True
            elif end > start:
                runs[partition] = Run(start, end, list(map(from_record, batch)))
        # The client steps over deleted records in silence, just as it does over markers and compacted offsets.
        sparse = [partition for partition, run in runs.items() if len(run.records) < run.end - run.start]
        starts = self._starts(sparse)
        self.adrift |= any(runs[partition].start < starts[named(partition)] for partition in sparse)
        return {} if self.adrift else runs

    def _store(self, runs: dict[TopicPartition, Run]) -> None:
        ends = at_one_moment(self._ends)
        self._require_the_same_topics()

        def write() -> Receipt | None:
            with self.worker.writing() as session:
                if self.ids.items() - topic_ids(session.connection).items():
                    return None
                return store(session, {named(partition): run for partition, run in runs.items()}, ends)

        receipt = self._meanwhile(write)
        if receipt is None:
            self.adrift = True
            return
        self.read |= {partition: run.end for partition, run in runs.items()}
        self.worker.stored(receipt, sum(len(run.records) for run in runs.values()))
        with suppress(KafkaError):  # A commit that fails in a rebalance loses nothing.
            self.consumer.commit_async({partition: OffsetAndMetadata(run.end) for partition, run in runs.items()})

    def _meanwhile(self, work: Callable[[], T]) -> T:
        """Keeps polling while the database is busy, say with a long replay, so that the group keeps this member."""
        result: Future[T] = Future()

        def run() -> None:
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

        threading.Thread(target=run, name=threading.current_thread().name, daemon=True).start()
        while not wait([result], timeout=0.5).done:
            self.worker.stop_if_told()
            with suppress(KafkaError):  # The work must be seen to its end. The next check reports the outage.
                self._note_the_lag()
            self.consumer.pause(*self.consumer.assignment())
            if self.consumer.poll(timeout_ms=0):
                self.adrift = True
        self.consumer.resume(*self.consumer.paused())
        return result.result()
