"""What Kafka has lost, and which topics the ledger reads. The stream is short, so it has no table."""

from typing import Any, TypedDict

from sqlalchemy import Connection, select

from indexledger.domain.event import Event
from indexledger.domain.messages.losses import LossAccepted, RecordsLost, TopicsIdentified
from indexledger.infra.store.event_store import LOSSES, decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events


class LossRow(TypedDict):
    loss: int
    what: str
    accepted_by: str | None
    reason: str | None


def losses(connection: Connection) -> list[LossRow]:
    rows: dict[int, LossRow] = {}
    for actor, event in _history(connection):
        if isinstance(event, RecordsLost):
            rows[event.loss] = {"loss": event.loss, "what": event.what, "accepted_by": None, "reason": None}
        elif isinstance(event, LossAccepted):
            rows[event.loss].update({"accepted_by": actor, "reason": event.reason})
    return list(rows.values())


def open_losses(connection: Connection) -> list[RecordsLost]:
    return [RecordsLost(loss=row["loss"], what=row["what"]) for row in losses(connection) if row["reason"] is None]


def topic_ids(connection: Connection) -> dict[str, str]:
    identified = (event for _, event in _history(connection) if isinstance(event, TopicsIdentified))
    return {topic: its_id for event in identified for topic, its_id in event.ids.items()}


def _history(connection: Connection) -> list[tuple[Any, Event]]:
    query = select(events).where(events.c.stream == LOSSES).order_by(events.c.version)
    return [(row.actor, decode(row.topic, unpack(row.state))) for row in connection.execute(query)]
