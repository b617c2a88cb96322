"""The API's changes: sending messages, closing days and deciding cases. The token's owner is the actor."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.exceptions import HTTPException

from indexledger.domain.errors import InvalidError
from indexledger.domain.messages.field_types import Date, Identifier, Strict, Text
from indexledger.domain.messages.parsing import decode, validated
from indexledger.domain.tokens import Role
from indexledger.handlers.commands import decide, ingest
from indexledger.handlers.web.access import Visitor, Who
from indexledger.handlers.web.parameters import AnyDay, AnyIndex, Case, changing
from indexledger.handlers.web.responses import as_json
from indexledger.handlers.web.submissions import receipt, send
from indexledger.infra.reader.options import Options, columns_from, units_from, where_from
from indexledger.infra.reader.vendors import with_saved

router = APIRouter(tags=["Changes"])
DryRun = Annotated[bool, Query(description="Say what would happen, and store nothing.")]


class Acknowledging(Strict):
    index: Identifier
    date: Date
    security: Identifier | None = None
    reason: Text


class Decision(Strict):
    verdict: Literal["restate", "forward", "reject"]
    reason: Text
    version: Text | int | None = None
    notice: Text | None = None


def _body(schemas: dict[str, Any]) -> dict[str, Any]:
    """Bodies are read by hand: only after the token is checked, and with no number passing through a float."""
    return {"requestBody": {"required": True, "content": {kind: {"schema": schemas[kind]} for kind in schemas}}}


_MESSAGES = {
    "application/json": {"anyOf": [{"type": "object"}, {"type": "array", "items": {"type": "object"}}]},
    "application/x-ndjson": {"type": "string"},
    "application/octet-stream": {"type": "string", "format": "binary"},
}


def _options(
    security: Annotated[str | None, Query(description="The file holds this one security's prices.")] = None,
    pair: Annotated[str | None, Query(description="The file holds this one pair's rates, as USDHKD.")] = None,
    index: Annotated[str | None, Query(description="The file holds this index's holdings.")] = None,
    effective: AnyDay = None,
    base_date: AnyDay = None,
    actions: Annotated[bool, Query(description="Make split and dividend columns into actions.")] = False,
    type: Annotated[str | None, Query(description="The message type of rows that name none.")] = None,
    column: Annotated[list[str] | None, Query(description="A field's heading, as close=Last. Repeatable.")] = None,
    ignore: Annotated[list[str] | None, Query(description="A heading to leave out. Repeatable.")] = None,
    dates: Annotated[str | None, Query(description="The order of a date's parts: dmy, mdy, ymd or roc.")] = None,
    decimal: Annotated[str | None, Query(description="The decimal mark: point or comma.")] = None,
    encoding: Annotated[str | None, Query(description="The file's encoding.")] = None,
    sheet: Annotated[str | None, Query(description="The workbook's sheet.")] = None,
    where: Annotated[list[str] | None, Query(description="Keep only such rows, as Series=EQ. Repeatable.")] = None,
    date: AnyDay = None,
    timezone: Annotated[str | None, Query(description="The market's, as Asia/Tokyo, if times are in UTC.")] = None,
    header: Annotated[bool, Query(description="If false, the columns are called 1, 2, 3 and so on.")] = True,
    unit: Annotated[list[str] | None, Query(description="A field's factor, as close=0.01. Repeatable.")] = None,
    vendor: Annotated[str | None, Query(description="Use the options that the server has under this name.")] = None,
) -> Options:
    """Those of `indexledger ingest`."""
    given = Options(
        security=security,
        pair=pair,
        index=index,
        effective=effective,
        base_date=base_date,
        actions=actions,
        type=type,
        columns=columns_from(column or ()),
        ignore=tuple(ignore or ()),
        dates=dates,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        where=where_from(where or ()),
        date=date,
        timezone=timezone,
        header=header,
        units=units_from(unit or ()),
    )
    return with_saved(vendor, given)


def _actor(who: Visitor, role: Role) -> str:
    if who.form_key:
        raise HTTPException(403, "a browser's sign-in changes nothing through the API; send a bearer token")
    return who.acting_as(role)


@router.post("/messages", openapi_extra=_body(_MESSAGES))
async def messages(
    request: Request,
    who: Who,
    options: Annotated[Options, Depends(_options)],
    filename: Annotated[str | None, Query(description="Read the body as a file of this name, as prices.csv.")] = None,
    revise: Annotated[bool, Query(description="Make a table's changed rows the next revision.")] = False,
    dry_run: DryRun = False,
) -> Response:
    """For a submitter: sends one message, a list of them, JSON Lines or a file. If any is rejected the status is 422,
    and the others have gone through."""
    actor = _actor(who, "submitter")
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise InvalidError("send the file itself as the body, not a form: curl --data-binary @FILE, with filename=FILE")
    result = await send(request, actor, await request.body(), filename, options, revise=revise, dry_run=dry_run)
    if result["rejected"]:
        return as_json({"error": "{origin}: {reason}".format(**result["rejections"][0])} | result, 422)
    return as_json(result)


@router.post("/close")
async def close(request: Request, who: Who, through: AnyDay = None, dry_run: DryRun = False) -> Response:
    """For a submitter: publishes every trading day up to a date, by default the last with prices."""
    actor = _actor(who, "submitter")
    outcome = await changing(request, actor, lambda session: ingest.close(session, through), commit=not dry_run)
    return as_json(receipt(outcome, dry_run=dry_run))


@router.post("/acknowledge", openapi_extra=_body({"application/json": Acknowledging.model_json_schema()}))
async def acknowledge(request: Request, who: Who) -> Response:
    """For a submitter: acknowledges a day's alerts as they now stand, or one security's, and lets the day out if they
    held it. The body gives the index, the date, a reason and perhaps the security."""
    actor = _actor(who, "submitter")
    if not isinstance(fields := decode(await request.body()), dict):
        raise InvalidError('the body is a JSON object, as {"index": "X", "date": "2024-01-09", "reason": "checked"}')
    asked = validated(Acknowledging, fields)
    terms = asked.index, asked.date, asked.security, asked.reason
    return as_json(receipt(await changing(request, actor, lambda session: ingest.acknowledge(session, *terms))))


@router.post("/recalculate")
async def recalculate(request: Request, who: Who, index: AnyIndex = None) -> Response:
    """For a submitter: opens a case for the published days that today's arithmetic gives otherwise. The answer has
    such `cases`, which a second person must decide."""
    cases = await changing(request, _actor(who, "submitter"), lambda session: decide.recalculate(session, index))
    return as_json({"cases": cases})


@router.post("/decisions", openapi_extra=_body({"application/json": Decision.model_json_schema()}))
async def decisions(request: Request, who: Who, case: Case) -> Response:
    """For an approver who sent none of its messages: decides a case. The body gives a verdict (restate, forward or
    reject) and a reason, and may give the version that was read, and a notice for clients. If the case no longer has
    that version, the status is 409."""
    actor = _actor(who, "approver")
    if not isinstance(fields := decode(await request.body()), dict):
        raise InvalidError('a decision is a JSON object, as {"verdict": "restate", "reason": "confirmed"}')
    asked = validated(Decision, fields)
    terms = asked.verdict, asked.reason, None if asked.version is None else str(asked.version), asked.notice
    return as_json(await changing(request, actor, lambda session: decide.decide(session, case, *terms)))
