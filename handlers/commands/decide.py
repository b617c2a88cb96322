"""What a person does about the past: deciding a case, and opening one for an earlier release's arithmetic."""

from indexledger.domain.corrections.case import VERDICTS
from indexledger.domain.errors import InvalidError, shown, suggestion
from indexledger.handlers.commands.maintain import Maintenance, in_order_of_dependence, maintain_all
from indexledger.projections.cases import correction
from indexledger.projections.rows import CorrectionRow
from indexledger.projections.session import Session


def decide(
    session: Session, case: str, verdict: str, reason: str, version: str | None = None, notice: str | None = None
) -> CorrectionRow:
    """With a `version`, it is refused if the case no longer shows the figures of that version."""
    if verdict not in VERDICTS:
        raise InvalidError(f"{shown(verdict)} is not a verdict" + suggestion(verdict, VERDICTS))
    maintain_all(session)
    reason, notice = (text.encode(errors="replace").decode() for text in (reason, notice or ""))
    with Maintenance(session, correction(session.queries, case)["index"]).casework() as casework:
        casework.decide(session.store.case(case), VERDICTS[verdict], reason, session.actor, version, notice or None)
    maintain_all(session)
    return correction(session.queries, case)


def recalculate(session: Session, index: str | None = None) -> list[CorrectionRow]:
    """Opens a case for each index whose published days today's arithmetic gives otherwise. Returns such cases."""
    if index:
        session.queries.require_index(index)
    maintain_all(session)
    found = []
    for name in [index] if index else in_order_of_dependence(session.queries):
        with Maintenance(session, name).casework() as casework:
            casework.reopen(session.actor)
            found += [case.figures.case for case in casework.record.pending() if not case.figures.facts]
    return [correction(session.queries, case) for case in found]
