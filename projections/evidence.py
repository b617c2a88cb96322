"""The cases and messages that an audit pack, or the notice of a new version of a day's files, points to."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from indexledger.domain.messages.catalogue import CANCELLED
from indexledger.projections.cases import corrections
from indexledger.projections.queries import Queries
from indexledger.projections.rows import CorrectionRow
from indexledger.projections.tables import cases, facts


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
