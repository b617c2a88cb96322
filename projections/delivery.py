"""Where the service stands: what it has read, which closes it holds, and what it has yet to send."""

from typing import NamedTuple, cast

from sqlalchemy import Connection, func, select

from indexledger.domain.messages.delivery import CloseHeld, Offsets
from indexledger.infra.store.event_store import decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events, outbox
from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored
from indexledger.projections.tables import facts, held_closes, offsets, trail

AT_ONCE = 2000


class Arrival(NamedTuple):
    position: int
    recorded_at: int


def offsets_read(connection: Connection) -> Offsets:
    return dict(connection.execute(select(offsets.c.partition, offsets.c.next)).all())


def closes_held(connection: Connection) -> dict[int, CloseHeld]:
    query = select(events).join(held_closes, held_closes.c.position == events.c.position).order_by(events.c.position)
    return {row.position: cast(CloseHeld, decode(row.topic, unpack(row.state))) for row in connection.execute(query)}


def newest_message(connection: Connection) -> Arrival | None:
    last = select(func.max(facts.c.position)).scalar_subquery()
    row = connection.execute(select(events.c.position, events.c.recorded_at).where(events.c.position == last)).first()
    return Arrival(*row) if row else None


def sent_through(connection: Connection, topic: str) -> int:
    return connection.scalar(select(outbox.c.sent).where(outbox.c.topic == topic)) or 0


def mark_sent(connection: Connection, topic: str, position: int) -> None:
    connection.execute(outbox.delete().where(outbox.c.topic == topic))
    connection.execute(outbox.insert().values(topic=topic, sent=position))


def events_to_send(queries: Queries, after: int) -> list[Stored]:
    rows = queries.trail(trail.c.position > after, limit=AT_ONCE)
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
