"""Events to and from their stored form, and aggregates from their streams."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, cast
from uuid import UUID

import orjson
from eventsourcing.application import AggregateNotFoundError, Repository
from eventsourcing.persistence import AggregateRecorder, EventStore, Mapper, StoredEvent
from pydantic import TypeAdapter
from sqlalchemy import Connection, Table, select

from indexledger.domain import tokens  # noqa: F401 (importing them registers their topics)
from indexledger.domain.corrections.case import Correction, evolve
from indexledger.domain.errors import RefusedError
from indexledger.domain.event import TOPICS, Event
from indexledger.domain.index.aggregate import Index
from indexledger.domain.market import calendar  # noqa: F401
from indexledger.domain.messages import delivery, inbox  # noqa: F401 (importing them registers their topics)
from indexledger.domain.messages.inbox import MessageAccepted
from indexledger.infra.store.packing import DamagedError, pack, unpack
from indexledger.infra.store.tables import events, insert_rows

INBOX, CALENDARS, DELIVERY, TOKENS = "inbox", "calendars", "delivery", "tokens"


def index_stream(name: str) -> str:
    return f"index:{name}"


def case_stream(case: str) -> str:
    return f"case:{case}"


class Recorded(NamedTuple):
    """An event in its place in a stream, under the names that `eventsourcing` uses."""

    originator_id: str
    originator_version: int
    event: Event


@cache
def adapter(topic: str) -> TypeAdapter[Any]:
    if topic not in TOPICS:
        raise RefusedError(f"the ledger holds an event {topic} that this release does not know; upgrade indexledger")
    return TypeAdapter(TOPICS[topic])


def encode(event: Event) -> bytes:
    if type(event) is MessageAccepted:  # Plain JSON already, and most of a ledger's bytes.
        return orjson.dumps(vars(event) if event.rules else {"message": event.message, "origin": event.origin})
    return adapter(event.TOPIC).serializer.to_json(event, exclude_defaults=True)


def decode(topic: str, state: bytes) -> Event:
    try:
        if topic == MessageAccepted.TOPIC:
            return MessageAccepted(**orjson.loads(state))
        return cast(Event, adapter(topic).validator.validate_json(state))
    except (ValueError, TypeError):
        raise DamagedError(f"the ledger holds a {topic} event that cannot be read; run `indexledger verify`") from None


class EventMapper(Mapper[str]):
    """Names each event by its fixed topic, and transcodes it through pydantic."""

    def __init__(self) -> None:
        pass

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        stream, version, event = domain_event
        return StoredEvent(stream, version, event.TOPIC, encode(event))

    def to_domain_event(self, stored_event: StoredEvent) -> Any:
        event = decode(stored_event.topic, stored_event.state)
        return Recorded(str(stored_event.originator_id), stored_event.originator_version, event)


class StreamRecorder(AggregateRecorder):
    """Any table of `stream`, `version`, `topic` and `state`, inside the caller's transaction."""

    def __init__(self, connection: Connection, table: Table) -> None:
        self.connection, self.table = connection, table

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> None:
        rows = [(item.originator_id, item.originator_version, item.topic, pack(item.state)) for item in stored_events]
        insert_rows(self.connection, self.table, rows)

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[StoredEvent]:
        column = self.table.c
        query = select(column.version, column.topic, column.state).where(column.stream == originator_id)
        query = query.where(column.version > (gt or 0), *([] if lte is None else [column.version <= lte]))
        rows = self.connection.execute(query.order_by(column.version.desc() if desc else column.version).limit(limit))
        return [StoredEvent(originator_id, version, topic, unpack(state)) for version, topic, state in rows.all()]


class Store:
    """Reads streams, and keeps snapshots. Events are written by a `Chain`."""

    def __init__(self, connection: Connection, snapshots: Table) -> None:
        self._events: EventStore[str] = EventStore(EventMapper(), StreamRecorder(connection, events))
        self.snapshots: EventStore[str] = EventStore(EventMapper(), StreamRecorder(connection, snapshots))
        self._repository: Repository[str] = Repository(self._events, snapshot_store=self.snapshots)

    def index(self, name: str, version: int | None = None) -> Index:
        try:
            return cast(Index, self._repository.get(index_stream(name), version=version, projector_func=_fold_index))
        except AggregateNotFoundError:
            return Index()

    def case(self, case: str) -> Correction:
        return cast(Correction, self._repository.get(case_stream(case), projector_func=_fold_case))

    def stream(self, stream: str) -> Iterator[Event]:
        return (recorded.event for recorded in cast(Iterator[Recorded], self._events.get(stream)))


def _fold_index(_: Any, history: Iterable[Any]) -> Any:
    index = Index()
    for _stream, index.version, event in history:
        index.apply(event)
    return index if index.version else None


def _fold_case(_: Any, history: Iterable[Any]) -> Any:
    case = None
    for recorded in history:
        case = evolve(case, recorded.event)
    return case
