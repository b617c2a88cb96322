"""What a worker's loops share, and how each rides out an outage."""

import datetime
import logging
import random
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import orjson

from indexledger.domain.errors import LedgerError
from indexledger.domain.messages.people import check_name
from indexledger.handlers.commands.receipt import Receipt
from indexledger.handlers.service.health import STARTING, Health
from indexledger.handlers.service.metrics import Metrics
from indexledger.infra.kafka import KafkaSettings
from indexledger.infra.store.database import Database
from indexledger.infra.store.locks import on_progress
from indexledger.projections.session import Session, writing
from indexledger.projections.tables import PROJECTIONS

LONGEST_PAUSE = 15.0

Loop = Callable[["Worker", Callable[[], None]], None]
"""Runs until the worker stops, and calls its second argument whenever all is well."""


class StoppingError(Exception):
    """Ends a long replay when the worker is told to stop. Its transaction is rolled back."""


class Worker:
    def __init__(self, location: str, actor: str, settings: KafkaSettings) -> None:
        check_name("actor", actor)
        self.settings, self.actor, self.metrics = settings, actor, Metrics()
        self.stopping, self.news = threading.Event(), threading.Event()
        self.health = Health()
        self._database, self._opened, self._opening = Database(location), False, threading.Lock()
        self.secrets = [*settings.secrets, *filter(None, [self._database.password])]
        on_progress(self._database.engine, self._progressed)

    def database(self) -> Database:
        with self._opening:
            if not self._opened:
                self._database.open(PROJECTIONS)
                self._opened = True
        return self._database

    def writing(self, *, lock: bool = True) -> AbstractContextManager[Session]:
        return writing(self.database(), self.actor, self._at_work, lock=lock)

    def _progressed(self) -> None:
        """A thread that works for a loop has that loop's name."""
        self.health.progressed(threading.current_thread().name)

    def _at_work(self, *_: object) -> None:
        self._progressed()
        self.stop_if_told()

    def stored(self, receipt: Receipt, read: int = 0) -> None:
        """The receipt covers the records that took effect, which may be fewer or more than were read."""
        self.news.set()
        counts = {"accepted": receipt.accepted, "duplicate": receipt.duplicates, "rejected": receipt.rejected}
        for outcome, count in counts.items():
            self.metrics.messages.labels(outcome).inc(count)
        for origin, reason in receipt.rejections:
            log(logging.WARNING, "rejected a message", origin=origin, reason=reason)
        if read or any(counts.values()):
            log(logging.INFO, "stored a batch", read=read, **counts)

    def start(self, name: str, loop: Loop) -> threading.Thread:
        self.health.errors[name] = STARTING
        thread = threading.Thread(target=self._keep_running, args=(name, loop), name=name, daemon=True)
        thread.start()
        return thread

    def _keep_running(self, name: str, loop: Loop) -> None:
        failures = 0

        def healthy() -> None:
            nonlocal failures
            if failures:
                log(logging.INFO, "working again", loop=name)
            self.health.progressed(name)
            failures, self.health.errors[name] = 0, None

        while not self.stopping.is_set():
            try:
                loop(self, healthy)
            except StoppingError:
                return
            except Exception as error:
                pause = round(min(LONGEST_PAUSE, 0.25 * 2 ** min(failures, 10)) * random.uniform(0.8, 1.2), 2)
                failures += 1
                problem = self.health.errors[name] = self.told(error)
                log(logging.ERROR, "cannot work; will try again", loop=name, problem=problem, seconds=pause)
                self.stopping.wait(pause)

    def told(self, error: Exception) -> str:
        if type(error).__module__.startswith("kafka"):
            return redacted(f"cannot use Kafka at {self.settings.servers}: {error}", self.secrets)
        return redacted(str(error) if isinstance(error, LedgerError) else repr(error), self.secrets)

    def stop_if_told(self, *_: object) -> None:
        if self.stopping.is_set():
            raise StoppingError


def log(level: int, message: str, **fields: object) -> None:
    logging.getLogger("indexledger").log(level, message, extra={"fields": fields})


def redacted(text: str, secrets: Sequence[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, "***")
    return text


class WithoutRepeats(logging.Filter):
    """In an outage the Kafka client says the same several times a second, which would bury the worker's own lines."""

    def __init__(self) -> None:
        super().__init__()
        self._minutes: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, minute = (record.pathname, record.lineno), record.created // 60
        last, self._minutes[place] = self._minutes.get(place), minute
        return record.name == "indexledger" or last != minute


class JsonLines(logging.Formatter):
    """One JSON object a line, with no password in it, whichever library wrote it."""

    def __init__(self, secrets: Sequence[str]) -> None:
        super().__init__()
        self._secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.datetime.fromtimestamp(record.created, datetime.UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage()
            if record.name == "indexledger"
            else redacted(record.getMessage(), self._secrets),
        }
        return orjson.dumps(line | getattr(record, "fields", {}), default=str).decode()
