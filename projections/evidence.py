"""The cases and messages that an audit pack, a recalculation, or the notice of a day's new files points to."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select

from indexledger.domain.index.aggregate import Index
from indexledger.domain.messages.catalogue import CANCELLED
from indexledger.infra.store.event_store import index_stream
from indexledger.infra.store.tables import events
from indexledger.projections.cases import corrections
from indexledger.projections.facts import every_revision
from indexledger.projections.queries import Queries
from indexledger.projections.rows import CorrectionRow
from indexledger.projections.session import Session
from indexledger.projections.tables import cases, facts, restatements


class Filed(NamedTuple):
    position: int
    id: str
    type: str
    date: str
    subject: str


def filed_messages(connection: Connection) -> list[Filed]:
    """Every revision of every message, without its content."""
    return list(map(Filed._make, connection.execute(select(*facts.c[Filed._fields]))))


def case_ids(connection: Connection, index: str) -> Sequence[str]:
    return connection.scalars(select(cases.c.case_id).where(cases.c.index_name == index)).all()


def lineage(connection: Connection, index: str) -> list[str]:
    """The index, and every ancestor that any revision of their definitions names."""
    line = [index]
    for name in line:
        for fact in every_revision(connection, facts.c.type == "index", facts.c.subject == name):
            if (parent := fact.load()["message"].get("parent")) and parent not in line:
                line.append(parent)
    return line


def index_at(session: Session, name: str, position: int) -> Index:
    own = events.c.stream == index_stream(name), events.c.position <= position
    version = session.connection.scalar(select(func.max(events.c.version)).where(*own))
    return session.store.index(name, version) if version else Index()


def was_restated(connection: Connection, index: str, after: int, through: int) -> bool:
    own = restatements.c.index_name == index, restatements.c.position.between(after + 1, through)
    return bool(connection.scalar(select(restatements.c.position).where(*own).limit(1)))


def cases_applied_since(queries: Queries, position: int) -> list[CorrectionRow]:
    return corrections(queries, cases.c.decision > position, cases.c.status.in_(("restated", "forward")))


def news_since(queries: Queries, position: int, after: datetime.date, last: datetime.date) -> list[tuple[str, str]]:
    """The id and subject of each message about those days that came or changed since, other than quotes and closes."""
    since = select(facts.c.id).where(facts.c.position.between(position + 1, queries.position))
    query = select(facts.c.id, facts.c.subject).where(facts.c.id.in_(since), facts.c.position <= queries.position)
    query = query.where(facts.c.date > str(after), facts.c.date <= str(last))
    rows = queries.connection.execute(query.where(facts.c.type.not_in(("prices", "fx", "close", CANCELLED))))
    return [(name, subject) for name, subject in rows]


def latest_revision(queries: Queries, name: str) -> dict[str, Any]:
    """Empty for an id that is not known."""
    query = select(facts.c.position).where(facts.c.id == name, facts.c.position <= queries.position)
    position = queries.connection.scalar(query.order_by(facts.c.position.desc()).limit(1))
    return queries.event(position)["message"] if position else {}
