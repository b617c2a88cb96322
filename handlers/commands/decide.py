"""Deciding a case."""

from indexledger.domain.corrections.case import VERDICTS
from indexledger.domain.errors import InvalidError, shown, suggestion
from indexledger.handlers.commands.maintain import Maintenance, maintain_all
from indexledger.projections.cases import correction
from indexledger.projections.rows import CorrectionRow
from indexledger.projections.session import Session


def decide(session: Session, case: str, verdict: str, reason: str) -> CorrectionRow:
    if verdict not in VERDICTS:
        raise InvalidError(f"{shown(verdict)} is not a verdict" + suggestion(verdict, VERDICTS))
    maintain_all(session)
    maintenance = Maintenance(session, correction(session.queries, case)["index"])
    reason = reason.encode(errors="replace").decode()
    maintenance.decide(session.store.case(case), VERDICTS[verdict], reason, by=session.actor)
    maintenance.after_decision()
    maintain_all(session)
    return correction(session.queries, case)
