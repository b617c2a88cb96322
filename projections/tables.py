"""The read models. Dates are ISO text, and amounts are decimal text so that none passes through a float."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    and_,
    bindparam,
    exists,
    literal_column,
    or_,
    text,
)

from indexledger.infra.store.tables import Position

PROJECTIONS = MetaData()


def _position() -> Column[Any]:
    """That of the event which the row comes from, and so the moment at which it became known."""
    return Column("position", Position, primary_key=True, autoincrement=False)


def _text(*names: str) -> list[Column[Any]]:
    return [Column(name, Text) for name in names]


def _daily(name: str, *columns: Column[Any]) -> Table:
    """Rows about a day of an index, which a restatement at the position `superseded` replaces."""
    key = (_position(), *_text("index_name", "date"), Column("superseded", BigInteger))
    return Table(name, PROJECTIONS, *key, *columns, Index(f"{name}_by_day", "index_name", "date"))


folded = Table("folded", PROJECTIONS, _position())

facts = Table(
    "facts",
    PROJECTIONS,
    _position(),
    Column("id", Text, index=True),
    Column("revision", BigInteger),
    *_text("type", "date", "subject", "ticker"),
    Index("facts_by_date", "date"),
    Index("facts_revising", "id", sqlite_where=text("revision > 1"), postgresql_where=text("revision > 1")),
    Index("facts_by_subject", "type", "subject", "date"),
)

rejections = Table("rejections", PROJECTIONS, _position(), Column("digest", Text, index=True))

offsets = Table("offsets", PROJECTIONS, Column("partition", Text, primary_key=True), Column("next", BigInteger))

held_closes = Table("held_closes", PROJECTIONS, _position())

held_records = Table(
    "held_records",
    PROJECTIONS,
    _position(),
    Column("parcel", Text),
    Column("ends_parcel", Boolean),
    Column("closes", Integer),
)

awaited_ends = Table("awaited_ends", PROJECTIONS, _position())

SINCE_FORMAT_3 = (held_records, awaited_ends)

tokens = Table(
    "tokens",
    PROJECTIONS,
    _position(),
    *_text("name", "owner", "role"),
    Column("digest", Text, unique=True),
    Column("revoked", BigInteger, comment="the position of its revocation"),
)

indices = Table(
    "indices",
    PROJECTIONS,
    Column("name", Text, primary_key=True),
    Column("version", BigInteger),
    *_text("published_through", "blocked", "ended"),
    Column("snapshot_version", BigInteger),
    Column("changes", Integer, comment="entries in holdings since the last whole row; null if the next must be whole"),
)

snapshots = Table(
    "snapshots",
    PROJECTIONS,
    Column("stream", Text, primary_key=True),
    Column("version", BigInteger, primary_key=True, autoincrement=False),
    Column("topic", Text),
    Column("state", LargeBinary),
)

levels = _daily(
    "levels",
    Column("version", BigInteger),
    *_text("pr", "tr", "ntr", "divisor", "value"),
    Column("back_tested", Boolean),
    Column("opening", LargeBinary, comment="the prices that maintenance set, as JSON"),
)

# A row holds from its day until the next row. It gives the whole composition, or only what changed.
holdings = _daily("holdings", Column("whole", Boolean), Column("state", LargeBinary))

trail = _daily("trail", *_text("event", "security"))
# Written out, as a database uses a partial index only for the very condition that it has.
IS_ALERT = trail.c.event == literal_column("'AlertRaised'")
Index("trail_alerts", trail.c.index_name, trail.c.date, sqlite_where=IS_ALERT, postgresql_where=IS_ALERT)

restatements = Table(
    "restatements",
    PROJECTIONS,
    _position(),
    *_text("index_name", "date", "case_id"),
    Column("finished", BigInteger, comment="the position by which the days had been published again"),
)

cases = Table(
    "cases",
    PROJECTIONS,
    _position(),
    Column("case_id", Text, unique=True),
    Column("index_name", Text, index=True),
    Column("status", Text),
    Column("figures", BigInteger, comment="the position of its latest figures"),
    Column("decision", BigInteger, comment="the position of its decision"),
)


def current(table: Table, position: int) -> ColumnElement[bool]:
    """The rows of a daily table that were known, and not superseded, at a position."""
    return and_(table.c.position <= position, or_(table.c.superseded.is_(None), table.c.superseded > position))


_later = facts.alias("later")


def standing(position: int, excluded: Collection[int] = ()) -> ColumnElement[bool]:
    """The facts that are the highest revision of their id at a position, leaving out the excluded positions."""
    seen = [facts.c.position <= position]
    replaced = [_later.c.id == facts.c.id, _later.c.position > facts.c.position, _later.c.position <= position]
    replaced.append(_later.c.revision > literal_column("1"))  # True of any later one, and few are: see facts_revising.
    if excluded:
        # Written into the statement, as there may be more of them than a database takes parameters.
        positions = bindparam(None, sorted(excluded), expanding=True, literal_execute=True, type_=BigInteger)
        seen.append(facts.c.position.not_in(positions))
        replaced.append(_later.c.position.not_in(positions))
    return and_(*seen, ~exists().where(*replaced))
