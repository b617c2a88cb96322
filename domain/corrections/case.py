"""The Correction aggregate: one case of one index, from the late facts to the decision."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Literal

from indexledger.domain.errors import RefusedError, shown
from indexledger.domain.event import Cause, Event
from indexledger.domain.messages.field_types import Amount
from indexledger.domain.messages.people import same_person
from indexledger.domain.timeline.view import Forward, View

Status = Literal["pending", "restated", "forward", "rejected", "withdrawn"]
VERDICTS: dict[str, Status] = {"restate": "restated", "forward": "forward", "reject": "rejected"}
Levels = dict[datetime.date, dict[str, Amount]]


@dataclass(frozen=True)
class Impact:
    """How a replay with the late facts differs from what was published."""

    first_date: datetime.date
    impact_bp: Amount
    days: int
    """The published days from `first_date` on, with any dropped ones that would come back."""
    calendar_changed: bool = False
    """A day would be published that was not, or the reverse."""
    blocked: str | None = None
    last_date: datetime.date | None = None
    """The last day that differs."""
    holdings_changed: bool = False
    """The index shares differ at the last close."""
    digest: str = ""
    """Of every level from `first_date` on, on both sides, and of every holding that differs."""
    resumes: bool = False
    """Days would follow the last that stands, where a restatement has dropped some."""


@dataclass(kw_only=True)
class CaseEvent(Event):
    case: str
    index: str
    date: datetime.date
    causes: tuple[Cause, ...]


@dataclass(kw_only=True)
class CaseUpdated(CaseEvent, topic="CaseUpdated.1"):
    facts: tuple[int, ...]
    """The positions of the messages that it keeps from the index. `causes` goes on to any that matter with them."""
    submitters: tuple[str, ...]
    since: datetime.date
    """The first day that the facts could have changed, from which they are replayed."""
    restate_from: datetime.date
    """The first day on which the replay differs in anything, published or only remembered."""
    impact: Impact
    followers: tuple[str, ...] = ()
    """The indices and series that a restatement will reach."""
    arithmetic_differs_from: datetime.date | None = None
    """From this day today's arithmetic differs from what was published, with or without the facts."""
    parent: str | None = None
    parent_at: int | None = None
    """For a case that follows the parent's restatement: the position before that."""
    version: str | None = None
    """Changes with any figure that the case shows."""


@dataclass(kw_only=True)
class CaseOpened(CaseUpdated, topic="CaseOpened.1"):
    pass


@dataclass(kw_only=True)
class CaseDecided(CaseEvent, topic="CaseDecided.1"):
    status: Status
    by: str | None
    """None is the index's policy."""
    reason: str
    published_through: datetime.date | None
    version: str | None = None
    notice: str | None = None
    """The decider's words for clients. The reason is for the record alone."""
    corrected: Levels = field(default_factory=dict)
    """The levels that were seen and not published."""


@dataclass(frozen=True)
class Correction:
    stream_version: int
    figures: CaseUpdated
    decision: CaseDecided | None = None

    @property
    def status(self) -> Status:
        return self.decision.status if self.decision else "pending"

    def decide(
        self,
        status: Status,
        reason: str,
        published_through: datetime.date | None,
        by: str | None = None,
        version: str | None = None,
    ) -> CaseDecided:
        """`version` is the one that the decider read."""
        case = self.figures
        if self.decision:
            raise RefusedError(f"case {case.case} is already {self.status}, and a decision is final")
        if not reason.strip():
            raise RefusedError("a decision needs a reason")
        if by is not None and any(same_person(by, sender) for sender in case.submitters):
            raise RefusedError(f"{by} submitted a message of case {case.case}, so a second person must decide it")
        if version not in (None, case.version):
            raise RefusedError(
                f"case {case.case} has changed since version {shown(version)}; check its new figures, and decide again"
            )
        if case.parent_at and status != "withdrawn" and (case.impact.blocked or status != "restated"):
            wait = f" as soon as it can: {case.impact.blocked}" if case.impact.blocked else ", and can only be restated"
            raise RefusedError(f"case {case.case} follows the restatement of {case.parent}{wait}")
        if case.impact.blocked and status in ("restated", "forward"):
            raise RefusedError(f"case {case.case} can only be rejected while its replay stops: {case.impact.blocked}")
        if case.impact.resumes and status == "forward":
            raise RefusedError(
                f"case {case.case} brings back days that were dropped, so it can only be restated or rejected"
            )
        return CaseDecided(
            case=case.case,
            index=case.index,
            date=case.date,
            causes=case.causes,
            status=status,
            by=by,
            reason=reason,
            published_through=published_through,
            version=case.version,
        )


def evolve(case: Correction | None, event: Event) -> Correction:
    if isinstance(event, CaseUpdated):
        return Correction(case.stream_version + 1 if case else 1, event)
    if case and isinstance(event, CaseDecided):
        return Correction(case.stream_version + 1, case.figures, event)
    raise TypeError(f"{event.TOPIC} is not an event of a case")


def version_of(case: CaseUpdated) -> str:
    shown_of_it = case.case, case.facts, case.causes, case.followers, case.arithmetic_differs_from, case.impact.blocked
    return sha256(f"{shown_of_it} {case.impact.digest}".encode()).hexdigest()[:12]


def view_after(cases: Iterable[Correction]) -> View:
    """What an index sees after its cases, those decided first and in that order."""
    view = View()
    for case in cases:
        figures = case.figures
        if case.status == "restated":
            view = view.including(figures.facts)
        elif case.status == "forward" and case.decision and (after := case.decision.published_through):
            forward = Forward(figures.case, frozenset(figures.facts), figures.causes, figures.since, after)
            view = replace(view, forwards=(*view.forwards, forward))
        elif case.status != "withdrawn":
            view = replace(view.without(figures.facts), parent_at=figures.parent_at or view.parent_at)
    return view
