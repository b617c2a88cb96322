"""The console's pages about the whole ledger."""

from functools import partial

from fastapi import APIRouter, Request, Response

from indexledger.domain.errors import InvalidError
from indexledger.handlers.queries.corrections import corrections
from indexledger.handlers.queries.reviews import next_review
from indexledger.handlers.web import page_contents
from indexledger.handlers.web.page_contents import Shown
from indexledger.handlers.web.parameters import (
    AnyIndex,
    Filter,
    From,
    KnownAt,
    Offset,
    Position,
    Revision,
    To,
    asking,
    in_order,
)
from indexledger.handlers.web.rendering import ROWS, Slice, render, sliced
from indexledger.projections.announcements import announcements
from indexledger.projections.queries import Queries

router = APIRouter()
COMING = 12


@router.get("/")
def overview(request: Request) -> Response:
    with asking(request) as queries:
        indices = page_contents.indices(queries)
        live = [row for row in indices if row["last"] and row["last"]["divisor"] is not None and not row["terminated"]]
        values: Shown = {
            "indices": indices,
            "cases": corrections(queries, status="pending"),
            "alerts": sliced(queries.alerts()[::-1], 0, 6),
            "actions": page_contents.coming_actions(queries, live, COMING),
            "reviews": _coming_reviews(request, queries, live),
        }
    return render(request, "overview", position=queries.position, most=COMING, **values)


def _coming_reviews(request: Request, queries: Queries, live: list[Shown]) -> list[Shown]:
    """Finding them loads every index, so they are kept until the ledger moves on."""
    if (found := request.app.state.coming.get(queries.position)) is None:
        coming = ({"index": row["index"], **dates} for row in live if (dates := next_review(queries, row["index"])))
        found = sorted(coming, key=lambda row: row["effective"])
        request.app.state.coming = {queries.position: found}
    return list(found)


@router.get("/cases")
def cases(request: Request, offset: Offset = 0) -> Response:
    with asking(request) as queries:
        rows = sorted(corrections(queries), key=lambda row: (row["status"] != "pending", -row["opened"]))
    return render(request, "cases", table=sliced(rows, offset), position=queries.position)


@router.get("/announcements")
def announced(
    request: Request,
    index: AnyIndex = None,
    start: From = None,
    to: To = None,
    known_at: KnownAt = None,
    offset: Offset = 0,
) -> Response:
    in_order(start, to)
    with asking(request, known_at) as queries:
        table = sliced(announcements(queries, index, start, to)[::-1], offset)
        return render(request, "announcements", table=table, names=queries.index_names(), position=queries.position)


@router.get("/rejected")
def rejected(request: Request, offset: Offset = 0) -> Response:
    with asking(request) as queries:
        rows, total = queries.latest_rejected(offset, ROWS)
    return render(request, "rejected", table=Slice(rows, offset, total), position=queries.position)


@router.get("/message")
def message(request: Request, id: Filter = None, revision: Revision = 1, position: Position = 0) -> Response:
    if not (id or position):
        raise InvalidError("the address names no message; give its id or its position")
    with asking(request) as queries:
        position = queries.cause(id, revision)["position"] if id else position
        sent = {"revisions": queries.revisions(position), **queries.message(position)}
    return render(request, "message", sent=sent, position=queries.position)


@router.get("/docs")
def docs(request: Request) -> Response:
    openapi = request.app.openapi()
    return render(request, "docs", paths=openapi["paths"], fields=partial(page_contents.answer_fields, openapi))
