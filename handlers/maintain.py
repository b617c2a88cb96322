"""Bringing an index up to date: first the facts about days already published, then the days that are due."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import select

from indexledger.domain.correction import CaseOpened, CaseUpdated, Correction, Status, by_policy, evolve
from indexledger.domain.errors import BlockedError
from indexledger.domain.events import Cause, Event
from indexledger.domain.index import HistoryRestated, InboxRead, IndexBlocked, IndexResumed
from indexledger.domain.replay import Comparison
from indexledger.domain.rules import rules_from
from indexledger.handlers.history import History
from indexledger.handlers.late import LateFact, late_facts
from indexledger.handlers.session import Session
from indexledger.infra.event_store import case_stream, index_stream
from indexledger.infra.tables import events
from indexledger.projections.facts import StandingFacts
from indexledger.projections.queries import Queries

EVENTS_AT_ONCE = 4000


def maintain_all(session: Session) -> None:
    for name in in_order_of_dependence(session.queries):
        Maintenance(session, name).catch_up()


def in_order_of_dependence(queries: Queries) -> list[str]:
    """Each index after its parent."""
    definitions = StandingFacts(queries.connection, queries.position).of_type("index")
    parents = {fact.subject: fact.load()["message"].get("parent") for fact in definitions}

    def depth(name: str) -> int:
        line = [name]
        while (parent := parents.get(line[-1])) and parent not in line:
            line.append(parent)
        return len(line)

    return sorted(queries.index_names(), key=depth)


class Maintenance:
    def __init__(self, session: Session, name: str) -> None:
        self.session, self.name = session, name
        self.index = session.fold.index(name)
        self.history = History(session, name)
        self._acted = False

    def catch_up(self) -> None:
        if late := self._late_facts():
            self._acted = True
            self._handle(late)
            self._update_cases()
        self._publish_what_is_due()
        self._finish()

    def decide(self, case: Correction, status: Status, reason: str, by: str | None) -> None:
        decision = case.decide(status, reason, self.index.book.day, by)
        self._record_case(case, decision)
        if status == "restated":
            self._restate(case.figures.restate_from, case.figures.causes, case.figures.case)

    def after_decision(self) -> None:
        self._update_cases()
        self._publish_what_is_due()
        self._finish()

    def _late_facts(self) -> list[LateFact]:
        book = self.index.book
        if book.day is None or self.index.read >= self.history.position:
            return []
        calendar = self.history.market(self.history.view().withheld).calendar(rules_from(book.rules).calendar)
        return late_facts(self.history, self.index.read, book.day, calendar)

    def _handle(self, late: list[LateFact]) -> None:
        for case in self.history.pending():
            ids = {name for name, _ in case.figures.causes}
            if revisions := [item for item in late if item.fact.id in ids]:
                late = [item for item in late if item.fact.id not in ids]
                self._record_case(case, self._with_facts(case.figures, revisions))
        if late:
            held = self.history.securities_since(min(item.since for item in late))
            late = [item for item in late if item.concerns(held)]
        if not late:
            return
        view, since = self.history.view(), min(item.since for item in late)
        found = self.history.replay(view, since)
        if found.impact is None:
            return self._absorb(found, _causes(late))
        blank = CaseUpdated(
            case=self.history.next_case_id(),
            index=self.name,
            date=since,
            causes=(),
            facts=(),
            submitters=(),
            since=since,
            restate_from=since,
            impact=found.impact,
        )
        opened = CaseOpened(**vars(_with_figures(self._with_facts(blank, late), found)))
        case = self._record_case(None, opened)
        if verdict := by_policy(found.impact, rules_from(self.index.book.rules).recalculation):
            self.decide(case, *verdict, by=None)

    def _with_facts(self, figures: CaseUpdated, late: list[LateFact]) -> CaseUpdated:
        positions = [item.fact.position for item in late]
        query = select(events.c.position, events.c.actor).where(events.c.position.between(positions[0], positions[-1]))
        actors = dict(self.session.connection.execute(query.where(events.c.stream == "inbox")).all())
        return replace(
            CaseUpdated(**vars(figures)),
            facts=(*figures.facts, *positions),
            causes=figures.causes + _causes(late),
            submitters=tuple(sorted({*figures.submitters, *(actors[position] for position in positions)})),
            since=min(figures.since, *(item.since for item in late)),
        )

    def _update_cases(self) -> None:
        """Keeps the figures of pending cases current, and withdraws one whose facts no longer make a difference."""
        for case in self.history.pending():
            figures = case.figures
            found = self.history.replay(self.history.view().including(figures.facts), figures.since)
            if found.impact is None:
                self.decide(case, "withdrawn", "its facts no longer change anything that was published", by=None)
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
        if self.index.book.day != last:
            self._update_cases()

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


def _causes(late: list[LateFact]) -> tuple[Cause, ...]:
    return tuple((item.fact.id, item.fact.revision) for item in late)


def _with_figures(figures: CaseUpdated, found: Comparison) -> CaseUpdated:
    assert found.impact and found.restate_from
    return replace(
        CaseUpdated(**vars(figures)), date=found.impact.first_date, restate_from=found.restate_from, impact=found.impact
    )
