"""The API's queries. Each calls what the command of the same name calls."""

from collections.abc import Collection
from typing import Annotated, get_args

from fastapi import APIRouter, Query, Request, Response

from indexledger.domain.corrections.case import Status
from indexledger.domain.errors import InvalidError, shown, suggestion
from indexledger.domain.event import TOPICS
from indexledger.handlers.queries import case as details
from indexledger.handlers.queries import methodologies as rules
from indexledger.handlers.queries import reviews as past
from indexledger.handlers.web.access import Who
from indexledger.handlers.web.answers import Limit, Listing, Page, as_json, page_by_position
from indexledger.handlers.web.asking import (
    AnyDay,
    AnyIndex,
    AtOpen,
    Case,
    Day,
    Filter,
    From,
    Index,
    KnownAt,
    Position,
    Revision,
    Security,
    To,
    asking,
    in_order,
)
from indexledger.projections import changes
from indexledger.projections.announcements import announcements as announced
from indexledger.projections.cases import corrections
from indexledger.projections.explain import explain as explained
from indexledger.projections.moments import position_at
from indexledger.projections.why import why as reasons

router = APIRouter(tags=["Queries"])


def _among(parameter: str, value: str | None, known: Collection[str]) -> None:
    """A misspelt filter must not read as "there are none"."""
    if value is not None and value not in known:
        raise InvalidError(f"{parameter} {shown(value)} is not known" + suggestion(value, known))


@router.get("/status", response_model=Page)
def status(request: Request, listing: Listing) -> Response:
    """For each index: published_through, blocked, open_cases, alerts and terminated."""
    with asking(request) as queries:
        return listing.of(queries.status(), queries.position)


@router.get("/levels", response_model=Page)
def levels(
    request: Request,
    index: Index,
    listing: Listing,
    start: From = None,
    to: To = None,
    known_at: KnownAt = None,
    as_published: Annotated[bool, Query(description="Each day's first published values.")] = False,
) -> Response:
    """Closing levels by day: date, pr, tr, ntr, divisor and back_tested."""
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(queries.levels(index, start, to, as_published=as_published), queries.position)


@router.get("/holdings", response_model=Page)
def holdings(
    request: Request,
    index: Index,
    listing: Listing,
    as_of: AnyDay = None,
    at_open: AtOpen = False,
    known_at: KnownAt = None,
) -> Response:
    """The security, ticker, shares, price and weight of each constituent on a day, by default the last."""
    with asking(request, known_at) as queries:
        return listing.of(queries.holdings(index, as_of, at_open=at_open), queries.position)


@router.get("/events", response_model=Page)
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
    """What an index did after a position, in ledger order, with causes and details."""
    _among("event", event, sorted({kind.__name__ for kind in TOPICS.values()}))
    in_order(start, to)
    with asking(request, known_at) as queries:
        rows = queries.events(index, start, to, security=security, event=event, after=after, limit=limit + 1)
        return page_by_position(request, rows, queries.position, limit)


@router.get("/explain", response_model=Page)
def explain(
    request: Request,
    index: Index,
    date: Day,
    listing: Listing,
    top: Annotated[int, Query(ge=0, description="How many contributors to name.")] = 10,
    known_at: KnownAt = None,
) -> Response:
    """The way from the previous close to this one, in index points that add up."""
    with asking(request, known_at) as queries:
        return listing.of(explained(queries, index, date, top), queries.position)


@router.get("/why")
def why(request: Request, index: Index, security: Security, date: AnyDay = None, known_at: KnownAt = None) -> Response:
    """Why a security is in an index, or out of it."""
    with asking(request, known_at) as queries:
        return as_json(reasons(queries, index, security, date))


@router.get("/prices", response_model=Page)
def prices(
    request: Request, security: Security, listing: Listing, start: From = None, to: To = None, known_at: KnownAt = None
) -> Response:
    """A security's closes, as traded."""
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(queries.prices(security, start, to), queries.position)


