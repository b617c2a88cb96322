"""What the casework needs of a ledger, for one index."""

import datetime
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from indexledger.domain.corrections.case import CaseEvent, Correction, Levels
from indexledger.domain.event import Cause, Event
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import DayEvent
from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.series import Recalculation
from indexledger.domain.timeline.timeline import Sources


class ClosedDay(NamedTuple):
    date: datetime.date
    book: Book
    events: list[DayEvent]


class ParentsRestatement(NamedTuple):
    date: datetime.date
    causes: tuple[Cause, ...]
    facts: tuple[int, ...]
    """Those of its case."""


class Published(Sources, Protocol):
    """All that a replay reads."""

    name: str

    def book(self) -> Book:
        """At the last close."""

    def published_days(self, since: datetime.date) -> Iterator[ClosedDay]:
        """As they stand."""

    def reached(self) -> datetime.date | None:
        """The latest day that has ever been published, though a restatement may have dropped it since."""

    def dropped_levels(self, since: datetime.date) -> Levels:
        """Of the days that were published and no longer stand, as clients last saw them."""


class Record(Published, Protocol):
    def last_book(self) -> Book:
        """At the last close or, if every day has been dropped, at the last that was published."""

    def policies(self, since: datetime.date) -> Mapping[datetime.date, Recalculation]:
        """For each day that has ever been published, the policy under which it first was."""

    def arrived_after(self, position: int) -> Sequence[Fact]:
        """At least those that may bear on a published day, and the reviews that the parent has let through since."""

    def revisions_of(self, ids: Collection[str]) -> Sequence[Fact]: ...

    def let_in_late(self) -> Sequence[Fact]:
        """The facts that came after their day was published, and are in none of the index's cases."""

    def senders(self, positions: Collection[int]) -> Mapping[int, str]: ...

    def securities_since(self, day: datetime.date) -> set[str]:
        """Every security that the index has held or dealt with since a day, and the other parties to their deals."""

    def parents_restatements(self, after: int) -> Sequence[ParentsRestatement]: ...

    def followers(self) -> Sequence[str]:
        """The indices and series that draw on this one, directly or not."""

    def pending(self) -> Sequence[Correction]: ...

    def next_case_id(self) -> str: ...

    def save(self, events: Sequence[Event]) -> None: ...

    def save_case(self, case: Correction | None, event: CaseEvent) -> Correction: ...
