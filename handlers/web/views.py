"""What the console's pages show, put together from the queries."""

import datetime

from sqlalchemy import ColumnElement, func, select

from indexledger.domain.arithmetic import calculation
from indexledger.domain.errors import NotFoundError
from indexledger.domain.index.book import SERIES
from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.handlers.web.rendering import ROWS, Slice, sliced
from indexledger.projections.inbox import Date, Record
from indexledger.projections.queries import Queries
from indexledger.projections.tables import facts, standing, trail

ENVELOPE = ("id", "type", "revision", "source", "reason", "security", "ex_date", "announced")


def indices(queries: Queries) -> list[Record]:
    """Each index's status, with its last levels and the day's change."""
    rows = []
    for status in queries.status():
        closes = queries.last_closes(status["index"], count=2)
        start = datetime.date.fromisoformat(closes[-1].date) if closes else None
        days = with_changes(queries.levels(status["index"], start))
        rows.append(status | {"last": days[-1] if days else None})
    return rows


@calculation
def with_changes(days: list[Record]) -> list[Record]:
    return [
        day | {"change": day["pr"] / before["pr"] - 1 if before and before["pr"] else None}
        for before, day in zip([None, *days], days, strict=False)
    ]


def history(queries: Queries, index: str, start: Date, end: Date) -> list[Record]:
    """The levels, each with what was `first` published for its day if that was something else."""
    first = {row["date"]: row for row in queries.levels(index, start, end, as_published=True)}
    earlier = queries.last_closes(index, start - datetime.timedelta(1)) if start else []
    days = with_changes(queries.levels(index, datetime.date.fromisoformat(earlier[0].date) if earlier else start, end))
    return [
        day | {"first": first[day["date"]] if any(first[day["date"]][s] != day[s] for s in SERIES) else None}
        for day in days
        if day["date"] in first
    ]


def coming_actions(queries: Queries, live: list[Record], limit: int) -> list[Record]:
    """The first corporate actions on constituents after their index's last close."""
    through = {row["index"]: row["published_through"] for row in live}
    query = select(facts).where(facts.c.type.in_(ACTIONS), facts.c.date > min(through.values(), default="9"))
    due = queries.connection.execute(query.where(standing(queries.position)).order_by(facts.c.date, facts.c.position))
    found = due.all()
    members = {index: queries.composition(index, day)[0] for index, day in through.items()} if found else {}
    rows = []
    for fact in found:
        if holders := [index for index in through if fact.subject in members[index] and fact.date > through[index]]:
            message = queries.message(fact.position)["message"]
            terms = ", ".join(f"{name} {value}" for name, value in message.items() if name not in ENVELOPE)
            rows.append(message | {"position": fact.position, "indices": holders, "terms": terms})
            if len(rows) == limit:
                break
    return rows


def latest_events(queries: Queries, *conditions: ColumnElement[bool], offset: int = 0, size: int = ROWS) -> Slice:
    """One page of the trail, newest first, read without the rest."""
    known = trail.c.position <= queries.position, *conditions
    total = queries.connection.scalar(select(func.count()).select_from(trail).where(*known)) or 0
    offset = min(offset, max(total - 1, 0) // size * size)
    query = select(trail.c.position).where(*known).order_by(trail.c.position.desc()).offset(offset).limit(size)
    positions = queries.connection.scalars(query).all()
    return Slice(queries.trail(trail.c.position.in_(positions))[::-1], offset, total, size)


def security_events(
    queries: Queries,
    index: str,
    security: str,
    start: Date = None,
    end: Date = None,
    *,
    event: str | None = None,
    standing: bool = False,
    offset: int = 0,
) -> Slice:
    """Newest first, with the security's part in each event that resets the shares of many."""
    rows = queries.events(index, start, end, security=security, event=event)
    return sliced([row for row in reversed(rows) if not (standing and row["superseded"])], offset)


def event_names(queries: Queries, index: str) -> list[str]:
    names = set(queries.connection.scalars(select(trail.c.event).where(trail.c.index_name == index).distinct()))
    return sorted(names | {"SharesAdjusted"} if "SharesReset" in names else names)


def message(queries: Queries, position: int) -> Record:
    """An accepted message, with the positions of all its revisions."""
    name = queries.connection.scalar(select(facts.c.id).where(facts.c.position == position))
    if name is None:
        raise NotFoundError(f"there is no accepted message at position {position}")
    query = select(facts.c.revision, facts.c.position).where(facts.c.id == name).order_by(facts.c.revision)
    return queries.message(position) | {"revisions": queries.connection.execute(query).all()}
