"""Telling the late facts that change published numbers from those that do not."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeVar

from indexledger.domain.corrections.late_facts import LateFact
from indexledger.domain.corrections.record import Published
from indexledger.domain.corrections.replay import replay
from indexledger.domain.corrections.trials import ReadOnce
from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.domain.timeline.view import View

T = TypeVar("T")
MANY = 16


def by_halves(items: Sequence[T], passes: Callable[[Sequence[T]], bool]) -> list[T]:
    """Those that do not pass. They are tried together, and then by halves, down to each alone."""
    if not items or passes(items):
        return []
    half = len(items) // 2
    return by_halves(items[:half], passes) + by_halves(items[half:], passes) if half else list(items)


def sift(record: Published, view: View, facts: Iterable[LateFact]) -> tuple[list[LateFact], datetime.date | None]:
    """The facts that need a case, and the first day that must be told again for the rest. `view` withholds them all.

    The rest are harmless together, and not only one by one. Of facts that matter only together, a description of the
    market is let in before an action or a decision, as later days need it whatever comes of the case.
    """
    messages = defaultdict(list)
    for fact in sorted(
        facts, key=lambda fact: (fact.type in ACTIONS, fact.securities is None, fact.type, fact.position)
    ):
        messages[fact.cause[0]].append(fact)
    if not messages:
        return [], None
    retell_from: datetime.date | None = None
    earliest, without_any = min(fact.since for revisions in messages.values() for fact in revisions), view
    record = ReadOnce(record, earliest) if len(messages) > 1 else record

    @cache
    def may_be_the_arithmetic() -> bool:
        """For a few facts, asking of each trial is less work than replaying every day to rule it out."""
        if len(messages) < MANY:
            return True
        found = replay(record, without_any, earliest, to_first=True)
        return bool(found.impact or found.remembers_otherwise)

    def let_in(part: Sequence[list[LateFact]]) -> bool:
        nonlocal view, retell_from
        tried = [fact for revisions in part for fact in revisions]
        trial = view.including({fact.position for fact in tried})
        since = min(retell_from or datetime.date.max, *(fact.since for fact in tried))
        found = replay(record, trial, since, to_first=True)
        if found.impact and not (may_be_the_arithmetic() and _is_only_the_arithmetic(record, trial, view, since)):
            return False
        view, retell_from = trial, retell_from if found.impact else found.restate_from
        return True

    harmful = by_halves(list(messages.values()), let_in)
    return [fact for revisions in harmful for fact in revisions], retell_from


def _is_only_the_arithmetic(record: Published, trial: View, view: View, since: datetime.date) -> bool:
    """Days from an earlier release may differ under any facts. Then it is with a replay that a trial must agree."""
    found = replay(record, trial, since, against=view, to_first=True)
    return not (found.impact or found.remembers_otherwise)