@router.get("/alerts", response_model=Page)
def alerts(
    request: Request,
    listing: Listing,
    index: AnyIndex = None,
    start: From = None,
    to: To = None,
    known_at: KnownAt = None,
) -> Response:
    """Signs of bad data on published days."""
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(queries.alerts(index, start, to), queries.position)


@router.get("/announcements", response_model=Page)
def announcements(
    request: Request,
    listing: Listing,
    index: AnyIndex = None,
    start: From = None,
    to: To = None,
    known_at: KnownAt = None,
) -> Response:
    """What clients are told: date, effective, index, kind, security, text and position."""
    in_order(start, to)
    with asking(request, known_at) as queries:
        return listing.of(announced(queries, index, start, to), queries.position)


@router.get("/diff", response_model=Page)
def diff(
    request: Request,
    index: Index,
    since: Annotated[str, Query(description="The earlier moment: a ledger position or an ISO time.")],
    listing: Listing,
    known_at: KnownAt = None,
) -> Response:
    """The published numbers that differ between two moments, and the case behind each."""
    earlier = position_at(request.app.state.database, since)
    with asking(request, known_at) as queries:
        return listing.of(changes.diff(queries, index, earlier), queries.position)


@router.get("/cases", response_model=Page)
def cases(request: Request, listing: Listing, index: AnyIndex = None, status: Filter = None) -> Response:
    """The correction cases, oldest first. A status is pending, restated, forward, rejected or withdrawn."""
    _among("status", status, get_args(Status))
    with asking(request) as queries:
        if index:
            queries.require_index(index)
        rows = [
            row for row in corrections(queries) if index in (None, row["index"]) and status in (None, row["status"])
        ]
        return listing.of(rows, queries.position)


@router.get("/case")
def case(request: Request, case: Case, as_of: AnyDay = None) -> Response:
    """A case with its messages, and published beside corrected levels and holdings."""
    with asking(request) as queries:
        return as_json(details.case(queries, case, as_of))


@router.get("/message")
def message(
    request: Request, id: Annotated[str, Query(description="The message's id.")], revision: Revision = 1
) -> Response:
    """An accepted message, with where it came from and who sent it."""
    with asking(request) as queries:
        return as_json(queries.cause(id, revision))


@router.get("/rejected", response_model=Page)
def rejected(request: Request, after: Position = 0, limit: Limit = 100) -> Response:
    """The messages that were refused after a position, and why."""
    with asking(request) as queries:
        return page_by_position(request, queries.rejected(after, limit + 1), queries.position, limit)


@router.get("/review")
def review(request: Request, index: Index, date: Day, known_at: KnownAt = None) -> Response:
    """The review or launch of a day: who is in or out and why, and the weights before and after capping."""
    with asking(request, known_at) as queries:
        return as_json(past.review(queries, index, date))


@router.get("/proforma", response_model=Page)
def proforma(
    request: Request, index: Index, listing: Listing, effective: AnyDay = None, known_at: KnownAt = None
) -> Response:
    """What a coming review will hold. By default, the next."""
    with asking(request, known_at) as queries:
        return listing.of(rules.proforma(queries, index, effective)[1], queries.position)


@router.get("/methodologies", response_model=Page)
def methodologies(request: Request, listing: Listing) -> Response:
    """The methodologies: built in, and the ledger's own."""
    with asking(request) as queries:
        return listing.of(rules.methodologies(queries), queries.position)


@router.get("/schedule", response_model=Page)
def schedule(
    request: Request,
    methodology: Annotated[str, Query(description="The methodology's name.")],
    year: Annotated[int, Query(ge=1901, le=2099, description="The year in which they take effect.")],
    listing: Listing,
) -> Response:
    """The dates of a methodology's reviews."""
    with asking(request) as queries:
        return listing.of(rules.schedule(queries, methodology, year), queries.position)


@router.get("/me")
def me(who: Who) -> Response:
    """The token's owner and role."""
    return as_json(who.holder or {"owner": None, "role": "reader"})
