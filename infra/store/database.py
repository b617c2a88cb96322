"""Opening a ledger in SQLite or PostgreSQL, and its transactions."""

import logging
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import Connection, MetaData, QueuePool, create_engine, exc, select

from indexledger.domain.errors import InvalidError, NotFoundError, RefusedError, UnavailableError, shown
from indexledger.infra.store.locks import SAY_AFTER, WAITING, as_a_writer, lock_for_writing
from indexledger.infra.store.packing import DamagedError
from indexledger.infra.store.postgresql import MIGRATION_TABLES, URL_FORM, engine_for
from indexledger.infra.store.tables import FORMAT_VERSION, GUARDS, LEDGER, ledger_format

log = logging.getLogger("indexledger")

PATIENCE = 3600
"""Seconds to wait for another writer, whose backfill or restatement may be long."""


class Database:
    def __init__(self, location: str | Path) -> None:
        location = str(location)
        self.path: Path | None = None
        self._is_older = False
        if location.startswith(("postgresql://", "postgres://")):
            self.engine, self.name = engine_for(location)
        elif re.search(r"^postgres(ql)?:|(^|\s)password\s*=", location):
            # Taken for a path, it would show its password in errors, and in the name of a new file.
            raise InvalidError(f"the ledger's URL cannot be read; {URL_FORM}")
        elif "://" in location:
            raise InvalidError(f"a ledger is a path or a postgresql:// URL, not {location.split('://')[0]}://")
        else:
            self.path, self.name = Path(location).expanduser().absolute(), location
            self._mode = "rw"
            self.engine = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool, max_overflow=-1)

    def open(self, create: MetaData | None = None) -> "Database":
        """Checks the format. With `create`, the projections' tables, a ledger that is not there yet is made."""
        if self.path and self.path.is_dir():
            raise InvalidError(f"{self.name} is a folder; name a ledger file, as {self.path / 'indexledger.db'}")
        if self.path and create and not self.path.parent.is_dir():
            raise NotFoundError(f"cannot make a ledger at {self.name}: there is no folder {self.path.parent}")
        self._mode = "rwc" if create else "rw"
        if not ((create or not self.path or self.path.exists()) and self._is_ledger()):
            if not create:
                raise NotFoundError(
                    f"there is no ledger at {self.name}; name one with --db or INDEXLEDGER_DB, "
                    "or start one with `indexledger ingest` or `indexledger demo`"
                )
            self._create(create)
        self._mode = "rw"
        return self

    @property
    def password(self) -> str | None:
        return self.engine.url.password

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction that sees the ledger as it was at one moment."""
        with self._connection() as connection:
            start = "BEGIN" if self.path else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
            connection.exec_driver_sql(start)
            yield connection

    @contextmanager
    def watch(self) -> Iterator[Connection]:
        """No transaction: each statement sees all that has been committed, and nothing is held between them."""
        with self._connection() as connection:
            yield connection if self.path else connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def write(self, *, commit: bool = True, lock: bool = True) -> Iterator[Connection]:
        """A transaction as the only writer. On PostgreSQL `lock=False` puts that off until the first append."""
        with self._connection() as connection:
            with nullcontext() if self.path else as_a_writer(connection):
                if self.path:
                    _when_free(connection, "BEGIN IMMEDIATE")
                elif lock:
                    lock_for_writing(connection)
                yield connection
            if commit:
                connection.commit()

    def upgrade(self, connection: Connection, projections: MetaData) -> None:
        """Before anything is written that an older release would misread. No stored event needs changing."""
        if self._is_older:
            lock_for_writing(connection)
            older = ledger_format.update().where(ledger_format.c.version < FORMAT_VERSION)
            # It is asked again at the next write, in case this one is not committed.
            self._is_older = bool(connection.execute(older.values(version=FORMAT_VERSION)).rowcount)
            for table in projections.sorted_tables if self._is_older else ():
                table.create(connection, checkfirst=True)
                for index in table.indexes:
                    index.create(connection, checkfirst=True)

    def _connect(self) -> sqlite3.Connection:
        address = f"{self.path.as_uri()}?mode={self._mode}" if self.path else ""
        connection = sqlite3.connect(address, uri=True, isolation_level=None, timeout=5, check_same_thread=False)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA cache_size = 256")  # Pages, so 4 MiB. The system caches the file too.
        return connection

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection, _refusing_broken_text():
                yield connection
        except exc.DBAPIError as error:
            cause = str(error.orig).strip().splitlines()[0] if str(error.orig).strip() else "no reason given"
            if "file is not a database" in cause:
                raise InvalidError(f"{self.name} is not a ledger") from None
            if "no such table" in cause or type(error.orig).__name__ == "UndefinedTable":
                raise DamagedError(f"{self.name} is damaged ({cause}); try `indexledger rebuild`") from None
            if "malformed" in cause:
                raise DamagedError(f"{self.name} is damaged ({cause}); restore it from a backup") from None
            if isinstance(error, exc.DataError):
                raise RefusedError(f"{self.name} cannot hold a value: {cause}") from None
            raise UnavailableError(f"cannot use the ledger at {self.name}: {cause}") from None

    def _is_ledger(self) -> bool:
        with self.read() as connection:
            return self._check(connection)

    def _check(self, connection: Connection) -> bool:
        """False for an empty database, where a ledger may be made."""
        listing = (
            "SELECT name FROM sqlite_master WHERE type = 'table'"
            if self.path
            else "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
        )
        tables = set(connection.exec_driver_sql(listing).scalars())
        if all(not self.path and MIGRATION_TABLES.fullmatch(table) for table in tables):
            return False
        version = connection.scalar(select(ledger_format.c.version)) if ledger_format.name in tables else None
        if not isinstance(version, int):
            raise InvalidError(f"{self.name} is not a ledger: it holds another program's tables")
        if version > FORMAT_VERSION:
            raise RefusedError(
                f"{self.name} has format version {version}, which is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade indexledger"
            )
        self._is_older = version < FORMAT_VERSION
        return True

    def _create(self, projections: MetaData) -> None:
        if self.path:
            with self._connection() as connection:
                # A day's closes take a few KiB, and would leave much of a default page empty.
                connection.exec_driver_sql("PRAGMA page_size = 16384")
                _when_free(connection, "PRAGMA journal_mode = WAL")
        with self.write() as connection:
            if not self._check(connection):
                LEDGER.create_all(connection, checkfirst=False)
                projections.create_all(connection, checkfirst=False)
                for guard in GUARDS[connection.dialect.name]:
                    connection.exec_driver_sql(guard)
                connection.execute(ledger_format.insert().values(version=FORMAT_VERSION))


@contextmanager
def _refusing_broken_text() -> Iterator[None]:
    """No database takes half a surrogate pair, which is also what a stray byte on a command line becomes."""
    try:
        yield
    except UnicodeEncodeError as error:
        raise InvalidError(f"{shown(error.object)} holds a character that is not valid text") from None


def now(connection: Connection) -> int:
    """Microseconds since 1970. On PostgreSQL by the server's clock, so that all writers and readers share one."""
    if connection.dialect.name != "postgresql":
        return time.time_ns() // 1000
    return int(connection.exec_driver_sql("SELECT extract(epoch FROM clock_timestamp()) * 1000000").scalar_one())


def _when_free(connection: Connection, statement: str) -> None:
    started, told = time.monotonic(), False
    while True:
        try:
            connection.exec_driver_sql(statement)
            return
        except exc.OperationalError as error:
            if "locked" not in str(error.orig) or time.monotonic() - started > PATIENCE:
                raise
        if not told and (told := time.monotonic() - started > SAY_AFTER):
            log.warning(WAITING)
        time.sleep(0.01)
