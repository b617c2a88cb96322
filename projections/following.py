"""The ledger's events in order, for users who build a projection of their own."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from indexledger.domain.messages.catalogue import restored
from indexledger.domain.messages.inbox import MessageAccepted
from indexledger.infra.store.database import Database
from indexledger.infra.store.event_store import adapter, decode
from indexledger.infra.store.packing import EPOCH, MICROSECOND
from indexledger.infra.store.recorders import LedgerNotification, LedgerRecorder
from indexledger.projections.known_at import require_position

WITHHELD = {"TokenCreated": {"digest"}, "HistoryRestated": {"book"}}
"""A token's hash is nobody's business, and an index's working state is no promise."""


@dataclass(frozen=True)
class LedgerEvent:
    """One event of the ledger, as `Ledger.follow` gives it."""

    position: int
    stream: str
    event: str
    recorded_at: datetime.datetime
    actor: str
    details: dict[str, Any]
    """The event's fields as in JSON: dates are ISO text, and amounts are decimal text."""


def follow(database: Database, after: int, wait: bool) -> Iterator[LedgerEvent]:
    with database.watch() as connection:
        require_position(connection, after)
        for stored in LedgerRecorder(connection).subscribe(after, wait=wait):
            yield _public(stored)


def _public(stored: LedgerNotification) -> LedgerEvent:
    event = decode(stored.topic, stored.state)
    details = adapter(stored.topic).dump_python(event, mode="json", exclude=WITHHELD.get(event.NAME))
    if isinstance(event, MessageAccepted):
        details["message"] = restored(event.message).as_json()
    time = EPOCH + stored.recorded_at * MICROSECOND
    return LedgerEvent(stored.id, str(stored.originator_id), event.NAME, time, stored.actor, details)
