"""The additions and deletions that an index has announced ahead of their day."""

import datetime

from sqlalchemy import select

from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored
from indexledger.projections.tables import trail


def coming_changes(queries: Queries, index: str, closed: datetime.date | str) -> list[Stored]:
    """As they stood announced while that was the last close."""
    said = trail.c.index_name == index, trail.c.event == "ChangesAnnounced", trail.c.date <= str(closed)
    # An index looks 30 days ahead, so nothing older can be outstanding.
    recent = trail.c.date >= str(datetime.date.fromisoformat(str(closed)) - datetime.timedelta(days=31))
    query = select(trail.c.position).where(*said, recent, trail.c.position <= queries.position)
    position = queries.connection.scalar(query.order_by(trail.c.position.desc()).limit(1))
    changes = queries.event(position).get("changes", ()) if position else ()
    return [change for change in changes if change["effective"] > str(closed)]
