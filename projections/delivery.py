"""Where the service stands: what it has read, which records it holds, and what it has yet to send."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, and_, func, or_, select

from indexledger.domain.messages.delivery import CloseHeld, EndsAwaited, Offsets, RecordsHeld
from indexledger.infra.store.event_store import decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events, outbox
from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored
from indexledger.projections.tables import awaited_ends, facts, held_closes, held_records, indices, offsets, trail

AT_ONCE = 2000


class Arrival(NamedTuple):
    position: int
    recorded_at: int


def offsets_read(connection: Connection) -> Offsets:
    return dict(connection.execute(select(offsets.c.partition, offsets.c.next)).all())


def closes_held(connection: Connection) -> dict[int, CloseHeld]:
    return _events_in(connection, held_closes)


def count_closes_held(connection: Connection) -> int:
    return len(closes_held(connection)) + int(connection.scalar(select(func.sum(held_records.c.closes))) or 0)


def ends_awaited(connection: Connection) -> dict[int, EndsAwaited]:
    return _events_in(connection, awaited_ends)


def records_held(connection: Connection, parcels: Collection[str]) -> dict[int, RecordsHeld]:
    """The parcel "" has the records that came singly."""
    return _events_in(connection, held_records, held_records.c.parcel.in_(parcels))


def all_records_held(connection: Connection) -> dict[int, RecordsHeld]:
    return _events_in(connection, held_records)


def whole_parcels(connection: Connection) -> set[str]:
    """Those whose last record is held."""
    return set(connection.scalars(select(held_records.c.parcel).where(held_records.c.ends_parcel)))


def parcels_silent_since(connection: Connection, microseconds: int) -> set[str]:
    query = select(held_records.c.parcel).join(events, events.c.position == held_records.c.position)
    query = query.group_by(held_records.c.parcel).having(func.max(events.c.recorded_at) < microseconds)
    return set(connection.scalars(query)) - {""}


def _events_in(connection: Connection, table: Table, *conditions: ColumnElement[bool]) -> dict[int, Any]:
    query = select(events).join(table, table.c.position == events.c.position).where(*conditions)
    rows = connection.execute(query.order_by(events.c.position))
    return {row.position: decode(row.topic, unpack(row.state)) for row in rows}


def newest_message(connection: Connection) -> Arrival | None:
    last = select(func.max(facts.c.position)).scalar_subquery()
    row = connection.execute(select(events.c.position, events.c.recorded_at).where(events.c.position == last)).first()
    return Arrival(*row) if row else None


def sent_through(connection: Connection, topic: str) -> int:
    return connection.scalar(select(outbox.c.sent).where(outbox.c.topic == topic)) or 0


def unsent_events(connection: Connection, after: int, aside: dict[str, int]) -> int:
    waiting = (and_(trail.c.index_name == index, trail.c.position >= first) for index, first in aside.items())
    return connection.scalar(select(func.count()).where(or_(trail.c.position > after, *waiting))) or 0


def short_of_the_close(connection: Connection) -> dict[str, str | None]:
    """The last day of each index that has not reached the latest `close`, unless it has ended or waits for data."""
    closes = facts.c.type == "close", facts.c.subject == ""
    if not (day := connection.scalar(select(func.max(facts.c.date)).where(*closes))):
        return {}
    short: dict[str, str | None] = dict.fromkeys(Queries(connection).index_names())
    for row in connection.execute(select(indices)):
        short[row.name] = row.published_through
        if row.blocked or row.ended or (row.published_through or "") >= day:
            del short[row.name]
    return short


def mark_sent(connection: Connection, topic: str, position: int) -> None:
    connection.execute(outbox.delete().where(outbox.c.topic == topic))
    connection.execute(outbox.insert().values(topic=topic, sent=position))


def set_aside(connection: Connection, topic: str) -> dict[str, int]:
    """For each index whose events wait behind one that the topic refused, the position of that one."""
    rows = connection.execute(select(outbox))
    return {row.topic.partition(":")[2]: row.sent + 1 for row in rows if row.topic.startswith(f"{topic}:")}


def mark_set_aside(connection: Connection, topic: str, positions: dict[str, int]) -> None:
    """No topic has a colon in its name, so an index's row cannot be taken for a topic's."""
    for index in set_aside(connection, topic):
        connection.execute(outbox.delete().where(outbox.c.topic == f"{topic}:{index}"))
    for index, position in positions.items():
        mark_sent(connection, f"{topic}:{index}", position - 1)


def events_to_send(queries: Queries, after: int, index: str | None = None) -> list[Stored]:
    rows = queries.trail(trail.c.position > after, *([trail.c.index_name == index] if index else []), limit=AT_ONCE)
    span = events.c.position.between(after + 1, rows[-1]["position"] if rows else 0)
    hashes = dict(
        queries.connection.execute(
            select(events.c.position, events.c.hash).where(span, events.c.stream != "inbox")
        ).all()
    )
    for row in rows:
        # Whether it has been superseded would depend on when it is sent, and a repeat must be the same as the first.
        del row["superseded"]
        row["hash"] = hashes[row["position"]].hex()
    return rows
