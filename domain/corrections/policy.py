"""The recalculation policy: which cases are settled at once, and which wait for a second person."""

from collections.abc import Sequence
from typing import NamedTuple

from indexledger.domain.corrections.case import CaseUpdated, Status
from indexledger.domain.messages.series import Recalculation


class Ruling(NamedTuple):
    status: Status
    reason: str


def by_policy(
    case: CaseUpdated, today: Sequence[Recalculation], published_under: Sequence[Recalculation]
) -> Ruling | None:
    """None leaves the case to a second person.

    `today` is the policy in force, with the facts and without. `published_under` has that of each published day from
    the first affected. A day is judged by the strictest of them, so loosening the policy never reaches back. A day
    that a restatement has dropped still counts, or dropping the last days again and again would reach any day.
    """
    impact = case.impact
    if impact.blocked or case.arithmetic_differs_from:
        return None
    if case.parent_at:
        return Ruling("restated", f"its parent {case.parent} was restated")

    threshold = min(policy.threshold_bp for policy in (*today, *published_under))
    if impact.impact_bp < threshold and not impact.calendar_changed:
        return Ruling("forward", f"the impact is below the threshold of {threshold} bp")

    window = min(policy.window for policy in today)
    by_age = enumerate(reversed(published_under), 1)
    if all(age <= min(window, policy.window) for age, policy in by_age):
        return Ruling("restated", f"the first day affected is within the window of {window} published days")
    return None
