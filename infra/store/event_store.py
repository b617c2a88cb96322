"""Events to and from their stored form, and aggregates from their streams."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, cast

import orjson
from eventsourcing.application import AggregateNotFoundError, Repository
from eventsourcing.persistence import EventStore, Mapper, StoredEvent
from pydantic import TypeAdapter
from sqlalchemy import Connection, Table

from indexledger.domain import tokens  # noqa: F401 (importing them registers their topics)
from indexledger.domain.corrections.case import Correction, evolve
from indexledger.domain.errors import RefusedError
from indexledger.domain.event import TOPICS, Event
from indexledger.domain.index.aggregate import Index
from indexledger.domain.market import calendar  # noqa: F401
from indexledger.domain.messages import delivery, inbox, losses  # noqa: F401 (importing them registers their topics)
from indexledger.domain.messages.inbox import MessageAccepted
from indexledger.infra.store.packing import DamagedError
from indexledger.infra.store.recorders import LedgerRecorder, StreamRecorder

INBOX, CALENDARS, DELIVERY, LOSSES, TOKENS = "inbox", "calendars", "delivery", "losses", "tokens"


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


class Store:
    """Streams and their snapshots, inside the caller's transaction."""

    def __init__(self, connection: Connection, snapshots: Table, actor: str = "") -> None:
        self.recorder = LedgerRecorder(connection, actor)
        self._events: EventStore[str] = EventStore(EventMapper(), self.recorder)
        self.snapshots: EventStore[str] = EventStore(EventMapper(), StreamRecorder(connection, snapshots))
        self._repository: Repository[str] = Repository(self._events, snapshot_store=self.snapshots)

    def append(self, stream: str, after: int, events: Sequence[Event], actors: Sequence[str] = ()) -> int:
        """Returns the position of the first. Raises `IntegrityError` unless the stream is at the version `after`."""
        # `EventStore.put` would make three more objects for each event, which nothing here reads.
        stored = [StoredEvent(stream, at, event.TOPIC, encode(event)) for at, event in enumerate(events, after + 1)]
        return self.recorder.insert_events(stored, actors=actors)[0]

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
