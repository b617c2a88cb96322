"""An index's cases: what they kept from it, and who decided them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from indexledger.handlers.commands.proof.figures import CheckFailedError, Details, Step
from indexledger.handlers.commands.proof.messages import Inbox


@dataclass
class Case:
    updates: list[Step] = field(default_factory=list)
    decision: Step | None = None

    def figures(self, position: int) -> Details:
        return next(step.details for step in reversed(self.updates) if step.position <= position)

    def status(self, position: int) -> str:
        return (
            str(self.decision.details["status"]) if self.decision and self.decision.position <= position else "pending"
        )

    def take(self, step: Step, inbox: Inbox) -> None:
        where = f"{step.details['index']}: case {step.details['case']}"
        if self.decision:
            raise CheckFailedError(f"{where} was changed after its decision (position {step.position})")
        if step.kind != "CaseDecided":
            return self.updates.append(step)
        self.decision, figures, by = step, self.updates[-1].details, step.details.get("by")
        senders = [inbox.at[position].sender for position in figures["facts"] if position in inbox.at]
        if by is not None and _person(by) in map(_person, (*figures["submitters"], *senders)):
            raise CheckFailedError(f"{where} was decided by {by}, one of its submitters (position {step.position})")


class Kept(NamedTuple):
    """What cases keep from an index at one position."""

    until: dict[int, str]
    """For each message, by its position: the last day that does not see it."""
    parent_at: int | None
    """While the index waits to follow a restatement, it stands on its parent as that was at this position."""

    def hidden_on(self, date: str) -> frozenset[int]:
        return frozenset(position for position, last in self.until.items() if date <= last)


def kept_by(cases: list[Case], position: int) -> Kept:
    """Decisions count in their order, as a restatement that follows the parent's lets in what was refused before."""
    until: dict[int, str] = {}
    parent_at = None
    opened = [case for case in cases if case.updates[0].position <= position]
    for case in sorted(opened, key=lambda case: min(case.decision.position if case.decision else position, position)):
        figures, status = case.figures(position), case.status(position)
        if status == "restated":
            until = {at: last for at, last in until.items() if at not in figures["facts"]}
        elif status == "forward" and case.decision:
            until |= {at: max(until.get(at, ""), case.decision.details["published_through"]) for at in figures["facts"]}
        elif status != "withdrawn":
            until |= dict.fromkeys(figures["facts"], "9999-12-31")
            parent_at = figures.get("parent_at") or parent_at
    return Kept(until, parent_at)


def _person(name: str) -> str:
    return " ".join(name.casefold().split())
