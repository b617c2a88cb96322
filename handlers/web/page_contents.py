"""What the console's pages show, put together from the queries."""

import datetime
from typing import Any

from indexledger.domain.arithmetic import calculation
from indexledger.domain.index.book import SERIES
from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.handlers.web.parameters import in_order
from indexledger.handlers.web.rendering import ROWS, Slice, sliced
from indexledger.projections.inbox import Date
from indexledger.projections.queries import Queries
from indexledger.projections.rows import LevelRow, Stored
from indexledger.projections.trail import latest_events

ENVELOPE = ("id", "type", "revision", "source", "reason", "security", "ex_date", "announced")
Shown = dict[str, Any]
"""What a template is given: a row, with whatever the page adds to it."""


def indices(queries: Queries) -> list[Shown]:
    """Each index's status, with its last levels and the day's change."""
    rows = []
    for status in queries.status():
        closes = queries.last_closes(status["index"], count=2)
        start = datetime.date.fromisoformat(closes[-1].date) if closes else None
        days = with_changes(queries.levels(status["index"], start))
        rows.append({**status, "last": days[-1] if days else None})
    return rows


@calculation
def with_changes(days: list[LevelRow]) -> list[Shown]:
    return [
        {**day, "change": day["pr"] / before["pr"] - 1 if before and before["pr"] else None}
        for before, day in zip([None, *days], days, strict=False)
    ]


def history(queries: Queries, index: str, start: Date, end: Date) -> list[Shown]:
    """The levels, each with what was `first` published for its day if that was something else."""
    first = {row["date"]: dict(row) for row in queries.levels(index, start, end, as_published=True)}
    earlier = queries.last_closes(index, start - datetime.timedelta(1)) if start else []
    days = with_changes(queries.levels(index, datetime.date.fromisoformat(earlier[0].date) if earlier else start, end))
    return [
        day | {"first": first[day["date"]] if any(first[day["date"]][s] != day[s] for s in SERIES) else None}
        for day in days
        if day["date"] in first
    ]


def coming_actions(queries: Queries, live: list[Shown], limit: int) -> list[Shown]:
    """The first corporate actions on constituents after their index's last close."""
    through = {row["index"]: row["published_through"] for row in live}
    found = queries.dated_after(min(through.values(), default="9"), ACTIONS)
    members = {index: queries.composition(index, day)[0] for index, day in through.items()} if found else {}
    rows = []
    for date, security, position in found:
        if holders := [index for index in through if security in members[index] and date > through[index]]:
            message = queries.message(position)["message"]
            terms = ", ".join(f"{name} {value}" for name, value in message.items() if name not in ENVELOPE)
            rows.append(message | {"position": position, "indices": holders, "terms": terms})
            if len(rows) == limit:
                break
    return rows


def events(
    queries: Queries,
    index: str | None = None,
    start: Date = None,
    end: Date = None,
    *,
    security: str | None = None,
    event: str | None = None,
    standing: bool = True,
    offset: int = 0,
    size: int = ROWS,
) -> Slice:
    """Newest first. A security's have its part in each event that resets the shares of many."""
    in_order(start, end)
    if index and security:
        rows = queries.events(index, start, end, security=security, event=event)
        return sliced([row for row in reversed(rows) if not (standing and row["superseded"])], offset, size)
    return Slice(
        *latest_events(queries, index, start, end, event=event, standing=standing, offset=offset, size=size), size
    )


def answer_fields(openapi: Stored, operation: Stored) -> Stored:
    """The fields of a route's answer, or of its rows if it gives pages."""

    def fields(schema: Stored) -> Stored:
        name = schema.get("$ref", "").rpartition("/")[2]
        found: Stored = openapi["components"]["schemas"].get(name, {}).get("properties", {})
        return fields(found["items"]["items"]) if "items" in found else found

    return fields(operation["responses"]["200"]["content"]["application/json"]["schema"])
