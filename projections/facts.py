"""The market view: accepted messages by date, as they stood at a position."""

import datetime
from collections.abc import Collection, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, bindparam, select

from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.inbox import MessageRejected
from indexledger.infra.store.packing import load
from indexledger.infra.store.tables import among, events
from indexledger.projections.tables import facts, rejections, standing

_in_order = attrgetter("date", "position")
_FACTS = select(
    facts.c.position, facts.c.id, facts.c.revision, facts.c.type, facts.c.date, facts.c.subject, events.c.state
).join(events, events.c.position == facts.c.position)


def _read(connection: Connection, query: Select[*tuple[Any, ...]], **values: str) -> list[Fact]:
    return [
        Fact(position, name, revision, kind, datetime.date.fromisoformat(date), subject, partial(load, state))
        for position, name, revision, kind, date, subject, state in connection.execute(query, values).all()
    ]


def every_revision(connection: Connection, *conditions: ColumnElement[bool]) -> list[Fact]:
    """In order of arrival."""
    return sorted(_read(connection, _FACTS.where(*conditions)), key=lambda fact: fact.position)


def revisions_of(connection: Connection, ids: Collection[str]) -> list[Fact]:
    return every_revision(connection, among(connection, facts.c.id, ids))


def revisions_on(connection: Connection, kind: str, day: datetime.date) -> list[Fact]:
    return every_revision(connection, facts.c.date == str(day), facts.c.type == kind)


def types_by_day(connection: Connection, types: Collection[str], days: Collection[str]) -> set[tuple[str, str]]:
    """Which of those types the ledger has ever had for which of those days."""
    query = select(facts.c.type, facts.c.date).where(facts.c.date.in_(days), facts.c.type.in_(types))
    return set(connection.execute(query)) if days else set()


def is_rejected(connection: Connection, event: MessageRejected) -> bool:
    return bool(connection.scalar(select(rejections.c.position).where(rejections.c.digest == event.digest)))


class StandingFacts:
    def __init__(self, connection: Connection, position: int, excluded: Collection[int] = ()) -> None:
        self._connection, self._excluded = connection, excluded
        self._query = _FACTS.where(standing(position, excluded))
        self._between = self._query.where(facts.c.date.between(bindparam("first"), bindparam("last")))

    def between(self, first: datetime.date, last: datetime.date, *types: str) -> Sequence[Fact]:
        query = self._between.where((facts.c.type + "").in_(types)) if types else self._between
        return self._read(query, first=str(first), last=str(last))

    def of_type(self, *types: str, subject: str | None = None) -> Sequence[Fact]:
        query = self._query.where(facts.c.type.in_(types), *([] if subject is None else [facts.c.subject == subject]))
        return self._read(query)

    def latest_before(self, kind: str, day: datetime.date) -> Sequence[Fact]:
        found: dict[int, Fact] = {}
        for subject in self._connection.scalars(select(facts.c.subject).where(facts.c.type == kind).distinct()).all():
            query = self._query.where(facts.c.type == kind, facts.c.subject == subject, facts.c.date < str(day))
            last = self._read(query.order_by(facts.c.date.desc(), facts.c.position.desc()).limit(1))
            if last and last[0].revision > 1:
                last = self._read(self._query.where(facts.c.type == kind, facts.c.date == str(last[0].date)))
            found |= {fact.position: fact for fact in last}
        return sorted(found.values(), key=_in_order)

    def _read(self, query: Select[*tuple[Any, ...]], **values: str) -> list[Fact]:
        found = sorted(_read(self._connection, query, **values), key=_in_order)
        for fact in found:
            if fact.revision > 1:
                fact.earlier = partial(self._earlier, fact.id, fact.position)
        return found

    def _earlier(self, name: str, position: int) -> list[Fact]:
        revisions = every_revision(self._connection, facts.c.id == name, facts.c.position < position)
        return [fact for fact in revisions if fact.position not in self._excluded]
