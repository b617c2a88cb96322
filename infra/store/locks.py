"""PostgreSQL's locks, which a process keeps for as long as it runs and loses soon after it freezes."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, Engine, event, func, literal, select, text

from indexledger.domain.errors import UnavailableError

log = logging.getLogger("indexledger")

WRITE_LOCK = 0x1D8_1ED6E2
SILENCE = 20.0
"""Seconds without a word from a writer, after which its transaction is ended."""
WAITING = "waiting for another writer to finish"
SAY_AFTER = 4.0
"""Seconds of waiting for the write lock, after which that is logged."""

# Each setting ends with the transaction, so that it holds behind a pool too.
TERMS = text(
    "SELECT set_config('idle_in_transaction_session_timeout', :silence, true), "
    "CASE WHEN current_setting('synchronous_commit') <> 'remote_apply' "
    "THEN set_config('synchronous_commit', 'on', true) END"
)
# The wait is short, so that a process which freezes in the queue is not given the lock much later.
QUEUE = (
    f"DO $$ BEGIN SET LOCAL lock_timeout = '2s'; PERFORM pg_advisory_xact_lock({WRITE_LOCK}); "
    "SET LOCAL lock_timeout TO DEFAULT; EXCEPTION WHEN lock_not_available THEN NULL; END $$"
)
# The server's timeout misses a client that froze halfway through sending a statement or reading its answer.
EVICT = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() "
    "AND usename = current_user AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite') "
    "AND state_change < clock_timestamp() - make_interval(secs => :silence) "
    "AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 1 "
    "AND (CAST(classid AS bigint) << 32 | CAST(objid AS bigint)) = :key)"
)


@contextmanager
def as_a_writer(connection: Connection) -> Iterator[None]:
    """Its commit will be durable. A thread speaks for it while it calculates, and falls silent if the process does."""
    connection.execute(TERMS, {"silence": str(round(SILENCE * 1000))})
    driver: Any = connection.connection.driver_connection
    finished = threading.Event()

    def speak() -> None:
        while not finished.wait(SILENCE / 5):
            # The writer itself meets a lost connection, at its next statement.
            with driver.lock, suppress(Exception):
                if driver.info.transaction_status.name == "INTRANS" and not driver.pgconn.pipeline_status:
                    driver.pgconn.exec_(b"")

    speaker = threading.Thread(target=speak, daemon=True)
    speaker.start()
    try:
        yield
    finally:
        finished.set()
        speaker.join()
    # The driver would take a commit of such a transaction without complaint.
    if driver.info.transaction_status.name != "INTRANS":
        raise UnavailableError("the database ended the transaction, and nothing of it was stored; try again")


def lock_for_writing(connection: Connection) -> None:
    """Held until the commit, so that positions become visible in order and with no gaps."""
    if connection.dialect.name != "postgresql":
        return
    started, told = time.monotonic(), False
    info = connection.info
    info[WAITING] = True
    try:
        while not _take(connection, literal(WRITE_LOCK, BigInteger)):
            if not told and (told := time.monotonic() - started >= SAY_AFTER):
                log.warning(WAITING)
            connection.exec_driver_sql(QUEUE)
    finally:
        info[WAITING] = False


def on_progress(engine: Engine, tell: Callable[[], None]) -> None:
    """Calls `tell` whenever the database has answered a statement, unless that only asked for the write lock."""

    @event.listens_for(engine, "after_cursor_execute")
    def answered(connection: Connection, *_: object) -> None:
        if not connection.info.get(WAITING):
            tell()


def try_lock(connection: Connection, name: str) -> bool:
    """Claims a job until the transaction ends, unless another worker has it."""
    return connection.dialect.name != "postgresql" or _take(connection, func.hashtextextended(name, 0))


def _take(connection: Connection, key: ColumnElement[int]) -> bool:
    taken, number = connection.execute(select(func.pg_try_advisory_xact_lock(key), key)).one()
    if not taken:
        connection.execute(select(func.pg_stat_clear_snapshot()))
        if connection.scalar(EVICT, {"silence": SILENCE, "key": number}):
            log.warning("ended the session of a writer that had frozen")
    return bool(taken)
