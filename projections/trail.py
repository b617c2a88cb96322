"""Look-ups in the indices' trails of events."""

from collections.abc import Collection

from sqlalchemy import func, select

from indexledger.domain.errors import NotFoundError
from indexledger.projections.inbox import Date, within
from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored
from indexledger.projections.tables import current, trail


def standing_events(queries: Queries, index: str, kinds: Collection[str] = (), date: Date = None) -> list[Stored]:
    """Those that no restatement has replaced: by default of every kind, and of every day."""
    queries.require_index(index)
    wanted = [trail.c.event.in_(kinds)] if kinds else []
    return queries.trail(*within(trail, index, date, date), *wanted, current(trail, queries.position))


def event_at(queries: Queries, position: int) -> Stored:
    if not (found := queries.trail(trail.c.position == position)):
        raise NotFoundError(f"there is no event of an index at position {position}")
    return found[0]


def event_names(queries: Queries, index: str) -> list[str]:
    names = set(queries.connection.scalars(select(trail.c.event).where(trail.c.index_name == index).distinct()))
    return sorted(names | {"SharesAdjusted"} if "SharesReset" in names else names)


def latest_events(
    queries: Queries,
    index: str | None,
    start: Date,
    end: Date,
    *,
    event: str | None,
    standing: bool,
    offset: int,
    size: int,
) -> tuple[list[Stored], int, int]:
    """One page, newest first, read without the rest; its offset, which stops at the last page; and the count of all."""
    known = current(trail, queries.position) if standing else trail.c.position <= queries.position
    wanted = [known, *within(trail, index, start, end), *([trail.c.event == event] if event else [])]
    total = queries.connection.scalar(select(func.count()).select_from(trail).where(*wanted)) or 0
    offset = min(offset, max(total - 1, 0) // size * size)
    query = select(trail.c.position).where(*wanted).order_by(trail.c.position.desc()).offset(offset).limit(size)
    positions = queries.connection.scalars(query).all()
    return queries.trail(trail.c.position.in_(positions))[::-1], offset, total
