"""The rows that the queries answer with. Dates and times are ISO text, and amounts are exact decimals."""

import datetime
from dataclasses import dataclass
from decimal import Decimal
from types import UnionType
from typing import Annotated, Any, NotRequired, Union, cast, get_args, get_origin

from typing_extensions import TypedDict, get_type_hints

Stored = dict[str, Any]
"""The JSON of an event or a message, whose fields depend on its kind."""


@dataclass(frozen=True)
class _Iso:
    kind: type
    format: str

    def __get_pydantic_json_schema__(self, schema: object, describe: Any) -> Any:
        return describe(schema) | {"format": self.format}


Day = Annotated[str, _Iso(datetime.date, "date")]
Moment = Annotated[str, _Iso(datetime.datetime, "date-time")]


def columns(row: type) -> dict[str, type]:
    """The fields that every such row has, each with what it holds when it is not None: `datetime.date` for a Day,
    `datetime.datetime` for a Moment, or else Decimal, int, bool, str, list or dict."""
    hints = get_type_hints(row, include_extras=True)
    sometimes = cast(Any, row).__optional_keys__
    return {name: _kind(hint) for name, hint in hints.items() if name not in sometimes}


def days(row: type) -> set[str]:
    """The fields that hold a date, also those that only some such rows have."""
    return {name for name, hint in get_type_hints(row, include_extras=True).items() if _kind(hint) is datetime.date}


def _kind(hint: Any) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return parts[1].kind
    return _kind(parts[0]) if origin in (Union, UnionType, NotRequired) else origin or hint


class Row(TypedDict):
    pass


# OpenAPI takes each field's description from its docstring. A plain dict says so without importing pydantic.
Row.__pydantic_config__ = {"use_attribute_docstrings": True}  # type: ignore[attr-defined]


class StatusRow(Row):
    index: str
    published_through: Day | None
    blocked: str | None
    """What the next day is waiting for."""
    terminated: Day | None
    tickers: dict[str, str]
    """Of its series: pr, tr and ntr."""
    open_cases: int
    alerts: int
    """Those that nobody has acknowledged."""


class LevelRow(Row):
    date: Day
    pr: Decimal
    """Price return."""
    tr: Decimal
    """Total return, with dividends reinvested."""
    ntr: Decimal
    """Net total return, with dividends reinvested after tax."""
    divisor: Decimal | None
    """That of the price return. A derived series has none."""
    back_tested: bool
    """The day is before the index went live."""


class HoldingRow(Row):
    security: str
    ticker: str
    shares: Decimal
    """Index shares."""
    price: Decimal
    """In the security's own currency."""
    weight: Decimal
    """A fraction of 1."""


class EventRow(Row):
    """Each kind of event adds its own figures, which `indexledger schema events` describes."""

    position: int
    recorded_at: Moment
    index: str
    date: Day
    event: str
    security: str | None
    causes: list[str]
    """The ids of the messages behind it."""
    revisions: list[int]
    """The revision of each cause."""
    superseded: bool
    """A restatement has replaced it."""
    actor: str
    summary: str
    effective: NotRequired[Day | None]
    reference: NotRequired[Day | None]
    announcement: NotRequired[Day | None]
    ex_date: NotRequired[Day | None]


class ExplainRow(Row):
    part: str
    """One of: previous close, base level, divisor, dividend, price, rounding and close."""
    security: str | None
    event: str | None
    detail: str | None
    causes: list[str] | None
    sources: list[str] | None
    """Where each cause came from."""
    divisor_before: Decimal | None
    divisor_after: Decimal | None
    pr: Decimal
    """In index points, as are tr and ntr."""
    tr: Decimal
    ntr: Decimal


class WhyRow(Row):
    index: str
    security: str
    date: Day
    member: bool
    rank: int | None
    """At the last selection that looked at it."""
    answer: str


class PriceRow(Row):
    date: Day
    close: Decimal


class AlertRow(Row):
    index: str
    date: Day
    security: str | None
    kind: str
    text: str
    held: bool
    """Its day is kept back, and has not been published."""
    acknowledged_by: str | None
    reason: str | None
    """That of the acknowledgement."""


class LastDayRow(Row):
    index: str
    date: Day
    pr: Decimal
    tr: Decimal
    ntr: Decimal
    change_bp: Decimal | None
    """Of the price return since the close before, in basis points."""


class AnnouncementRow(Row):
    date: Day
    """When it was made known."""
    effective: Day | None
    index: str
    kind: str
    security: str | None
    text: str
    position: int


