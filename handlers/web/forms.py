"""The console's forms: acknowledging alerts, deciding a case, and sending messages."""

import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from indexledger.domain.errors import BlockedError, InvalidError, RefusedError, shown
from indexledger.domain.messages.field_types import Date, Strict, Whole, calendar_date
from indexledger.domain.messages.parsing import validated
from indexledger.handlers.commands.decide import decide
from indexledger.handlers.commands.ingest import Outcome, acknowledge
from indexledger.handlers.queries.case import case as side_by_side
from indexledger.handlers.web.access import Who, require_own_form
from indexledger.handlers.web.parameters import AnyDay, AnyIndex, Case, From, KnownAt, Offset, To, asking, changing
from indexledger.handlers.web.rendering import link, render, sliced, status_of
from indexledger.handlers.web.submissions import send
from indexledger.infra.reader import vendors
from indexledger.infra.reader.options import Options, columns_from, units_from, where_from
from indexledger.projections.alerts import held_days
from indexledger.projections.outgoing import alerts_have_changed, held_levels
from indexledger.projections.session import Session

router = APIRouter()


class _Seen(Strict):
    date: Date
    position: Annotated[Whole, Field(ge=0, le=2**62)]


@router.get("/alerts")
def alerts(request: Request, index: AnyIndex = None, start: From = None, to: To = None, offset: Offset = 0) -> Response:
    return _alerts(request, index, start, to, offset)


def _alerts(
    request: Request,
    index: str | None,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
    offset: int = 0,
    status: int = 200,
    **told: object,
) -> Response:
    with asking(request) as queries:
        values = {
            "table": sliced(queries.alerts(index, start, end)[::-1], offset),
            "held": held_levels(queries, held_days(queries, index)),
            "names": queries.index_names(),
        }
        return render(request, "alerts", status, position=queries.position, **values, **told)


@router.post("/alerts")
async def acknowledge_alert(request: Request, who: Who, index: AnyIndex = None) -> Response:
    actor = who.acting_as("submitter")
    async with request.form(max_files=0) as form:
        require_own_form(request, form.get("form_key"), who.form_key)
        name, date, security, reason, seen = (
            str(form.get(field, "")) for field in ("index", "date", "security", "reason", "position")
        )

    def as_seen(session: Session) -> Outcome:
        asked = validated(_Seen, {"date": date, "position": seen})
        if alerts_have_changed(session.queries, asked.position, name, asked.date, security or None):
            raise RefusedError("the day's figures have changed since you saw them; look at them again")
        return acknowledge(session, name, asked.date, security or None, reason)

    try:
        outcome = await changing(request, actor, as_seen)
    except (BlockedError, InvalidError, RefusedError) as error:
        return await run_in_threadpool(_alerts, request, index, status=status_of(error), refusal=str(error))
    return await run_in_threadpool(_alerts, request, index, outcome=outcome)


@router.get("/case")
def case_page(
    request: Request, case: Case, as_of: AnyDay = None, offset: Offset = 0, known_at: KnownAt = None
) -> Response:
    return _case(request, case, 200, {}, as_of, offset, known_at)


def _case(
    request: Request,
    case: str,
    status: int,
    entered: dict[str, str],
    as_of: datetime.date | None = None,
    offset: int = 0,
    known_at: str | None = None,
) -> Response:
    with asking(request, known_at) as queries:
        record = side_by_side(queries, case, as_of)
        days = queries.levels(record["index"], datetime.date.fromisoformat(record["first_date"]))
    tested = {day["date"] for day in days if day.get("back_tested")}
    values = {"case": record, "table": sliced(record["levels"], offset, 25), "entered": entered}
    return render(request, "case", status, tested=tested, position=queries.position, **values)


@router.post("/case")
async def decide_case(request: Request, who: Who, case: Case) -> Response:
    actor = who.acting_as("approver")
    async with request.form(max_files=0) as form:
        require_own_form(request, form.get("form_key"), who.form_key)
        entered = {name: str(form.get(name, "")) for name in ("verdict", "reason", "version", "notice")}

    def as_seen(session: Session) -> None:
        if not entered["version"]:
            raise RefusedError("the form names no version of the case; check its figures, and decide again")
        decide(session, case, **entered)

    try:
        await changing(request, actor, as_seen)
    except (BlockedError, InvalidError, RefusedError) as error:
        return await run_in_threadpool(_case, request, case, status_of(error), entered | {"problem": str(error)})
    return RedirectResponse(link("/case", case=case), 303)


@router.get("/submit")
def submit_page(request: Request) -> Response:
    return render(request, "submit", entered={}, vendors=_vendors())


@router.post("/submit")
async def submit(request: Request, who: Who) -> Response:
    actor = who.acting_as("submitter")
    async with request.form(max_files=1, max_part_size=16 * 2**20) as form:
        require_own_form(request, form.get("form_key"), who.form_key)
        text, file, revise = str(form.get("messages", "")), form.get("file"), "revise" in form
        dry_run = "dry_run" in form
        entered = {name: value.strip() for name, value in form.items() if isinstance(value, str) and value.strip()}
        name, body = None, text.encode(errors="replace")
        if isinstance(file, UploadFile) and file.filename:
            name, body = file.filename, await file.read()
    again: dict[str, Any] = {"entered": entered, "vendors": _vendors()}
    try:
        if name and text.strip():
            raise InvalidError("choose one: the typed messages, or the file")
        options = _file_options(entered)
        receipt = await send(request, actor, body, name, options, revise=revise, dry_run=dry_run)
    except (BlockedError, InvalidError, RefusedError) as error:
        return render(request, "submit", status_of(error), text=text, revise=revise, refusal=str(error), **again)
    kept = text if dry_run or receipt["rejected"] else ""
    again["entered"] = entered if dry_run else {}
    return render(request, "submit", receipt=receipt, text=kept, revise=revise and dry_run, filename=name, **again)


def _vendors() -> dict[str, str]:
    return {name: name for name in vendors.names()}


def _file_options(entered: dict[str, str]) -> Options:
    """An option that can be repeated has a line for each time."""

    def lines(name: str) -> list[str]:
        return [line.strip() for line in entered.get(name, "").splitlines() if line.strip()]

    def day(name: str) -> datetime.date | None:
        try:
            return calendar_date(entered[name]) if name in entered else None
        except ValueError as error:
            raise InvalidError(f"{name} {shown(entered[name])} {error}") from None

    given = Options(
        security=entered.get("security"),
        pair=entered.get("pair"),
        index=entered.get("index"),
        effective=day("effective"),
        base_date=day("base_date"),
        actions="actions" in entered,
        type=entered.get("type"),
        columns=columns_from(lines("column")),
        ignore=tuple(lines("ignore")),
        dates=entered.get("dates"),
        decimal=entered.get("decimal"),
        encoding=entered.get("encoding"),
        sheet=entered.get("sheet"),
        where=where_from(lines("where")),
        date=day("date"),
        timezone=entered.get("timezone"),
        header="no_header" not in entered,
        units=units_from(lines("unit")),
    )
    return vendors.with_saved(entered.get("vendor"), given)
