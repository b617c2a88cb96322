"""Bringing an index up to date: first the facts about days already published, then the days that are due."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from indexledger.domain.corrections.casework import Casework
from indexledger.domain.day.hold import hold
from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Event
from indexledger.domain.index.aggregate import DayHeld, InboxRead, IndexBlocked, IndexResumed
from indexledger.domain.messages.losses import why_nothing_is_published
from indexledger.handlers.commands.acknowledgements import read_acknowledgements
from indexledger.handlers.commands.notices import changes_ahead, coming_review, end_of_life
from indexledger.projections.acknowledging import acknowledged_figures, is_on_record
from indexledger.projections.case_record import CaseRecord
from indexledger.projections.facts import StandingFacts
from indexledger.projections.history import share_market
from indexledger.projections.losses import open_losses
from indexledger.projections.queries import Queries
from indexledger.projections.session import Session

EVENTS_AT_ONCE = 4000


def maintain_all(session: Session) -> None:
    names = in_order_of_dependence(session.queries)
    share_market(session, names)
    for name in names:
        Maintenance(session, name).catch_up()


def in_order_of_dependence(queries: Queries) -> list[str]:
    """Each index after its parent."""
    return list(lineage(queries))


def lineage(queries: Queries) -> dict[str, set[str]]:
    """Each index after its parent, with the indices before it that it draws on."""
    definitions = StandingFacts(queries.connection, queries.position).of_type("index")
    # While a case keeps a revised definition from an index, it has one parent in force and another on offer.
    parents = {
        fact.subject: {fact.load()["message"].get("parent")}
        | ({queries.describe(fact.subject)["parent"]} if fact.revision > 1 else set())
        for fact in definitions
    }

    def above(name: str) -> set[Any]:
        return parents[name] if name in parents else {queries.describe(name)["parent"]}

    def depth(name: str, *line: str) -> int:
        return 1 + max((depth(parent, name, *line) for parent in above(name) - {None, name, *line}), default=0)

    found: dict[str, set[str]] = {}
    for name in sorted(queries.index_names(), key=depth):
        found[name] = {parent for parent in above(name) if parent in found}
    return found


class Maintenance:
    def __init__(self, session: Session, name: str) -> None:
        self.session, self.name = session, name
        self.index = session.fold.index(name)
        self.record = CaseRecord(session, name)
        self._casework = Casework(self.record)
        self._has_new_holidays = False
        """A review's announcement may have waited for them."""

    def catch_up(self) -> None:
        read, last = self.index.read, self.index.book.day
        is_behind = read < self.record.position and (self.index.book.day or self.record.reached())
        sent = StandingFacts(self.session.connection, self.record.position).of_type("calendar") if is_behind else ()
        self._has_new_holidays = any(fact.position > read for fact in sent)
        has_read = bool(is_behind) and self._casework.take_in(read)
        self.record.save(list(read_acknowledgements(self.record, read)))
        self._publish_what_is_due()
        if self.index.book.day != last or (is_behind and self.record.has_news_beside_prices(read)):
            self.record.save(changes_ahead(self.record, self.index))
        # Whatever was done ends with an event in the index's own stream, so that two writers cannot both do it.
        if has_read or self.record.has_saved:
            self.record.save([InboxRead(through=self.record.position)])

    @contextmanager
    def casework(self) -> Iterator[Casework]:
        """For a person's act, on an index that has caught up. Its cases are brought up to date before and after."""
        self._casework.refresh()
        yield self._casework
        self._casework.refresh()
        self.record.save(changes_ahead(self.record, self.index))
        self.catch_up()

    def _publish_what_is_due(self) -> None:
        last, through = self.index.book.day, self.record.closed_through()
        if last and self.record.view().parent_at:
            return self._wait_to_follow(last)
        if self.index.ended:
            # An end that was cancelled goes first, or its record would clear what the next day waits for.
            self.record.save(end_of_life(self.record, self.index))
        if through and (last is None or last < through):
            self._publish(through)
        elif self.index.blocked:
            self.record.save([IndexResumed(date=last or through or datetime.date.min)])
        self.record.save(end_of_life(self.record, self.index))
        if self.index.book.day != last:
            self._casework.refresh(published_after=last)
        if self.index.book.day != last or self._has_new_holidays:
            self.record.save(coming_review(self.record, self.index))

    def _wait_to_follow(self, last: datetime.date) -> None:
        case = next(case.figures for case in self.record.pending() if case.figures.parent_at)
        why = case.impact.blocked or "today's arithmetic also changes its days, so a person must approve it"
        reason = f"it has yet to follow the restatement of {case.parent}, in case {case.case}: {why}"
        if reason != self.index.blocked:
            self.record.save([IndexBlocked(date=last, reason=reason)])

    def _publish(self, through: datetime.date) -> None:
        """Every new day goes out here, and no replay does."""
        timeline, acknowledged = self.record.timeline(), cache(lambda: acknowledged_figures(self.record))
        waiting: list[Event] = []
        first, blocked, reached = None, self.index.blocked, self.record.reached()
        lost = open_losses(self.session.connection)
        try:
            for day in timeline.days(through):
                if lost:
                    raise BlockedError(why_nothing_is_published(lost[0]))
                if reached and day.date <= reached:
                    raise BlockedError(
                        f"{day.date} cannot be published without a case, as days through {reached} were published "
                        f"and then dropped; open one with `indexledger recalculate {self.name}`"
                    )
                if day.rules.hold and (held := hold(day, acknowledged())):
                    self.record.save(waiting)
                    return self._hold(*held)
                if blocked:
                    waiting.append(IndexResumed(date=day.date))
                first, blocked = first or day.date, None
                waiting += day.events
                if len(waiting) >= EVENTS_AT_ONCE:
                    self.record.save(waiting)
                    waiting = []
                self.session.progress(
                    f"Publishing {self.name}", (day.date - first).days / ((through - first).days or 1)
                )
            if blocked:
                waiting.append(IndexResumed(date=through))
        except BlockedError as error:
            if str(error) != blocked:
                waiting.append(IndexBlocked(date=timeline.attempted or through, reason=str(error)))
        self.record.save(waiting)

    def _hold(self, waiting: IndexBlocked, held: DayHeld) -> None:
        if waiting.reason != self.index.blocked or not is_on_record(self.record, held):
            self.record.save([waiting, held])
