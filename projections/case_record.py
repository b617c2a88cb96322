"""The ledger as one index's casework reads and writes it."""

import datetime
import json
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from itertools import count
from typing import cast

from sqlalchemy import ColumnElement, func, or_, select

from indexledger.domain.corrections.case import CaseEvent, Correction, Levels, evolve
from indexledger.domain.corrections.late_facts import REACHING_BACK
from indexledger.domain.corrections.record import ClosedDay, ParentsRestatement
from indexledger.domain.event import Event
from indexledger.domain.index.book import SERIES, Book
from indexledger.domain.index.events import DayEvent, LevelPublished
from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.series import Recalculation
from indexledger.domain.methodology.settings import rules_from
from indexledger.infra.store.event_store import case_stream, decode, index_stream
from indexledger.infra.store.packing import load, unpack
from indexledger.infra.store.tables import events
from indexledger.projections.facts import every_revision, revisions_of
from indexledger.projections.fold import LASTING
from indexledger.projections.history import REVIEWS, History
from indexledger.projections.tables import cases, current, facts, levels, restatements, trail

SETTING_RULES = ("IndexLaunched", "RulesChanged", "HistoryRestated")


class CaseRecord(History):
    has_saved = False

    def save(self, events: Sequence[Event]) -> None:
        if events:
            self.has_saved = True
            self.session.append(index_stream(self.name), events, self.session.fold.index(self.name).version)

    def save_case(self, case: Correction | None, event: CaseEvent) -> Correction:
        self.has_saved = True
        self.session.append(case_stream(event.case), [event], case.stream_version if case else 0)
        return evolve(case, event)

    def pending(self) -> list[Correction]:
        return [case for case in self._cases_in_force(self.name) if not case.decision]

    def next_case_id(self) -> str:
        opened = self.connection.scalar(select(func.count()).where(cases.c.index_name == self.name)) or 0
        return f"{self.name}-{opened + 1}"

    def followers(self) -> list[str]:
        return self.queries.descendants(self.name)

    def published_days(self, since: datetime.date) -> Iterator[ClosedDay]:
        """Folds the events that stand, a few days at first, as most replays differ at once."""
        book, days, done, known = self.book_before(since), list(self._first_published(since)), 0, self.queries.position
        query = select(events.c.topic, events.c.state).join(trail, trail.c.position == events.c.position)
        query = query.where(trail.c.index_name == self.name, current(trail, known), trail.c.event.not_in(LASTING))
        for step in count():
            if not (batch := days[done : done + min(4**step, 64)]):
                return
            done += len(batch)
            dated = query.where(trail.c.date.between(batch[0], batch[-1])).order_by(trail.c.date, trail.c.position)
            today: list[DayEvent] = []
            for topic, state in self.connection.execute(dated).all():
                today.append(event := cast(DayEvent, decode(topic, unpack(state))))
                event.apply(book)
                if isinstance(event, LevelPublished):
                    yield ClosedDay(event.date, self._priced(book), today)
                    today = []

    def reached(self) -> datetime.date | None:
        last = self.connection.scalar(
            select(levels.c.date).where(*self._ever()).order_by(levels.c.date.desc()).limit(1)
        )
        return datetime.date.fromisoformat(last) if last else None

    def dropped_levels(self, since: datetime.date) -> Levels:
        latest = select(func.max(levels.c.position)).where(*self._ever(), levels.c.date >= str(since))
        dropped = levels.c.position.in_(latest.group_by(levels.c.date)), levels.c.superseded <= self.queries.position
        return {
            datetime.date.fromisoformat(row["date"]): {name: Decimal(row[name]) for name in SERIES}
            for row in self.connection.execute(select(levels).where(*dropped)).mappings()
        }

    def last_book(self) -> Book:
        if (book := self.book()).day:
            return book
        version = self.connection.scalar(select(func.max(levels.c.version)).where(*self._ever()))
        return self._book_at(version).copy() if version else book

    def _ever(self) -> tuple[ColumnElement[bool], ...]:
        """Its levels, whether they stand or not."""
        return levels.c.index_name == self.name, levels.c.position <= self.queries.position

    def _first_published(self, since: datetime.date, *, dropped_too: bool = False) -> dict[str, int]:
        """The days that stand, in order, each with the position of its first level."""
        known = self.queries.position
        own = *self._ever(), levels.c.date >= str(since)
        query = select(levels.c.date, func.min(levels.c.position)).where(*own).group_by(levels.c.date)
        query = query if dropped_too else query.having(func.count().filter(current(levels, known)) > 0)
        return dict(self.connection.execute(query.order_by(levels.c.date)).all())

    def policies(self, since: datetime.date) -> dict[datetime.date, Recalculation]:
        if not (days := self._first_published(since, dropped_too=True)):
            return {}
        first, last = min(days.values()), max(days.values())
        version = self.connection.scalar(select(levels.c.version).where(levels.c.position == first))
        positions, rules = [first], [self.session.store.index(self.name, version).book.rules]
        query = select(events.c.position, events.c.state).join(trail, trail.c.position == events.c.position)
        query = query.where(trail.c.position.between(first, last), trail.c.event.in_(SETTING_RULES))
        for position, state in self.connection.execute(
            query.where(trail.c.index_name == self.name).order_by(trail.c.position)
        ):
            positions.append(position)
            stored = load(state)
            rules.append(stored["book"].get("rules", "{}") if "book" in stored else json.dumps(stored["rules"]))
        return {
            datetime.date.fromisoformat(day): rules_from(rules[bisect_right(positions, at) - 1]).recalculation
            for day, at in days.items()
        }

    def arrived_after(self, position: int) -> list[Fact]:
        last = self.reached()
        # Adding "" keeps the database from scanning all history by date, when the few new positions are the way in.
        near = or_(facts.c.date + "" <= str(last), facts.c.revision > 1, (facts.c.type + "").in_(REACHING_BACK))
        found = every_revision(self.connection, facts.c.position.between(position + 1, self.position), near)
        if not self._parents_name:
            return found
        decided = cases.c.index_name == self._parents_name, cases.c.decision.between(position + 1, self.position)
        rows = self.connection.execute(select(cases).where(*decided)).all()
        held = {at for row in rows for at in self._case(row.case_id, row.decision).figures.facts if at <= position}
        reviews = every_revision(self.connection, facts.c.type.in_(REVIEWS), facts.c.subject == self._parents_name)
        return [*(fact for fact in reviews if fact.position in held), *found]

    def revisions_of(self, ids: Collection[str]) -> list[Fact]:
        return revisions_of(self.connection, ids) if ids else []

    def let_in_late(self) -> list[Fact]:
        own = levels.c.index_name == self.name
        published = select(levels.c.position).where(own, levels.c.date >= facts.c.date)
        published = published.order_by(levels.c.date, levels.c.position).limit(1).correlate(facts)
        launched = self.connection.scalar(select(func.min(levels.c.position)).where(own)) or self.position
        late = facts.c.position.between(launched, self.position), facts.c.position > published.scalar_subquery()
        rows = self.connection.execute(select(cases).where(cases.c.index_name == self.name)).all()
        judged = {at for row in rows for at in self._case(row.case_id, row.decision or row.figures).figures.facts}
        return [
            fact
            for fact in every_revision(self.connection, *late, facts.c.type.not_in(("close", "acknowledgement")))
            if fact.position not in judged
        ]

    def senders(self, positions: Collection[int]) -> dict[int, str]:
        query, wanted = select(events.c.position, events.c.actor), sorted(positions)
        parts = (wanted[first : first + 500] for first in range(0, len(wanted), 500))
        return {
            at: who for part in parts for at, who in self.connection.execute(query.where(events.c.position.in_(part)))
        }

    def securities_since(self, day: datetime.date) -> set[str]:
        """Every security that the index has held or dealt with since a day, and the other parties to their deals."""
        query = select(trail.c.security).where(trail.c.index_name == self.name, trail.c.date >= str(day)).distinct()
        names = set(self.connection.scalars(query)) | self.session.fold.index(self.name).book.shares.keys()
        deals = every_revision(self.connection, facts.c.type.in_(("spin_off", "merger", "succession")))
        parties = [deal.message.securities() or set() for deal in deals]
        while more := [pair for pair in parties if not pair <= names and not pair.isdisjoint(names)]:
            names = names.union(*more)
        return names

    def parents_restatements(self, after: int) -> list[ParentsRestatement]:
        book = self.session.fold.index(self.name).book
        if not (parent := (book if book.day else self.last_book()).parent):
            return []
        theirs = restatements.c.index_name == parent, restatements.c.position.between(after + 1, self.position)
        found = []
        for row in self.connection.execute(select(restatements).where(*theirs).order_by(restatements.c.position)).all():
            since, causes = datetime.date.fromisoformat(row.date), self.queries.event(row.position)["causes"]
            case = self._case(row.case_id, row.position).figures if row.case_id else None
            since, inherited = (min(since, case.since), case.facts) if case else (since, ())
            found.append(ParentsRestatement(since, tuple(map(tuple, causes)), inherited))
        return found
