"""Folds events into the read models. A command and a rebuild use the same fold."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson
from sqlalchemy import Connection, Executable, Table, select

from indexledger.domain.arithmetic import plain
from indexledger.domain.corrections.case import CaseDecided, CaseEvent, CaseOpened
from indexledger.domain.event import TOPICS, Event
from indexledger.domain.index.aggregate import HistoryRestated, InboxRead, Index, IndexSnapshot, Notice
from indexledger.domain.index.events import (
    REVALUING,
    DayEvent,
    LevelPublished,
    TakenForward,
    opening_prices,
)
from indexledger.domain.market.calendar import CalendarRecorded
from indexledger.domain.market.facts import filing
from indexledger.domain.messages.delivery import (
    CloseHeld,
    ClosesReleased,
    EndsAwaited,
    HoldsEnded,
    OffsetsRead,
    RecordsHeld,
)
from indexledger.domain.messages.inbox import MessageAccepted, MessageRejected
from indexledger.domain.messages.losses import LossAccepted, RecordsLost, TopicsIdentified
from indexledger.domain.tokens import TokenCreated, TokenRevoked
from indexledger.infra.store.event_store import Recorded, Store, index_stream
from indexledger.infra.store.packing import pack
from indexledger.infra.store.tables import insert_rows
from indexledger.projections import tables
from indexledger.projections.tables import cases, facts, holdings, indices, levels, rejections, restatements, trail

EVENTS_PER_SNAPSHOT = 500
LASTING = [kind.NAME for kind in TOPICS.values() if issubclass(kind, HistoryRestated | Notice | CaseEvent)]
"""The trail's events that are no part of a day's calculation, and so are never superseded."""


@dataclass
class _Folding:
    index: Index
    snapshot_version: int = 0
    changes: int | None = None
    stored: bool = False
    held: tuple[Mapping[str, Any], Mapping[str, str]] = field(default_factory=lambda: ({}, {}))
    """The index shares and currencies at the last close."""
    maintenance: list[DayEvent] = field(default_factory=list)
    restating: bool = False


class Fold:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._store = Store(connection, tables.snapshots)
        self._indices: dict[str, _Folding] = {}
        self._unsaved: dict[str, _Folding] = {}
        self._position = 0
        self._rows: dict[Table, list[tuple[Any, ...]]] = defaultdict(list)

    def index(self, name: str) -> Index:
        """The aggregate as far as it has been folded. It is the fold's own: copy its book before changing it."""
        return self._folding(name).index

    def apply(self, position: int, stream: str, version: int, events: Sequence[Event]) -> None:
        """Events of one stream that follow each other, from that position and version on. `save` writes the rows."""
        if stream.startswith("index:"):
            name = stream.removeprefix("index:")
            folding = self._unsaved[name] = self._folding(name)
            for place, event in enumerate(events):
                folding.index.version = version + place
                folding.index.apply(event)
                self._index_event(position + place, name, folding, event)
        else:
            for at, event in enumerate(events, position):
                self._other_event(at, event)
        self._position = position + len(events) - 1

    def save(self) -> None:
        while self._unsaved:
            self._save(*self._unsaved.popitem())
        self._execute(tables.folded.delete())
        insert_rows(self._connection, tables.folded, [(self._position,)])

    def _folding(self, name: str) -> _Folding:
        if name not in self._indices:
            folding = _Folding(Index())
            if row := self._connection.execute(select(indices).where(indices.c.name == name)).first():
                index = self._store.index(name, row.version)
                held = index.book.shares, index.book.currencies
                folding = _Folding(index, row.snapshot_version, row.changes, True, held)
            self._indices[name] = folding
        return self._indices[name]

    def _index_event(self, position: int, name: str, folding: _Folding, event: Event) -> None:
        if isinstance(event, DayEvent):
            self._trail(position, name, event, getattr(event, "security", None))
            if isinstance(event, LevelPublished):
                self._close(position, name, folding, event)
            elif isinstance(event, REVALUING | TakenForward):
                folding.maintenance.append(event)
        elif isinstance(event, HistoryRestated):
            for table in (levels, holdings, trail):
                days = table.c.index_name == name, table.c.date >= str(event.date), table.c.superseded.is_(None)
                lasting = [trail.c.event.not_in(LASTING)] if table is trail else []
                self._execute(table.update().where(*days, *lasting).values(superseded=position))
            self._rows[restatements].append((position, name, str(event.date), event.case, None))
            self._trail(position, name, event)
            folding.changes, folding.restating = None, True
        elif isinstance(event, Notice):
            self._trail(position, name, event)
        elif isinstance(event, InboxRead) and folding.restating:
            unfinished = restatements.c.index_name == name, restatements.c.finished.is_(None)
            self._execute(restatements.update().where(*unfinished).values(finished=position))
            folding.restating = False

    def _close(self, position: int, name: str, folding: _Folding, event: LevelPublished) -> None:
        index, key = folding.index, (position, name, str(event.date), None)
        amounts = event.pr, event.tr, event.ntr, event.divisors.get("pr"), event.value
        figures = *(None if amount is None else plain(amount) for amount in amounts), event.back_tested
        opening = _packed(prices) if folding.maintenance and (prices := opening_prices(folding.maintenance)) else None
        self._rows[levels].append((*key, index.version, *figures, opening))
        folding.maintenance = []

        shares, currencies = index.book.shares, index.book.currencies
        if folding.changes is None or folding.held != (shares, currencies):
            before = folding.held[0]
            changed = {
                held: shares.get(held) for held in sorted({*before, *shares}) if before.get(held) != shares.get(held)
            }
            changes = len(shares) if folding.changes is None else folding.changes + max(len(changed), 1)
            # A query reads the last whole row and those after it, so it never reads much more than one composition.
            whole = changes * 4 >= len(shares)
            state = {"shares": dict(sorted(shares.items())) if whole else changed, "currencies": currencies}
            self._rows[holdings].append((*key, whole, _packed(state)))
            folding.changes, folding.held = 0 if whole else changes, (shares, currencies)

        if index.version - folding.snapshot_version >= max(EVENTS_PER_SNAPSHOT, 2 * len(shares)):
            snapshot = IndexSnapshot(read=index.read, blocked=index.blocked, ended=index.ended, book=index.book)
            self._store.snapshots.put([Recorded(index_stream(name), index.version, snapshot)])
            folding.snapshot_version = index.version

    def _other_event(self, position: int, event: Event) -> None:
        if isinstance(event, MessageAccepted):
            message = event.message
            row = position, message["id"], message.get("revision", 1), *filing(message), message.get("ticker")
            self._rows[facts].append(row)
        elif isinstance(event, MessageRejected):
            self._rows[rejections].append((position, event.digest))
        elif isinstance(event, CaseEvent):
            self._trail(position, event.index, event)
            change = cases.update().where(cases.c.case_id == event.case)
            if isinstance(event, CaseOpened):
                self._rows[cases].append((position, event.case, event.index, "pending", position, None))
            elif isinstance(event, CaseDecided):
                self._execute(change.values(status=event.status, decision=position))
            else:
                self._execute(change.values(figures=position))
        elif isinstance(event, OffsetsRead):
            self._execute(tables.offsets.delete().where(tables.offsets.c.partition.in_(event.offsets)))
            self._rows[tables.offsets] += event.offsets.items()
        elif isinstance(event, CloseHeld):
            self._rows[tables.held_closes].append((position,))
        elif isinstance(event, ClosesReleased):
            self._execute(tables.held_closes.delete().where(tables.held_closes.c.position.in_(event.positions)))
        elif isinstance(event, RecordsHeld):
            ends_parcel = any(record.postmark.is_last for record in event.records)
            self._rows[tables.held_records].append((position, event.parcel, ends_parcel, event.closes))
        elif isinstance(event, EndsAwaited):
            self._rows[tables.awaited_ends].append((position,))
        elif isinstance(event, HoldsEnded):
            for table in (tables.held_records, tables.awaited_ends):
                self._execute(table.delete().where(table.c.position.in_(event.positions)))
        elif isinstance(event, TokenCreated):
            self._rows[tables.tokens].append((position, event.token, event.owner, event.role, event.digest, None))
        elif isinstance(event, TokenRevoked):
            self._execute(tables.tokens.update().where(tables.tokens.c.name == event.token).values(revoked=position))
        elif not isinstance(event, CalendarRecorded | TopicsIdentified | RecordsLost | LossAccepted):
            raise TypeError(f"no projection knows {event.TOPIC}")

    def _trail(self, position: int, name: str, event: Any, security: str | None = None) -> None:
        self._rows[trail].append((position, name, event.date.isoformat(), None, event.NAME, security))

    def _save(self, name: str, folding: _Folding) -> None:
        index = folding.index
        row = {
            "version": index.version,
            "published_through": index.book.day and str(index.book.day),
            "blocked": index.blocked,
            "ended": index.ended and str(index.ended),
            "snapshot_version": folding.snapshot_version,
            "changes": folding.changes,
        }
        change = (
            indices.update().where(indices.c.name == name) if folding.stored else indices.insert().values(name=name)
        )
        self._execute(change.values(row))
        folding.stored = True

    def _execute(self, statement: Executable) -> None:
        """Runs a statement after the rows that were collected before it."""
        for table in list(self._rows):
            insert_rows(self._connection, table, self._rows.pop(table))
        self._connection.execute(statement)


def _packed(state: dict[str, Any]) -> bytes:
    return pack(orjson.dumps(state, default=plain))
