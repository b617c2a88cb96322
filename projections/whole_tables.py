"""Work on every table at once: emptying the projections, copying a ledger, and comparing it with a fresh fold."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

from sqlalchemy import Connection, NullPool, Row, Table, create_engine, inspect, select

from indexledger.domain.errors import shown
from indexledger.infra.store.packing import DamagedError, unpack
from indexledger.infra.store.tables import events, in_pages, insert_rows, outbox
from indexledger.projections.session import Progress
from indexledger.projections.tables import PROJECTIONS, SINCE_FORMAT_3


def empty_projections(connection: Connection) -> None:
    """Readers keep the old rows until the commit: DELETE gives them that on both databases, and DROP would not."""
    PROJECTIONS.create_all(connection)
    for table in PROJECTIONS.sorted_tables:
        connection.execute(table.delete())


def copy_tables(reader: Connection, writer: Connection, position: int, progress: Progress) -> None:
    for table in (events, outbox, *PROJECTIONS.sorted_tables):
        if _is_to_come(table, reader):
            continue
        by_position = "position" in table.primary_key.columns
        for page in in_pages(reader, table) if by_position else [reader.execute(select(table)).all()]:
            insert_rows(writer, table, [tuple(row) for row in page])
            if table is events:
                progress("Copying events", page[-1].position / position)


@contextmanager
def scratch_projections() -> Iterator[Connection]:
    # An empty name gives a private database that spills to a temporary file.
    with create_engine("sqlite://", creator=lambda: sqlite3.connect(""), poolclass=NullPool).connect() as connection:
        PROJECTIONS.create_all(connection)
        yield connection


def check_projections(ledger: Connection, fresh: Connection) -> None:
    for table in PROJECTIONS.sorted_tables:
        _compare(table, ledger, fresh)


def _compare(table: Table, ledger: Connection, fresh: Connection) -> None:
    for stored, due in zip_longest(() if _is_to_come(table, ledger) else _rows(table, ledger), _rows(table, fresh)):
        if stored == due:
            continue
        size = len(table.primary_key)
        if stored is None or due is None or stored[:size] != due[:size]:
            lacks = stored is None or (due is not None and due[:size] < stored[:size])
            problem = f"lacks its row {due[:size]}" if lacks else f"has a row {stored[:size]} that no event gives"
        elif columns := [name for name in table.columns.keys() if _content(stored, name) != _content(due, name)]:  # noqa: SIM118
            where = ", ".join(str(due._mapping[name]) for name in ("index_name", "date") if name in table.columns)
            values = "" if isinstance(value := due._mapping[columns[0]], bytes) else f": the events give {shown(value)}"
            problem = f"has a wrong {columns[0]} in its row {due[0]}" + (f" ({where})" if where else "") + values
        else:
            continue
        raise DamagedError(f"the projection {table.name} {problem.replace(',)', ')')}; `indexledger rebuild` mends it")


def _is_to_come(table: Table, ledger: Connection) -> bool:
    """An older ledger gets the newer tables with its first write, and until then no event gives them a row."""
    return table in SINCE_FORMAT_3 and not inspect(ledger).has_table(table.name)


def _rows(table: Table, connection: Connection) -> Iterator[Row[Any]]:
    if "position" in table.primary_key.columns:
        return (row for page in in_pages(connection, table) for row in page)
    # Databases sort text differently, so these few rows are sorted here.
    return iter(sorted(connection.execute(select(table)), key=lambda row: row[: len(table.primary_key)]))


def _content(row: Row[Any], column: str) -> object:
    """Another version of Zstandard may give other bytes for the same content."""
    value = row._mapping[column]
    try:
        return unpack(value) if isinstance(value, bytes) else value
    except DamagedError:
        return value
