"""Bringing an index up to date: first the facts about days already published, then the days that are due."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

from indexledger.domain.corrections.case import CaseOpened, CaseUpdated, Correction, Status, by_policy, evolve
from indexledger.domain.corrections.comparison import Comparison
from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Cause, Event
from indexledger.domain.index.aggregate import HistoryRestated, InboxRead, IndexBlocked, IndexResumed
from indexledger.domain.methodology.settings import rules_from
from indexledger.handlers.commands.late_facts import LateFact, harmless, late_facts
from indexledger.handlers.commands.notices import coming_review, end_of_life
from indexledger.infra.store.event_store import case_stream, index_stream
from indexledger.projections.facts import StandingFacts
from indexledger.projections.history import History
from indexledger.projections.queries import Queries
from indexledger.projections.session import Session

EVENTS_AT_ONCE = 4000


def maintain_all(session: Session) -> None:
    for name in in_order_of_dependence(session.queries):
        Maintenance(session, name).catch_up()


def in_order_of_dependence(queries: Queries) -> list[str]:
    """Each index after its parent."""
    definitions = StandingFacts(queries.connection, queries.position).of_type("index")
    # While a case keeps a revised definition from an index, it has one parent in force and another on offer.
    parents = {
        fact.subject: {fact.load()["message"].get("parent")}
        | ({queries.describe(fact.subject)["parent"]} if fact.revision > 1 else set())
        for fact in definitions
    }

    def depth(name: str, *line: str) -> int:
        above = parents[name] if name in parents else {queries.describe(name)["parent"]}
        return 1 + max((depth(parent, name, *line) for parent in above - {None, name, *line}), default=0)

    return sorted(queries.index_names(), key=depth)


class Maintenance:
    def __init__(self, session: Session, name: str) -> None:
        self.session, self.name = session, name
        self.index = session.fold.index(name)
        self.history = History(session, name)
        self._acted = False

    def catch_up(self) -> None:
        book = self.index.book
        if book.day and self.index.read < self.history.position:
            late = late_facts(self.history, self.index.read, book)
            restated = self.history.parent(book.parent).restated_after(self.index.read) if book.parent else []
            if late or restated:
                self._acted = True
                self._handle(self._revise_cases(late), restated)
                self._update_cases()
        self._publish_what_is_due()
        self._finish()

    def decide(self, case: Correction, status: Status, reason: str, by: str | None = None) -> None:
        self._record_case(case, case.decide(status, reason, self.index.book.day, by))
        if status == "restated":
            self._restate(case.figures.restate_from, case.figures.causes, case.figures.case)

    def after_decision(self) -> None:
        self._update_cases()
        self._publish_what_is_due()
        self._finish()

    def _revise_cases(self, late: list[LateFact]) -> list[LateFact]:
        """A revision of a pending case's fact joins that case. Returns the other facts."""
        for case in self.history.pending():
            figures, ids = case.figures, {name for name, _ in case.figures.causes}
            if not (revisions := [item for item in late if item.fact.id in ids]):
                continue
            late = [item for item in late if item.fact.id not in ids]
            held = dict(zip(figures.facts, figures.causes, strict=False)) | _by_position(revisions)
            since = min(figures.since, *(item.since for item in revisions))
            # One that has been cancelled or moved to the future leaves the case, and is no longer held up by it.
            groups = [
                ([at for at, cause in held.items() if cause[0] == name], since)
                for name in sorted({item.fact.id for item in revisions})
            ]
            freed = harmless(self.history, groups, {*held, *(item.fact.position for item in late)})
            kept = {at: cause for at, cause in held.items() if at not in freed} or held
            submitters = tuple(sorted({*figures.submitters, *self.history.senders(list(_by_position(revisions)))}))
            changes = replace(
                figures, facts=tuple(kept), causes=tuple(kept.values()), submitters=submitters, since=since
            )
            self._record_case(case, CaseUpdated(**vars(changes)))
            late += [item for item in revisions if item.fact.position not in kept]
        return late

    def _handle(self, late: list[LateFact], restated: list[HistoryRestated]) -> None:
        if late and not rules_from(self.index.book.rules).weighting:
            held = self.history.securities_since(min(item.since for item in late))
            late = [item for item in late if item.concerns(held)]
        if not (late or restated):
            return
        since = min([item.since for item in late] + [event.date for event in restated])
        inherited = tuple(cause for event in restated for cause in event.causes)
        if not self._follow_parent(since, inherited):
            return
        found = self.history.replay(self.history.view(), since)
        if not (found.impact and found.restate_from):
            return self._absorb(found, (*_by_position(late).values(), *inherited))
        verdict = by_policy(found.impact, rules_from(self.index.book.rules).recalculation)
        if any(event.case for event in restated) and not found.impact.blocked:
            verdict = self._as_its_parent()
        # A case keeps its facts from the index, perhaps for good, so it takes none that does no harm on its own.
        freed: set[int] = set()
        if len(late) > 1 and not (verdict and verdict[0] == "restated"):
            groups = [([item.fact.position], item.since) for item in sorted(late, key=lambda item: item.fact.type)]
            freed = harmless(self.history, groups, set(_by_position(late)))
        own = [item for item in late if item.fact.position not in freed]
        facts = _by_position(own)
        opened = CaseOpened(
            case=self.history.next_case_id(),
            index=self.name,
            date=found.impact.first_date,
            causes=tuple(dict.fromkeys((*facts.values(), *inherited))),
            facts=tuple(facts),
            submitters=self.history.senders(list(facts)),
            since=min(found.restate_from, *(item.since for item in own), found.impact.first_date),
            restate_from=found.restate_from,
            impact=found.impact,
        )
        case = self._record_case(None, opened)
        if freed:
            causes = tuple(cause for at, cause in _by_position(late).items() if at in freed)
            self._absorb(self.history.replay(self.history.view(), since), causes)
        if verdict:
            self.decide(case, *verdict)

    def _follow_parent(self, since: datetime.date, inherited: tuple[Cause, ...]) -> bool:
        """Restates the pending cases that were waiting for the parent. False while a series lacks the inputs to.

        A series owes its parent that restatement, and a case of their own would hide the inputs from it.
        """
        for case in self.history.pending():
            figures = case.figures
            is_owed = bool(self.index.book.inputs and figures.impact.blocked and not figures.facts)
            if is_owed or not set(figures.causes).isdisjoint(inherited):
                found = self.history.replay(self.history.view().including(figures.facts), min(since, figures.since))
                if found.impact and not found.impact.blocked:
                    self.decide(self._record_case(case, _with_figures(figures, found)), *self._as_its_parent())
                elif found.impact and is_owed:
                    return False
        return True

    def _as_its_parent(self) -> tuple[Status, str]:
        return "restated", f"its parent {self.index.book.parent} was restated"

    def _update_cases(self) -> None:
        """Keeps the figures of pending cases current, and withdraws one whose facts no longer make a difference."""
        for case in self.history.pending():
            figures = case.figures
            found = self.history.replay(self.history.view().including(figures.facts), figures.since)
            if found.impact is None:
                self.decide(case, "withdrawn", "its facts no longer change anything that was published")
                self._absorb(found, figures.causes)
                return self._update_cases()
            if vars(updated := _with_figures(figures, found)) != vars(figures):
                self._record_case(case, updated)

    def _absorb(self, found: Comparison, causes: tuple[Cause, ...]) -> None:
        """A fact that changes no published number may still change what the index must remember for later days."""
        if found.restate_from:
            self._restate(found.restate_from, causes, None)

    def _restate(self, since: datetime.date, causes: tuple[Cause, ...], case: str | None) -> None:
        last = self.index.book.day
        self._record([HistoryRestated(date=since, causes=causes, case=case, book=self.history.book_before(since))])
        self._publish(last or since)

    def _publish_what_is_due(self) -> None:
        last, through = self.index.book.day, self.history.closed_through()
        if through and (last is None or last < through):
            self._publish(through)
        elif self.index.blocked:
            self._record([IndexResumed(date=last or through or datetime.date.min)])
        self._record(end_of_life(self.history, self.index))
        if self.index.book.day != last:
            self._update_cases()
            self._record(coming_review(self.history, self.index))

    def _publish(self, through: datetime.date) -> None:
        timeline = self.history.timeline()
        waiting: list[Event] = []
        first, blocked = None, self.index.blocked
        try:
            for day in timeline.days(through):
                if blocked:
                    waiting.append(IndexResumed(date=day.date))
                first, blocked = first or day.date, None
                waiting += day.events
                if len(waiting) >= EVENTS_AT_ONCE:
                    self._record(waiting)
                    waiting = []
                self.session.progress(
                    f"Publishing {self.name}", (day.date - first).days / ((through - first).days or 1)
                )
            if blocked:
                waiting.append(IndexResumed(date=through))
        except BlockedError as error:
            if str(error) != blocked:
                waiting.append(IndexBlocked(date=timeline.attempted or through, reason=str(error)))
        self._record(waiting)

    def _finish(self) -> None:
        """Whatever was done ends with an event in the index's own stream, so that two writers cannot both do it."""
        if self._acted:
            self._record([InboxRead(through=self.history.position)])
            self._acted = False

    def _record(self, new: Sequence[Event]) -> None:
        if new:
            self._acted = True
            self.session.append(index_stream(self.name), new, self.index.version)

    def _record_case(self, case: Correction | None, event: Event) -> Correction:
        self._acted = True
        after = evolve(case, event)
        self.session.append(case_stream(after.figures.case), [event], case.version if case else 0)
        return after


def _by_position(late: list[LateFact]) -> dict[int, Cause]:
    return {item.fact.position: (item.fact.id, item.fact.revision) for item in late}


def _with_figures(figures: CaseUpdated, found: Comparison) -> CaseUpdated:
    assert found.impact and found.restate_from
    return replace(
        CaseUpdated(**vars(figures)), date=found.impact.first_date, restate_from=found.restate_from, impact=found.impact
    )
