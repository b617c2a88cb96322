"""The console's pages about one index. Each can be asked as known at any moment."""

import datetime

from fastapi import APIRouter, Request, Response

from indexledger.domain.errors import BlockedError, InvalidError, NotFoundError
from indexledger.handlers.queries import reviews
from indexledger.handlers.queries.methodologies import proforma
from indexledger.handlers.web import page_contents
from indexledger.handlers.web.page_contents import Shown
from indexledger.handlers.web.parameters import (
    AnyDay,
    AtOpen,
    Day,
    Filter,
    From,
    Index,
    KnownAt,
    Offset,
    Position,
    To,
    asking,
)
from indexledger.handlers.web.rendering import render, sliced, status_of
from indexledger.projections.explain import explain
from indexledger.projections.trail import event_at, event_names, standing_events
from indexledger.projections.why import why

router = APIRouter()
MENDABLE = (BlockedError, InvalidError, NotFoundError)
"""Shown under the page's own form, where they can be put right."""
BARS = 40
CHARTED = ("date", "pr", "tr", "ntr", "divisor", "first", "back_tested")


def _require(request: Request, index: str) -> None:
    """Also notes what the heading of its pages says."""
    with asking(request) as queries:
        queries.require_index(index)
        request.state.about = queries.describe(index)


@router.get("/index")
def levels(
    request: Request, index: Index, start: From = None, to: To = None, known_at: KnownAt = None, offset: Offset = 0
) -> Response:
    _require(request, index)
    try:
        with asking(request, known_at) as queries:
            days = page_contents.history(queries, index, start, to)
            status = None if known_at else next(row for row in queries.status() if row["index"] == index)
            divisors = page_contents.events(queries, index, start, to, event="DivisorChanged", size=15)
    except MENDABLE as error:
        return render(request, "index", status_of(error), index=index, problem=str(error))
    values: Shown = {"days": days, "table": sliced(days[::-1], offset, 25), "divisors": divisors, "standing": status}
    chart = {name: [day.get(name) for day in days] for name in CHARTED}
    return render(request, "index", index=index, chart=chart, position=queries.position, **values)


@router.get("/holdings")
def holdings(
    request: Request,
    index: Index,
    as_of: AnyDay = None,
    at_open: AtOpen = False,
    known_at: KnownAt = None,
    offset: Offset = 0,
) -> Response:
    _require(request, index)
    try:
        with asking(request, known_at) as queries:
            rows = queries.holdings(index, as_of, at_open=at_open)
            close, *before = queries.published_day(index, as_of)
            day = datetime.date.fromisoformat(close.date)
            [level] = queries.levels(index, day, day)
    except MENDABLE as error:
        return render(request, "holdings", status_of(error), index=index, at_open=at_open, problem=str(error))
    opened = at_open and bool(before) and as_of in (None, day)
    values: Shown = {"table": sliced(rows, offset, 250), "level": level, "at_open": at_open, "opened": opened}
    return render(request, "holdings", index=index, position=queries.position, **values)


@router.get("/events")
def events(
    request: Request,
    index: Index,
    start: From = None,
    to: To = None,
    security: Filter = None,
    event: Filter = None,
    standing: bool = False,
    known_at: KnownAt = None,
    offset: Offset = 0,
) -> Response:
    _require(request, index)
    with asking(request) as queries:
        values: Shown = {"index": index, "names": event_names(queries, index), "standing": standing}
    try:
        with asking(request, known_at) as queries:
            table = page_contents.events(
                queries, index, start, to, security=security, event=event, standing=standing, offset=offset
            )
    except MENDABLE as error:
        return render(request, "events", status_of(error), problem=str(error), **values)
    return render(request, "events", table=table, position=queries.position, **values)


@router.get("/event")
def event(request: Request, position: Position, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        found = event_at(queries, position)
    _require(request, found["index"])
    return render(request, "event", index=found["index"], event=found, position=queries.position)


@router.get("/day")
def day(request: Request, index: Index, date: AnyDay = None, known_at: KnownAt = None) -> Response:
    _require(request, index)
    try:
        with asking(request, known_at) as queries:
            date = date or datetime.date.fromisoformat(queries.published_day(index, None)[0].date)
            events = standing_events(queries, index, date=date)
            if (published := queries.levels(index, date, date)) and published[0]["divisor"] is None:
                close = next(event for event in events if event["event"] == "LevelPublished")
                return render(request, "derived_day", index=index, level=close, position=queries.position)
            rows, [level] = explain(queries, index, date, 15), published
    except MENDABLE as error:
        return render(request, "day", status_of(error), index=index, problem=str(error))
    revisions = {name: n for event in events for name, n in zip(event["causes"], event["revisions"], strict=True)}
    return render(request, "day", index=index, rows=rows, level=level, revisions=revisions, position=queries.position)


@router.get("/reviews")
def review_list(request: Request, index: Index, known_at: KnownAt = None, offset: Offset = 0) -> Response:
    _require(request, index)
    with asking(request, known_at) as queries:
        table, coming = sliced(reviews.reviews(queries, index), offset), reviews.next_review(queries, index)
    return render(request, "reviews", index=index, table=table, coming=coming, position=queries.position)


@router.get("/review")
def review(
    request: Request, index: Index, date: Day, outcome: Filter = None, known_at: KnownAt = None, offset: Offset = 0
) -> Response:
    _require(request, index)
    with asking(request, known_at) as queries:
        found = reviews.review(queries, index, date)
    everyone = found["securities"]
    table = sliced([row for row in everyone if outcome in (None, row["outcome"])], offset, 100)
    capped = sorted((row for row in everyone if row["before"] is not None), key=lambda row: -(row["before"] or 0))
    bars = capped or sorted(
        (row for row in everyone if row["weight"] is not None), key=lambda row: -(row["weight"] or 0)
    )
    return render(
        request, "review", index=index, review=found, table=table, bars=bars[:BARS], position=queries.position
    )


@router.get("/proforma")
def coming_review(
    request: Request, index: Index, effective: AnyDay = None, known_at: KnownAt = None, offset: Offset = 0
) -> Response:
    _require(request, index)
    try:
        with asking(request, known_at) as queries:
            found, rows = proforma(queries, index, effective)
    except MENDABLE as error:
        return render(request, "proforma", status_of(error), index=index, problem=str(error))
    values: Shown = {"review": found, "table": sliced(rows, offset, 100), "bars": rows[:BARS]}
    return render(request, "proforma", index=index, position=queries.position, **values)


@router.get("/why")
def why_held(
    request: Request, index: Index, security: Filter = None, date: AnyDay = None, known_at: KnownAt = None
) -> Response:
    _require(request, index)
    try:
        with asking(request, known_at) as queries:
            answer = why(queries, index, security, date) if security else None
            table = sliced([], 0)
            if security:
                table = page_contents.events(queries, index, security=security, standing=False)
    except MENDABLE as error:
        return render(request, "why", status_of(error), index=index, problem=str(error))
    return render(request, "why", index=index, answer=answer, table=table, position=queries.position)
