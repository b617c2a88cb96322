"""The tables that are the ledger itself. All others can be folded again from its events."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any

import orjson
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    any_,
    func,
    literal,
    select,
)

FORMAT_VERSION = 3
ROWS_AT_ONCE = 50
PAGE = 500
LEDGER = MetaData()
# In SQLite only INTEGER makes a primary key the row id, which saves an index.
Position = BigInteger().with_variant(Integer(), "sqlite")

ledger_format = Table("indexledger_format", LEDGER, Column("version", Integer, nullable=False))

events = Table(
    "events",
    LEDGER,
    Column("position", Position, primary_key=True, autoincrement=False),
    Column("stream", Text, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("topic", Text, nullable=False),
    Column("recorded_at", BigInteger, nullable=False, comment="microseconds since 1970, UTC"),
    Column("actor", Text, nullable=False),
    Column("hash", LargeBinary, nullable=False),
    Column("state", LargeBinary, nullable=False, comment="JSON, compressed with Zstandard if it is long"),
    UniqueConstraint("stream", "version"),
)

# How far each output topic has been sent. Losing it only sends events again.
outbox = Table("outbox", LEDGER, Column("topic", Text, primary_key=True), Column("sent", BigInteger, nullable=False))

_REFUSAL = "events are never changed or deleted"
GUARDS = {
    "sqlite": [
        f"CREATE TRIGGER events_no_{verb} BEFORE {verb} ON events BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        for verb in ("update", "delete")
    ]
    + [
        # INSERT OR REPLACE deletes a row without running the trigger for deletions.
        "CREATE TRIGGER events_no_replace BEFORE INSERT ON events "
        "WHEN NEW.position <= (SELECT max(position) FROM events) "
        "OR EXISTS (SELECT 1 FROM events WHERE stream = NEW.stream AND version = NEW.version) "
        f"BEGIN SELECT RAISE(FAIL, '{_REFUSAL}'); END"
    ],
    "postgresql": [
        "CREATE OR REPLACE FUNCTION events_refuse() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$",
        "CREATE TRIGGER events_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON events "
        "FOR EACH STATEMENT EXECUTE FUNCTION events_refuse()",
    ],
}


def insert_rows(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Inserts whole rows straight through the driver, which is several times faster than binding them by name."""
    # An error ends the whole transaction anyway. OR FAIL spares SQLite keeping a journal to undo each row.
    verb, mark = ("INSERT OR FAIL", "?") if connection.dialect.name == "sqlite" else ("INSERT", "%s")
    one = f"({', '.join([mark] * len(table.columns))})"
    # Before a trigger reads their table, SQLite would copy the rows of a statement that has several.
    grouped = 0 if table is events and mark == "?" else len(rows) - len(rows) % ROWS_AT_ONCE
    if groups := [tuple(chain(*rows[first : first + ROWS_AT_ONCE])) for first in range(0, grouped, ROWS_AT_ONCE)]:
        connection.exec_driver_sql(f"{verb} INTO {table.name} VALUES {', '.join([one] * ROWS_AT_ONCE)}", groups)
    if rest := list(rows[grouped:]):
        connection.exec_driver_sql(f"{verb} INTO {table.name} VALUES {one}", rest)


def among(connection: Connection, column: ColumnElement[Any], values: Collection[str]) -> ColumnElement[bool]:
    """As IN, but with all the values in one parameter, which is quicker for thousands."""
    if connection.dialect.name == "sqlite":
        return column.in_(select(func.json_each(orjson.dumps(list(values)).decode()).table_valued("value")))
    return column == any_(literal(list(values), ARRAY(Text)))


def in_pages(connection: Connection, table: Table, *conditions: ColumnElement[bool]) -> Iterator[Sequence[Any]]:
    """A table in order of position, a few rows at a time."""
    query = select(table).where(*conditions).order_by(table.c.position).limit(PAGE)
    page = connection.execute(query).all()
    while page:
        yield page
        page = connection.execute(query.where(table.c.position > page[-1].position)).all()
