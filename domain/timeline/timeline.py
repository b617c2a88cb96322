"""The days of one index, calculated one after another under its own view of the facts."""

import datetime
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Protocol, cast

from indexledger.domain.arithmetic import ZERO, calculation
from indexledger.domain.day.day import Day
from indexledger.domain.day.levels import publish
from indexledger.domain.day.published_days import Parent, PastClose
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.aggregate import FALLEN_TO_ZERO, IndexTerminated
from indexledger.domain.index.book import Book
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.messages.indices import Definition, Terminate
from indexledger.domain.messages.series import Derived
from indexledger.domain.methodology.settings import rules_from
from indexledger.domain.series.derived import REMEMBERING, derive
from indexledger.domain.timeline.going_forward import go_forward
from indexledger.domain.timeline.launch_and_open import launch, open_day
from indexledger.domain.timeline.timely_parent import TimelyParent
from indexledger.domain.timeline.view import Forward, View

REMEMBERED = 200 * DAY
"""A review seldom looks further back."""


class Sources(Protocol):
    """What the ledger holds for one index, at one position."""

    def market(self, excluded: frozenset[int]) -> Market:
        """The market without the messages at those positions."""

    def book_before(self, day: datetime.date) -> Book:
        """The book at the last close published before the day. An empty one before the launch."""

    def close_on(self, day: datetime.date) -> PastClose | None:
        """The last close published on or before the day."""

    def parent(self, name: str, position: int | None = None) -> Parent:
        """As it stands, or as it was at a position."""

    def ancestor(self, name: str, position: int | None = None) -> "Sources":
        """The same parent's own sources."""

    def view(self) -> View: ...


