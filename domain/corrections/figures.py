"""What a case shows its decider, and whose messages have made it so."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.corrections.case import CaseUpdated, version_of
from indexledger.domain.corrections.late_facts import LateFact
from indexledger.domain.corrections.record import Record
from indexledger.domain.corrections.replay import Replay, replay
from indexledger.domain.corrections.sifting import by_halves
from indexledger.domain.timeline.view import View

Dated = Mapping[int, datetime.date]
"""Facts by position, each with the first day that it could change."""
ROUNDING_BP = Decimal("1e-12")


def granted(view: View, case: CaseUpdated) -> View:
    """The view if the case were restated."""
    return replace(view.including(case.facts), parent_at=None if case.parent_at else view.parent_at)


def with_figures(record: Record, view: View, case: CaseUpdated, found: Replay) -> CaseUpdated | None:
    """`found` is the replay that grants the case. None if that changes nothing that was published."""
    if not (found.impact and found.restate_from):
        return None
    as_it_is = replace(view, parent_at=case.parent_at or view.parent_at)
    anyway = replay(record, as_it_is, case.since, to_first=True).impact
    case = replace(
        CaseUpdated(**vars(case)),
        date=found.impact.first_date,
        restate_from=found.restate_from,
        impact=found.impact,
        followers=tuple(record.followers()),
        arithmetic_differs_from=anyway.first_date if anyway else None,
    )
    return replace(case, version=version_of(case))


def _depends_on(record: Record, view: View, case: CaseUpdated, facts: Dated) -> bool:
    """Whether its figures would be others without those facts."""
    impact = replay(record, granted(view, case).without(facts), min(case.since, *facts.values())).impact
    return not impact or impact.digest != case.impact.digest


def needed_of(record: Record, view: View, case: CaseUpdated, harmless: Sequence[LateFact]) -> list[LateFact]:
    """Those that matter together with its facts."""
    return by_halves(harmless, lambda part: not _depends_on(record, view, case, {f.position: f.since for f in part}))


def movers(record: Record, view: View, case: CaseUpdated, suspects: Dated) -> set[str]:
    """The senders, other than its submitters, on whose facts the figures depend."""
    by_sender = defaultdict[str, dict[int, datetime.date]](dict)
    for position, sender in record.senders(suspects).items():
        by_sender[sender][position] = suspects[position]
    others = by_sender.keys() - case.submitters
    return {sender for sender in others if _depends_on(record, view, case, by_sender[sender])}


def facts_of_new_days(record: Record, view: View, old: CaseUpdated, new: CaseUpdated, after: datetime.date) -> Dated:
    """Every new day adds a row to a case. Its facts count only if they have changed the size of it."""
    if abs(new.impact.impact_bp - old.impact.impact_bp) < ROUNDING_BP:
        return {}
    dated = record.market(view.withheld).dated(after, record.book().day or after)
    return {fact.position: fact.date for fact in dated if fact.type != "close"}
