"""What the ledger holds for one index: its market, its published days and its cases."""

import datetime
from collections.abc import Sequence
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from itertools import dropwhile
from typing import cast

from sqlalchemy import func, select

from indexledger.domain.corrections.case import CaseDecided, CaseUpdated, Correction, view_after
from indexledger.domain.day.published_days import PastClose
from indexledger.domain.index.book import Book
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.market import Market
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.timeline.timeline import Timeline
from indexledger.domain.timeline.view import View
from indexledger.infra.store.event_store import case_stream, decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events
from indexledger.projections.facts import every_revision
from indexledger.projections.parent import PublishedParent
from indexledger.projections.queries import Queries
from indexledger.projections.session import Session
from indexledger.projections.tables import cases, facts, standing, trail

REVIEWS = ("review", "move")


class History:
    def __init__(self, session: Session, name: str, position: int | None = None) -> None:
        self.session, self.name, self.connection = session, name, session.connection
        self.position = session.queries.position if position is None else position
        """How far into the inbox it looks."""
        self._as_known_at = position
        self._book_at = lru_cache(maxsize=4)(self._read_book)
        self._case = cache(self._read_case)
        self._parent = cache(lambda parent, at: PublishedParent(Queries(self.connection, at or self.position), parent))

    @property
    def queries(self) -> Queries:
        return Queries(self.connection, self._as_known_at)

    def parent(self, name: str, position: int | None = None) -> PublishedParent:
        return self._parent(name, position)

    def ancestor(self, name: str, position: int | None = None) -> "History":
        return History(self.session, name, position or self.position)

    def market(self, excluded: frozenset[int]) -> Market:
        return self.session.market(self._last_fact, excluded)

    @cached_property
    def _last_fact(self) -> int:
        return self.connection.scalar(select(func.max(facts.c.position)).where(facts.c.position <= self.position)) or 0

    def book(self) -> Book:
        """At the last close."""
        if self._as_known_at is not None:
            return self.book_before(datetime.date.max)
        return self._priced(self.session.fold.index(self.name).book.copy())

    def book_before(self, day: datetime.date) -> Book:
        closes = self.queries.last_closes(self.name, day - DAY) if day > BEGINNING else []
        return self._book_at(closes[0].version).copy() if closes else Book()

    def _read_book(self, version: int) -> Book:
        return self._priced(self.session.store.index(self.name, version).book)

    def close_on(self, day: datetime.date) -> PastClose | None:
        queries = self.queries
        if not (closes := queries.last_closes(self.name, day)):
            return None
        shares = {name: Decimal(held) for name, held in queries.composition(self.name, closes[0].date)[0].items()}
        return PastClose(Decimal(closes[0].value), Decimal(closes[0].divisor or 0), shares)

    def timeline(self, view: View | None = None, since: datetime.date | None = None) -> Timeline:
        """The days that follow the last close, or those from `since` on."""
        return Timeline(self.name, self, view or self.view(), self.book_before(since) if since else self.book())

    def view(self) -> View:
        """A parent's review sets its children's dates too, so one that its cases hold back is held back here."""
        view = view_after(self._cases_in_force(self.name))
        if self._parents_name and (theirs := view_after(self._cases_in_force(self._parents_name)).withheld):
            reviews = every_revision(self.connection, facts.c.type.in_(REVIEWS), facts.c.subject == self._parents_name)
            return view.without(theirs.intersection(fact.position for fact in reviews))
        return view

    def case(self, case: str) -> Correction:
        return self._case(case, self.queries.position)

    @cached_property
    def _parents_name(self) -> str | None:
        about = self.queries.describe(self.name)
        return None if about["derived"] else cast(str | None, about["parent"])

    def _cases_in_force(self, index: str) -> list[Correction]:
        """In the order of their decisions. A restated one counts only if it may have let in an earlier one's facts."""
        known = self.queries.position
        query = select(cases).where(cases.c.index_name == index, cases.c.position <= known)
        rows = sorted(self.connection.execute(query), key=lambda row: min(row.decision or known + 1, known + 1))
        in_force = dropwhile(lambda row: row.status in ("restated", "withdrawn") and row.decision <= known, rows)
        return [self._case(row.case_id, min(row.decision or row.figures, known)) for row in in_force]

    def _read_case(self, case: str, position: int) -> Correction:
        """From its last two events: a decision follows the figures that it decided."""
        own = events.c.stream == case_stream(case), events.c.position <= position
        query = select(events.c.version, events.c.topic, events.c.state).where(*own).order_by(events.c.version.desc())
        rows = self.connection.execute(query.limit(2)).all()
        last, *earlier = (decode(row.topic, unpack(row.state)) for row in rows)
        if isinstance(last, CaseDecided):
            return Correction(rows[0].version, cast(CaseUpdated, earlier[0]), last)
        return Correction(rows[0].version, cast(CaseUpdated, last))

    def closed_through(self) -> datetime.date | None:
        """The latest day that a `close` has asked for since the index was defined."""
        defined = select(func.min(facts.c.position)).where(facts.c.type == "index", facts.c.subject == self.name)
        query = select(facts.c.date).where(facts.c.type == "close", facts.c.subject == "", standing(self.position))
        query = query.where(facts.c.position > (self.connection.scalar(defined) or self.position))
        date = self.connection.scalar(query.order_by(facts.c.date.desc()).limit(1))
        return datetime.date.fromisoformat(date) if date else None

    def was_told_to_end(self) -> bool:
        told = select(facts.c.position).where(facts.c.type == "terminate", facts.c.subject == self.name)
        return bool(self.connection.scalar(told.limit(1)))

    def has_news_beside_prices(self, after: int) -> bool:
        news = facts.c.position > after, facts.c.type.not_in(("prices", "fx", "dividend", "close"))
        return bool(self.connection.scalar(select(facts.c.position).where(*news).limit(1)))

    def has_announced_since(self, day: datetime.date) -> bool:
        said = trail.c.index_name == self.name, trail.c.date >= str(day), trail.c.event == "ReviewAnnounced"
        return bool(self.connection.scalar(select(trail.c.position).where(*said).limit(1)))

    def _priced(self, book: Book) -> Book:
        book.restore_prices(self.queries.closes_in(book.sources))
        return book


def share_market(session: Session, indices: Sequence[str]) -> None:
    """Before they take their turns. Only the present facts, with none left out, are likely to serve them all."""
    if len(indices) > 1:
        History(session, indices[0]).market(frozenset()).shelf.make_room(len(indices))