class Timeline:
    def __init__(self, index: str, sources: Sources, view: View, book: Book) -> None:
        self.index, self.book = index, book
        self._sources, self._view = sources, view
        self._market = lru_cache(maxsize=2)(sources.market)
        self._first, self._before_first = book, sources.close_on
        self._recent: deque[tuple[datetime.date, PastClose]] = deque()
        self._forgets = True
        self._forgotten_from: datetime.date | None = None
        self._forwards_from = {forward.since for forward in view.forwards}
        self._kept: dict[datetime.date, Book] = {}
        """The book before each of those days."""
        self._right_close = lru_cache(maxsize=4)(self._close_had_it_known)
        self._timely: Mapping[str, Parent] | None = None
        """Only a shadow has it: by name, the parent that stands in for the published one, if any does."""
        self._line = lru_cache(maxsize=1)(self._read_line)
        self.attempted: datetime.date | None = None
        """The day last begun, which is the one at fault if the index is blocked."""

    @property
    def market(self) -> Market:
        """As it is seen from the last close."""
        return self.market_on(self.book.day + DAY if self.book.day else BEGINNING)

    @property
    def owes_its_parent(self) -> bool:
        return bool(self._view.parent_at)

    def market_on(self, day: datetime.date) -> Market:
        return self._market(self._view.excluded(day))

    def days(self, through: datetime.date) -> Iterator[Day]:
        """Each day as it is closed. One that cannot be calculated raises BlockedError, and changes nothing."""
        while day := self._next(through):
            self.book = day.book
            self._remember(day)
            yield day

    @calculation
    def _next(self, through: datetime.date) -> Day | None:
        self.attempted = None
        if self.book.day and self.book.day >= through:
            return None
        try:
            date = self.attempted = self.next_date(through)
            if date is None or date > through:
                return None
            terms = self._derivation()
            forwards = self._forwards()
            self._kept |= {f.since: self.book for f in forwards if f.since <= date and f.since not in self._kept}
            if terms:
                right = self._timely_book(forwards, date) if terms.kind in REMEMBERING else None
                definition, parent = self._definitions()[-1], self._parent(terms.parent)
                return derive(definition, self.book.copy(), self.market_on(date), date, parent, right)
            if self.book.day is None:
                return launch(self._definitions()[-1], self.market, date, self)
            day = self.open(date)
            publish(day)
            return day
        except BlockedError as error:
            raise BlockedError(f"{self.attempted or 'the next day'} cannot be published: {error}") from None
        except ArithmeticError:
            raise BlockedError(f"{self.attempted} cannot be published: a number is too large or too small") from None

    def next_date(self, by: datetime.date = datetime.date.max) -> datetime.date | None:
        """None if the index is not defined, has ended, or is a derived series that is level with its parent.

        A calendar is not searched beyond `by`, where its holidays may not be known.
        """
        if self.book.inputs and not any(self.book.levels.values()):
            return None
        ends = self.market.about("terminate", self.index)
        if ends and self.book.day and self.book.day >= ends[0].date:
            return None
        date = self._next_trading_day(min(by, ends[0].date) if ends else by)
        return None if date and ends and date > ends[0].date else date

    def ending(self) -> IndexTerminated | None:
        """If the last close is the last that there will be."""
        terms, last = self._derivation(), self.book.day
        try:
            if last is None or self.next_date():
                return None
        except BlockedError:
            return None
        if terms and not any(self.book.levels.values()):
            return IndexTerminated(date=last, notice=FALLEN_TO_ZERO)
        parent = self._parent(terms.parent) if terms else None
        for fact in self.market.about("terminate", self.index)[:1]:
            if not parent or fact.date < parent.expected_after(last):
                notice = cast(Terminate, fact.message).notice
                return IndexTerminated(date=last, causes=((fact.id, fact.revision),), notice=notice)
        return (
            IndexTerminated(date=last, notice=f"its parent {self.book.parent} has ended")
            if parent and parent.ended
            else None
        )

    def _derivation(self) -> Derived | None:
        if self.book.shares:
            return None
        return next((fact.message for fact in self._definitions() if isinstance(fact.message, Derived)), None)

    def _next_trading_day(self, by: datetime.date) -> datetime.date | None:
        if not (definitions := self._definitions()):
            if self.book.day:
                raise BlockedError("its definition has been cancelled; send a further revision of it to go on")
            return None
        if terms := self._derivation():
            parent = self._parent(terms.parent)
            date = parent.first_day_from(self.book.day + DAY if self.book.day else terms.base_date or BEGINNING)
            if date is None and parent.is_waiting:
                raise BlockedError(f"its parent {terms.parent} is not defined, or is waiting")
            return date
        if self.book.day:
            return next(self.market.calendar(rules_from(self.book.rules).calendar).days(self.book.day, by), None)
        rules = definitions[-1].load()["rules"]
        eve = datetime.date.fromisoformat(rules["base_date"]) - DAY
        return next(self.market.calendar(rules["calendar"]).days(eve, by), None)

    @calculation
    def open(self, date: datetime.date) -> Day:
        """The next day after its maintenance, and before its close."""
        day = Day(self.index, self.book.copy(), self.market_on(date), date)
        past = self
        if due := [forward for forward in self._forwards() if day.previous <= forward.after < date]:
            own = [forward for forward in due if forward in self._view.forwards]
            start, unseen = self._start_of(due), self._view.excluded(date)
            if timely := self._timely_line(start, date, date, only_opens=True):
                self.parent(day)
            right = self._shadow(start, unseen, timely)
            wrong = self._shadow(start, unseen.union(*(forward.facts for forward in own)))
            days = right.days(day.previous), wrong.days(day.previous)
            go_forward(day, due, self._book_before(start), *days, self._published_close, is_inherited=not own)
            # What the parent changes today to catch up is in the book already, so only its timely self is followed.
            past = right if timely else self
        open_day(day, past)
        return day

    def parent(self, day: Day) -> Parent:
        if day.book.parent is None:
            raise BlockedError("its rules take the members from a parent, and its definition names none")
        parent = self._parent(day.book.parent)
        if parent.ended and parent.ended < day.date:
            raise BlockedError(
                f"its parent {day.book.parent} ended on {parent.ended}; terminate this index, or amend its rules"
            )
        if parent.published_through is None or parent.published_through < day.date:
            raise BlockedError(f"its parent {day.book.parent} has not published that day")
        if day.book.day is None and not parent.members(day.date):
            raise BlockedError(f"its parent {day.book.parent} starts later")
        return parent

    def _definitions(self) -> list[Fact]:
        return self.market.about("index", self.index)

    def _parent(self, name: str) -> Parent:
        return (self._timely or {}).get(name) or self._sources.parent(name, self._view.parent_at)

    def _drawn_from(self) -> str | None:
        """The parent, if more than its days of the moment go into the book."""
        if self._timely is not None:
            return None
        if terms := self._derivation():
            return terms.parent if terms.kind in REMEMBERING else None
        if self.book.day:
            is_child = self.book.parent and rules_from(self.book.rules).universe.source == "parent"
            return self.book.parent if is_child else None
        return next((cast(Definition, fact.message).parent for fact in self._definitions()), None)

    def _read_line(self, name: str | None) -> tuple[list["Timeline"], list[Forward]]:
        """The parent and its ancestors, each at its last close, and their corrections that have gone forward."""
        line, forwards = [self], list[Forward]()
        while name and all(name != timeline.index for timeline in line):
            sources = line[-1]._sources.ancestor(name, line[-1]._view.parent_at)
            line.append(Timeline(name, sources, sources.view(), sources.book_before(datetime.date.max)))
            name = line[-1].book.parent
        for below, above in reversed(list(pairwise(line))):
            forwards = [_as_it_comes(f, below._parent(above.index)) for f in (*forwards, *above._view.forwards)]
        return line[1:], forwards

    def _forwards(self) -> list[Forward]:
        return [*self._view.forwards, *self._line(self._drawn_from())[1]]

    def _timely_line(
        self, start: datetime.date, date: datetime.date, through: datetime.date, *, only_opens: bool = False
    ) -> dict[str, Parent]:
        """The parent from `start`, had it and its ancestors known in time all that they see on `date`.

        Nothing if that is how it was published. Members are settled at the open, before the day has its closes.
        """
        (ancestors, forwards), timely = self._line(self._drawn_from()), dict[str, Parent]()
        if not any((self._book_before(start).day or BEGINNING) <= forward.after < date for forward in forwards):
            return timely
        for below, above in reversed(list(pairwise([self, *ancestors]))):
            then = Timeline(above.index, above._sources, above._view, above._sources.book_before(date))
            shadow = then._shadow(start, above._view.excluded(date), timely)
            days = list(shadow.days(through - DAY if only_opens else through))
            if only_opens and shadow.book.day and shadow.next_date(through) == through:
                days.append(shadow.open(through))
            timely = {above.index: TimelyParent(below._parent(above.index), start, through, days)}
        return timely

    def _timely_book(self, forwards: Sequence[Forward], date: datetime.date) -> Book | None:
        """On a day when any of them takes effect: the close of a ledger in which the whole line had them in time."""
        if not (due := [forward for forward in forwards if self._today <= forward.after < date]):
            return None
        book = self._right_book(self._start_of(due), date, date)
        return book if book.day == date else None

    def _start_of(self, forwards: Sequence[Forward]) -> datetime.date:
        """A day before which the book lacked nothing, by these or by any other correction that has gone forward."""
        start = min(forward.since for forward in forwards)
        for forward in sorted(self._forwards(), key=lambda forward: forward.since, reverse=True):
            if forward.since < start and (self._book_before(start).day or BEGINNING) <= forward.after <= self._today:
                start = forward.since
        return start

    @property
    def _today(self) -> datetime.date:
        return self.book.day or BEGINNING

    def _book_before(self, start: datetime.date) -> Book:
        earlier = self._first.day is not None and start <= self._first.day
        return self._sources.book_before(start) if earlier else self._kept.get(start, self.book)

    def _shadow(
        self, start: datetime.date, excluded: frozenset[int], timely: Mapping[str, Parent] | None = None
    ) -> "Timeline":
        """The days from `start` as they would have been, had every fact but those been known in time."""
        view = View(excluded, parent_at=self._view.parent_at)
        shadow = Timeline(self.index, self._sources, view, self._book_before(start))
        shadow._before_first, shadow._timely = self.close_on, timely or {}
        return shadow

    def _right_book(self, start: datetime.date, date: datetime.date, through: datetime.date) -> Book:
        """At the close of `through`, had the whole line known in time all that it sees on `date`."""
        shadow = self._shadow(start, self._view.excluded(date), self._timely_line(start, date, through))
        deque(shadow.days(through), maxlen=0)
        return shadow.book

    def close_on(self, day: datetime.date) -> PastClose:
        """As the rules must see it: a review that looks back over a correction taken forward finds the right book."""
        taken = tuple(item for item in self._forwards() if item.since <= day <= item.after <= self._today)
        return self._right_close(day, taken) if taken else self._published_close(day)

    def _close_had_it_known(self, day: datetime.date, taken: Sequence[Forward]) -> PastClose:
        return _close_of(self._right_book(self._start_of(taken), self._today + DAY, day))

    def _published_close(self, day: datetime.date) -> PastClose:
        return self._find_close(day) or _close_of(self.book)

    def _find_close(self, day: datetime.date) -> PastClose | None:
        if self._forgotten_from and self._forgotten_from <= day < self._recent[0][0]:
            self._recall()
        if found := next((close for date, close in reversed(self._recent) if date <= day), None):
            return found
        return self._before_first(min(day, self._first.day)) if self._first.day else None

    def _remember(self, day: Day) -> None:
        """Only the recent closes, so that memory does not grow with history."""
        self._recent.append((day.date, _close_of(day.book)))
        horizon = min([day.date - REMEMBERED, *self._forwards_from])
        while self._forgets and len(self._recent) > 1 and self._recent[1][0] <= horizon:
            forgotten, _ = self._recent.popleft()
            self._forgotten_from = self._forgotten_from or forgotten

    def _recall(self) -> None:
        """Calculates its days again, once: rules that look so far back will do so again, so now it keeps them all."""
        again = Timeline(self.index, self._sources, self._view, self._first)
        again._before_first, again._timely, again._forgets = self._before_first, self._timely, False
        deque(again.days(self._recent[-1][0]), maxlen=0)
        self._recent, self._forgets, self._forgotten_from = again._recent, False, None


def _as_it_comes(forward: Forward, parent: Parent) -> Forward:
    """It reaches a child on the parent's next day, which need not be the child's."""
    first = parent.first_day_from(forward.after + DAY)
    return replace(forward, after=first - DAY) if first else forward


def _close_of(book: Book) -> PastClose:
    return PastClose(book.value, book.divisors.get("pr", ZERO), book.shares)
