"""The API's queries. Each route reads its parameters, and asks the query of the same name."""

from collections.abc import Callable
from inspect import getdoc
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from indexledger.handlers.queries import case as cases
from indexledger.handlers.queries import corrections as listed
from indexledger.handlers.queries import events as trail
from indexledger.handlers.queries import methodologies as rules
from indexledger.handlers.queries import reviews as past
from indexledger.handlers.queries.catalogue import QUERIES
from indexledger.handlers.web.access import Who
from indexledger.handlers.web.parameters import (
    AnyDay,
    AnyIndex,
    AtOpen,
    Case,
    Day,
    Filter,
    From,
    Index,
    KnownAt,
    Methodology,
    Position,
    Revision,
    Security,
    To,
    asking,
    in_order,
)
from indexledger.handlers.web.responses import DOWNLOADS, Limit, Listing, Page, as_json, page_by_position
from indexledger.projections import rows
from indexledger.projections.announcements import announcements as announced
from indexledger.projections.diff import diff as differences
from indexledger.projections.explain import explain as explained
from indexledger.projections.known_at import position_at
from indexledger.projections.why import why as reasons

router = APIRouter(tags=["Queries"])
Route = Callable[..., Response]


def _query(answer: Any, **described: Any) -> Callable[[Route], Route]:
    """Serves a function under its name, with the help of the query of that name."""

    def serve(route: Route) -> Route:
        name = route.__name__
        return router.get(f"/{name}", description=getdoc(QUERIES[name]), response_model=answer, **described)(route)

    return serve


@_query(Page[rows.StatusRow], responses=DOWNLOADS)
def status(request: Request, listing: Listing) -> Response:
    with asking(request) as queries:
        return listing.of(rows.StatusRow, queries.status(), queries.position)


@_query(Page[rows.LevelRow], responses=DOWNLOADS)
def levels(
    request: Request,
    index: Index,
    listing: Listing,
    start: From = None,
    to: To = None,
    known_at: KnownAt = None,
    as_published: Annotated[bool, Query(description="Each day's first published values.")] = False,
) -> Response:
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(rows.LevelRow, queries.levels(index, start, to, as_published=as_published), queries.position)


@_query(Page[rows.HoldingRow], responses=DOWNLOADS)
def holdings(
    request: Request,
    index: Index,
    listing: Listing,
    as_of: AnyDay = None,
    at_open: AtOpen = False,
    known_at: KnownAt = None,
) -> Response:
    with asking(request, known_at) as queries:
        return listing.of(rows.HoldingRow, queries.holdings(index, as_of, at_open=at_open), queries.position)


@_query(Page[rows.EventRow])
def events(
    request: Request,
    index: Index,
    start: From = None,
    to: To = None,
    security: Filter = None,
    event: Filter = None,
    known_at: KnownAt = None,
    after: Position = 0,
    limit: Limit = 1000,
) -> Response:
    in_order(start, to)
    with asking(request, known_at) as queries:
        found = trail.events(queries, index, start, to, security=security, event=event, after=after, limit=limit + 1)
        return page_by_position(request, found, queries.position, limit)


@_query(Page[rows.ExplainRow], responses=DOWNLOADS)
def explain(
    request: Request,
    index: Index,
    date: Day,
    listing: Listing,
    top: Annotated[int, Query(ge=0, description="How many contributors to name.")] = 10,
    known_at: KnownAt = None,
) -> Response:
    with asking(request, known_at) as queries:
        return listing.of(rows.ExplainRow, explained(queries, index, date, top), queries.position)


