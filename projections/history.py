"""What the ledger holds for one index: its market, its published days and its cases."""

import datetime
from collections.abc import Collection, Iterator
from decimal import Decimal
from functools import cache, cached_property
from itertools import count

from sqlalchemy import func, or_, select

from indexledger.domain.corrections.case import Correction
from indexledger.domain.corrections.comparison import Comparison, PublishedDay, compare
from indexledger.domain.day.published_days import PastClose
from indexledger.domain.index.book import SERIES, Book
from indexledger.domain.index.events import DayEvent, LevelPublished
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.timeline.timeline import Timeline
from indexledger.domain.timeline.view import Forward, View
from indexledger.infra.store.event_store import case_stream, decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events
from indexledger.projections.facts import every_revision
from indexledger.projections.fold import LASTING
from indexledger.projections.parent import PublishedParent
from indexledger.projections.queries import Queries
from indexledger.projections.session import Session
from indexledger.projections.tables import cases, facts, standing, trail


class History:
    def __init__(self, session: Session, name: str, position: int | None = None) -> None:
        self.session, self.name, self.connection = session, name, session.connection
        self.position = session.queries.position if position is None else position
        """How far into the inbox it looks."""
        self._as_known_at = position
        self._parent = cache(lambda parent, at: PublishedParent(Queries(self.connection, at or self.position), parent))

    @property
    def queries(self) -> Queries:
        return Queries(self.connection, self._as_known_at)

    def parent(self, name: str, position: int | None = None) -> PublishedParent:
        return self._parent(name, position)

    def market(self, excluded: frozenset[int]) -> Market:
        return self.session.market(self._last_fact, excluded)

    @cached_property
    def _last_fact(self) -> int:
        return self.connection.scalar(select(func.max(facts.c.position)).where(facts.c.position <= self.position)) or 0

    def book(self) -> Book:
        """At the last close."""
        return self._priced(self.session.fold.index(self.name).book.copy())

    def book_before(self, day: datetime.date) -> Book:
        closes = self.queries.last_closes(self.name, day - DAY) if day > BEGINNING else []
        return self._priced(self.session.store.index(self.name, closes[0].version).book) if closes else Book()

    def close_on(self, day: datetime.date) -> PastClose | None:
        queries = self.queries
        if not (closes := queries.last_closes(self.name, day)):
            return None
        shares = {name: Decimal(held) for name, held in queries.composition(self.name, closes[0].date)[0].items()}
        return PastClose(Decimal(closes[0].value), Decimal(closes[0].divisor or 0), shares)

    def timeline(self, view: View | None = None, since: datetime.date | None = None) -> Timeline:
        """The days that follow the last close, or those from `since` on."""
        return Timeline(self.name, self, view or self.view(), self.book_before(since) if since else self.book())

    def replay(self, view: View, since: datetime.date, *, first_difference: bool = False) -> Comparison:
        """Calculates the published days from `since` again under another view, and stores nothing."""
        rows = self.queries.levels(self.name, since)
        levels = {datetime.date.fromisoformat(row["date"]): {name: row[name] for name in SERIES} for row in rows}
        if not levels:
            return Comparison()
        timeline = self.timeline(view, since)
        return compare(
            timeline, levels, self._published(timeline.book, list(levels)), first_difference=first_difference
        )

    def view(self) -> View:
        query = select(cases.c.case_id, cases.c.status, cases.c.figures, cases.c.decision)
        query = query.where(cases.c.index_name == self.name).order_by(cases.c.position)
        known = self._as_known_at
        if known is None:
            query = query.where(cases.c.status.in_(("pending", "rejected", "forward")))
        queries, withheld, forwards = self.queries, set[int](), []
        for case, status, figures, decision in self.connection.execute(
            query.where(cases.c.position <= queries.position)
        ).all():
            if known is not None and (decision is None or decision > known):
                then = select(func.max(events.c.position)).where(
                    events.c.stream == case_stream(case), events.c.position <= known
                )
                status, figures = "pending", self.connection.scalar(then)
            state = queries.event(figures)
            if status == "forward":
                days = state["since"], queries.event(decision)["published_through"]
                causes = tuple((name, revision) for name, revision in state["causes"])
                forwards.append(
                    Forward(case, frozenset(state["facts"]), causes, *map(datetime.date.fromisoformat, days))
                )
            elif status in ("pending", "rejected"):
                withheld.update(state["facts"])
        return View(frozenset(withheld), tuple(forwards))

    def pending(self) -> list[Correction]:
        query = select(cases.c.case_id).where(cases.c.index_name == self.name, cases.c.status == "pending")
        return [
            self.session.store.case(case) for case in self.connection.scalars(query.order_by(cases.c.position)).all()
        ]

    def next_case_id(self) -> str:
        opened = self.connection.scalar(select(func.count()).where(cases.c.index_name == self.name)) or 0
        return f"{self.name}-{opened + 1}"

    def closed_through(self) -> datetime.date | None:
        """The latest day that a `close` has asked for since the index was defined."""
        defined = select(func.min(facts.c.position)).where(facts.c.type == "index", facts.c.subject == self.name)
        query = select(facts.c.date).where(facts.c.type == "close", facts.c.subject == "", standing(self.position))
        query = query.where(facts.c.position > (self.connection.scalar(defined) or self.position))
        date = self.connection.scalar(query.order_by(facts.c.date.desc()).limit(1))
        return datetime.date.fromisoformat(date) if date else None

    def securities_since(self, day: datetime.date) -> set[str]:
        """Every security that the index has held or dealt with since a day, and the other parties to their deals."""
        query = select(trail.c.security).where(trail.c.index_name == self.name, trail.c.date >= str(day)).distinct()
        names = set(self.connection.scalars(query)) | self.session.fold.index(self.name).book.shares.keys()
        deals = every_revision(self.connection, facts.c.type.in_(("spin_off", "merger")))
        parties = [deal.message.securities() or set() for deal in deals]
        while more := [pair for pair in parties if not pair <= names and not pair.isdisjoint(names)]:
            names = names.union(*more)
        return names

    def arrived_after(self, position: int, horizon: datetime.date) -> list[Fact]:
        """The facts dated up to the horizon, and all revisions."""
        # Adding "" keeps the database from scanning all history by date, when the few new positions are the way in.
        near = or_(facts.c.date + "" <= str(horizon), facts.c.revision > 1)
        return every_revision(self.connection, facts.c.position.between(position + 1, self.position), near)

    def senders(self, positions: Collection[int]) -> tuple[str, ...]:
        span = events.c.position.between(min(positions, default=0), max(positions, default=0))
        rows, wanted = self.connection.execute(select(events.c.position, events.c.actor).where(span)), set(positions)
        return tuple(sorted({actor for position, actor in rows if position in wanted}))

    def was_told_to_end(self) -> bool:
        told = select(facts.c.position).where(facts.c.type == "terminate", facts.c.subject == self.name)
        return bool(self.connection.scalar(told.limit(1)))

    def has_announced_since(self, day: datetime.date) -> bool:
        said = trail.c.index_name == self.name, trail.c.date >= str(day), trail.c.event == "ReviewAnnounced"
        return bool(self.connection.scalar(select(trail.c.position).where(*said).limit(1)))

    def _priced(self, book: Book) -> Book:
        book.restore_prices(self.queries.closes_in(book.sources))
        return book

    def _published(self, book: Book, days: list[datetime.date]) -> Iterator[PublishedDay]:
        """Folds the events that stand, a few days at first, as most replays differ at once."""
        book, done = book.copy(), 0
        query = select(events.c.topic, events.c.state).join(trail, trail.c.position == events.c.position)
        query = query.where(
            trail.c.index_name == self.name, trail.c.superseded.is_(None), trail.c.event.not_in(LASTING)
        )
        for step in count():
            if not (batch := days[done : done + min(4**step, 64)]):
                return
            done += len(batch)
            rows = self.connection.execute(
                query.where(trail.c.date.between(str(batch[0]), str(batch[-1]))).order_by(
                    trail.c.date, trail.c.position
                )
            )
            today: list[DayEvent] = []
            for event in [decode(topic, unpack(state)) for topic, state in rows]:
                assert isinstance(event, DayEvent)
                event.apply(book)
                today.append(event)
                if isinstance(event, LevelPublished):
                    yield self._priced(book), today
                    today = []
