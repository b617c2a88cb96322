"""The messages that a pending or rejected case keeps from some index."""

from typing import NamedTuple

from sqlalchemy import select

from indexledger.projections.history import History
from indexledger.projections.session import Session
from indexledger.projections.tables import cases


class Keeper(NamedTuple):
    case: str
    rejected: bool


def withheld(session: Session) -> dict[int, Keeper]:
    """By position. Of several cases that keep one message, a rejected one is named."""
    query = select(cases).where(cases.c.status.in_(("pending", "rejected"))).order_by(cases.c.status, cases.c.position)
    rows, queries = session.connection.execute(query).all(), session.queries
    hidden = {name: History(session, name).view().withheld for name in {row.index_name for row in rows}}
    return {
        position: Keeper(row.case_id, row.status == "rejected")
        for row in rows
        for position in hidden[row.index_name].intersection(queries.event(row.figures)["facts"])
    }