@_query(rows.WhyRow)
def why(request: Request, index: Index, security: Security, date: AnyDay = None, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        return as_json(reasons(queries, index, security, date))


@_query(Page[rows.PriceRow], responses=DOWNLOADS)
def prices(
    request: Request, security: Security, listing: Listing, start: From = None, to: To = None, known_at: KnownAt = None
) -> Response:
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(rows.PriceRow, queries.prices(security, start, to), queries.position)


@_query(Page[rows.AlertRow], responses=DOWNLOADS)
def alerts(
    request: Request,
    listing: Listing,
    index: AnyIndex = None,
    start: From = None,
    to: To = None,
    known_at: KnownAt = None,
) -> Response:
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(rows.AlertRow, queries.alerts(index, start, to), queries.position)


@_query(Page[rows.AnnouncementRow], responses=DOWNLOADS)
def announcements(
    request: Request,
    listing: Listing,
    index: AnyIndex = None,
    start: From = None,
    to: To = None,
    known_at: KnownAt = None,
) -> Response:
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(rows.AnnouncementRow, announced(queries, index, start, to), queries.position)


@_query(Page[rows.DiffRow], responses=DOWNLOADS)
def diff(
    request: Request,
    index: Index,
    since: Annotated[str, Query(description="The earlier moment: a ledger position or an ISO time.")],
    listing: Listing,
    known_at: KnownAt = None,
) -> Response:
    earlier = position_at(request.app.state.database, since)
    with asking(request, known_at) as queries:
        return listing.of(rows.DiffRow, differences(queries, index, earlier), queries.position)


@router.get(
    "/cases",
    name="cases",
    description="Another name for corrections.",
    response_model=Page[rows.CorrectionRow],
    responses=DOWNLOADS,
)
@_query(Page[rows.CorrectionRow], responses=DOWNLOADS)
def corrections(
    request: Request, listing: Listing, index: AnyIndex = None, status: Filter = None, known_at: KnownAt = None
) -> Response:
    with asking(request, known_at) as queries:
        return listing.of(rows.CorrectionRow, listed.corrections(queries, index, status), queries.position)


@_query(rows.CaseDetails)
def case(request: Request, case: Case, as_of: AnyDay = None, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        return as_json(cases.case(queries, case, as_of))


@_query(rows.MessageRow)
def message(
    request: Request,
    id: Annotated[str, Query(description="The message's id.")],
    revision: Revision = 1,
    known_at: KnownAt = None,
) -> Response:
    with asking(request, known_at) as queries:
        return as_json(queries.cause(id, revision))


@_query(Page[rows.RejectedRow])
def rejected(request: Request, after: Position = 0, limit: Limit = 100, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        return page_by_position(request, queries.rejected(after, limit + 1), queries.position, limit)


@_query(Page[rows.ReviewRow], responses=DOWNLOADS)
def reviews(request: Request, index: Index, listing: Listing, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        return listing.of(rows.ReviewRow, past.reviews(queries, index), queries.position)


@_query(rows.ReviewDetails)
def review(request: Request, index: Index, date: Day, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        return as_json(past.review(queries, index, date))


@_query(Page[rows.ProformaRow], responses=DOWNLOADS)
def proforma(
    request: Request, index: Index, listing: Listing, effective: AnyDay = None, known_at: KnownAt = None
) -> Response:
    with asking(request, known_at) as queries:
        return listing.of(rows.ProformaRow, rules.proforma(queries, index, effective)[1], queries.position)


@_query(Page[rows.MethodologyRow], responses=DOWNLOADS)
def methodologies(request: Request, listing: Listing, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        return listing.of(rows.MethodologyRow, rules.methodologies(queries), queries.position)


@_query(rows.Stored)
def methodology(request: Request, methodology: Methodology, known_at: KnownAt = None) -> Response:
    with asking(request, known_at) as queries:
        return as_json(rules.methodology(queries, methodology))


@_query(Page[rows.ScheduleRow], responses=DOWNLOADS)
def schedule(
    request: Request,
    methodology: Methodology,
    year: Annotated[int, Query(ge=1901, le=2099, description="The year in which they take effect.")],
    listing: Listing,
    known_at: KnownAt = None,
) -> Response:
    with asking(request, known_at) as queries:
        return listing.of(rows.ScheduleRow, rules.schedule(queries, methodology, year), queries.position)


@router.get("/me")
def me(who: Who) -> Response:
    """The token's owner and role."""
    return as_json(who.holder or {"owner": None, "role": "reader"})
