"""The Correction aggregate: one case of one index, from the late facts to the decision."""

import datetime
from dataclasses import dataclass
from typing import Literal

from indexledger.domain.errors import RefusedError
from indexledger.domain.event import Cause, Event
from indexledger.domain.messages.field_types import Amount
from indexledger.domain.messages.series import Recalculation

Status = Literal["pending", "restated", "forward", "rejected", "withdrawn"]
VERDICTS: dict[str, Status] = {"restate": "restated", "forward": "forward", "reject": "rejected"}


@dataclass(frozen=True)
class Impact:
    """How a replay with the late facts differs from what was published."""

    first_date: datetime.date
    impact_bp: Amount
    days: int
    """The published days from `first_date` on."""
    calendar_changed: bool = False
    """A day would be published that was not, or the reverse."""
    blocked: str | None = None


@dataclass(kw_only=True)
class CaseEvent(Event):
    case: str
    index: str
    date: datetime.date
    causes: tuple[Cause, ...]


@dataclass(kw_only=True)
class CaseUpdated(CaseEvent, topic="CaseUpdated.1"):
    facts: tuple[int, ...]
    """The positions of its messages."""
    submitters: tuple[str, ...]
    since: datetime.date
    """The first day that the facts could have changed, from which they are replayed."""
    restate_from: datetime.date
    """The first day on which the replay differs in anything, published or only remembered."""
    impact: Impact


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


@dataclass(frozen=True)
class Correction:
    version: int
    figures: CaseUpdated
    decision: CaseDecided | None = None

    @property
    def status(self) -> Status:
        return self.decision.status if self.decision else "pending"

    def decide(
        self, status: Status, reason: str, published_through: datetime.date | None, by: str | None = None
    ) -> CaseDecided:
        case = self.figures
        if self.decision:
            raise RefusedError(f"case {case.case} is already {self.status}, and a decision is final")
        if not reason.strip():
            raise RefusedError("a decision needs a reason")
        if by is not None and _person(by) in map(_person, case.submitters):
            raise RefusedError(f"{by} submitted a message of case {case.case}, so a second person must decide it")
        if case.impact.blocked and status in ("restated", "forward"):
            raise RefusedError(f"case {case.case} can only be rejected while its replay stops: {case.impact.blocked}")
        return CaseDecided(
            case=case.case,
            index=case.index,
            date=case.date,
            causes=case.causes,
            status=status,
            by=by,
            reason=reason,
            published_through=published_through,
        )


def evolve(case: Correction | None, event: Event) -> Correction:
    if isinstance(event, CaseUpdated):
        return Correction(case.version + 1 if case else 1, event)
    if case and isinstance(event, CaseDecided):
        return Correction(case.version + 1, case.figures, event)
    raise TypeError(f"{event.TOPIC} is not an event of a case")


def by_policy(impact: Impact, policy: Recalculation) -> tuple[Status, str] | None:
    """What the recalculation policy does with a new case, and why. None leaves it to a second person."""
    if impact.blocked:
        return None
    if impact.impact_bp < policy.threshold_bp and not impact.calendar_changed:
        return "forward", f"the impact is below the threshold of {policy.threshold_bp} bp"
    if impact.days <= policy.window:
        return "restated", f"the first day affected is within the window of {policy.window} published days"
    return None


def _person(name: str) -> str:
    return " ".join(name.casefold().split())