class DiffRow(Row):
    date: Day
    number: str
    """One of: pr, tr, ntr, divisor, shares and price."""
    security: str | None
    before: Decimal | None
    after: Decimal | None
    change_bp: Decimal | None
    """In basis points."""
    case: str
    """The cases that changed it."""
    back_tested: bool


class MessageRow(Row):
    position: int
    recorded_at: Moment
    actor: str
    origin: str
    """The file and row, or the topic and offset, that it came from."""
    message: Stored


class RejectedRow(Row):
    origin: str
    reason: str
    message: str
    """As it was sent."""
    position: int
    recorded_at: Moment
    actor: str


class CorrectionRow(Row):
    case: str
    index: str
    status: str
    """One of: pending, restated, forward, rejected and withdrawn."""
    first_date: Day
    """The first published day that differs."""
    impact_bp: Decimal
    """The largest change of a level, in basis points."""
    days: int
    """The published days from the first date on."""
    blocked: str | None
    """Why the corrected history stops short."""
    causes: list[str]
    submitters: list[str]
    opened: int
    """A ledger position."""
    decided: int | None
    """A ledger position."""
    decided_at: Moment | None
    decided_by: str | None
    reason: str | None
    """For the record. Clients are not told it."""
    notice: str | None
    """The decider's words for clients."""
    last_date: Day | None
    """The last published day that differs."""
    version: str | None
    """Changes with any figure that the case shows. A decision may name it."""


class CaseLevelRow(Row):
    date: Day
    published_pr: Decimal | None
    corrected_pr: Decimal | None
    published_tr: Decimal | None
    corrected_tr: Decimal | None
    published_ntr: Decimal | None
    corrected_ntr: Decimal | None
    change_bp: Decimal | None
    """The largest of the three changes, in basis points."""


class CaseHoldingRow(Row):
    security: str
    published_shares: Decimal | None
    corrected_shares: Decimal | None
    published_price: Decimal | None
    corrected_price: Decimal | None
    published_weight: Decimal | None
    corrected_weight: Decimal | None
    differs: bool
    """In shares or price."""


class ReplacedRow(Row):
    field: str
    of: str | None
    """The security or pair, for a close, volume, rate or attribute."""
    date: Day | None
    before: str | None
    """What stood for this index."""
    after: str | None


class CaseMessageRow(MessageRow):
    superseded: bool
    """The case has a later revision of it."""
    replaces: list[ReplacedRow]
    """Only the values that differ."""


class CaseDetails(CorrectionRow):
    messages: list[CaseMessageRow]
    together_with: list[CaseMessageRow]
    """Messages that matter only with those, or that are behind the parent's restatement."""
    followers: list[str]
    """The indices and series that a restatement reaches."""
    parent: str | None
    """The index whose restatement this case follows."""
    arithmetic_differs_from: Day | None
    """From this day today's arithmetic changes what was published, even without the messages."""
    levels: list[CaseLevelRow]
    as_of: Day
    """The day of the holdings."""
    holdings: list[CaseHoldingRow]


class ReviewRow(Row):
    date: Day
    """When it took effect."""
    kind: str
    reference: Day | None
    """The day of the weighting prices."""
    announcement: Day | None
    constituents: int | None
    """How many it left in the index. The launch gives none."""
    joiners: list[str]
    leavers: list[str]


class RankingRow(Row):
    security: str
    ticker: str
    outcome: str
    """One of: joins, stays, leaves and out."""
    rank: int | None
    value: str | None
    """The figure that it was ranked on, as exact text."""
    reason: str
    before: Decimal | None
    """Its weight before capping."""
    after: Decimal | None
    """Its weight after capping."""
    weight: Decimal | None
    """At the open of the review's first day."""


class ReviewDetails(Row):
    index: str
    date: Day
    kind: str
    reference: Day
    announcement: Day | None
    selection: Day | None
    ranked_by: str | None
    causes: list[str]
    revisions: list[int]
    capping: list[str]
    """Each step, in words."""
    securities: list[RankingRow]


class ProformaRow(Row):
    security: str
    ticker: str
    shares: Decimal
    weight: Decimal
    """At the reference closes, as is weight_now."""
    shares_now: Decimal | None
    weight_now: Decimal | None
    change: str
    """Either joins or stays."""


class MethodologyRow(Row):
    name: str
    title: str
    built_in: bool


class ScheduleRow(Row):
    kind: str
    selection: Day | None
    """The day of the eligibility data."""
    reference: Day
    """The day of the weighting prices."""
    announcement: Day | None
    effective: Day
