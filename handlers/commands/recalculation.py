"""Calculating indices again from messages, calendars and decisions alone, and listing how the published days differ."""

import datetime
from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from functools import cache, cached_property
from heapq import merge
from itertools import groupby
from typing import TypedDict

from indexledger.domain.arithmetic import calculation, change_bp
from indexledger.domain.corrections.case import view_after
from indexledger.domain.corrections.record import ClosedDay
from indexledger.domain.corrections.replay import shown_to_clients
from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Event
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.handlers.commands.maintain import EVENTS_AT_ONCE
from indexledger.projections.case_record import CaseRecord
from indexledger.projections.evidence import index_at, was_restated
from indexledger.projections.parent import PublishedParent
from indexledger.projections.scratch import inputs, scratch_ledger
from indexledger.projections.session import Progress, Session, quietly

Figure = Decimal | str | None
Figures = dict[tuple[str, str | None], tuple[Figure, Figure]]
"""The published and the recalculated, by what they are and whose."""
OF_EACH = {"shares": "shares", "opening": "opening_price", "prices": "price", "currencies": "currency", "rates": "rate"}


class Difference(TypedDict):
    index: str
    date: str
    number: str
    of: str | None
    """The security, or for a rate the currency."""
    published: Figure
    recalculated: Figure
    change_bp: Decimal | None


@calculation
def differences(ledger: Session, progress: Progress = quietly) -> list[Difference]:
    """Of every index. Nothing is written to the ledger."""
    found: list[Difference] = []
    with ExitStack() as stack:
        again = _Recalculation(ledger, ledger.queries.position, stack, progress)
        for name in ledger.queries.index_names():
            found += again.calculate(name)
            found += _compare(name, CaseRecord(ledger, name), CaseRecord(again.scratch, name))
    return found


class _Recalculation:
    """The indices as they should have stood at a position, in a scratch ledger that starts with none of their days."""

    def __init__(self, ledger: Session, position: int, stack: ExitStack, progress: Progress) -> None:
        self.scratch = stack.enter_context(scratch_ledger(inputs(ledger.connection, position)))
        self._ledger, self._position, self._progress = ledger, position, progress
        self._earlier = cache(lambda at: _Recalculation(ledger, at, stack, progress))
        self._stopped: dict[str, list[Difference]] = {}

    def calculate(self, name: str) -> list[Difference]:
        """Once. Of the published index it asks only how far it got, in days and in the inbox. Returns what stops it."""
        if name not in self._stopped:
            self._stopped[name] = []
            published = index_at(self._ledger, name, self._position)
            if published.book.day:
                self._publish(_Record(self, name, published.read), published.book.day)
        return self._stopped[name]

    def parent(self, name: str, seen_at: int) -> "_Record":
        """A child that has yet to follow a restatement stands on its parent as that was before."""
        if was_restated(self._ledger.connection, name, seen_at, self._position):
            return self._earlier(seen_at).parent(name, seen_at)
        self.calculate(name)
        return _Record(self, name, index_at(self._ledger, name, self._position).read)

    def _publish(self, record: "_Record", through: datetime.date) -> None:
        timeline, first = record.timeline(), None
        waiting: list[Event] = []
        try:
            for day in timeline.days(through):
                first = first or day.date
                waiting += day.events
                if len(waiting) >= EVENTS_AT_ONCE:
                    record.save(waiting)
                    waiting = []
                self._progress(f"Recalculating {record.name}", (day.date - first).days / ((through - first).days or 1))
        except BlockedError as error:
            date = timeline.attempted or timeline.book.day or through
            self._stopped[record.name] = [_row(record.name, date, "blocked", None, None, str(error))]
        record.save(waiting)


class _Record(CaseRecord):
    """One index in the scratch ledger. It sees the messages that it had read, and a parent that is recalculated too."""

    def __init__(self, recalculation: _Recalculation, name: str, read: int) -> None:
        super().__init__(recalculation.scratch, name)
        self.position = read
        self._ancestor = cache(lambda parent, at: recalculation.parent(parent, at or read))
        self._parent = cache(lambda parent, at: PublishedParent(self.ancestor(parent, at).queries, parent))

    def ancestor(self, name: str, position: int | None = None) -> "_Record":
        return self._ancestor(name, position)

    @cached_property
    def _parents_name(self) -> str | None:
        """There is no launch to ask yet, and a case may be keeping the latest definition from the index."""
        market = self.market(view_after(self._cases_in_force(self.name)).withheld)
        messages = (fact.load()["message"] for fact in market.about("index", self.name))
        return next((message.get("parent") for message in messages if message["type"] == "index"), None)


def _compare(name: str, published: CaseRecord, recalculated: CaseRecord) -> Iterator[Difference]:
    """A holding's figure is listed when it begins to differ, and again only when either side of it changes."""
    old = ((day.date, 0, day) for day in published.published_days(BEGINNING))
    new = ((day.date, 1, day) for day in recalculated.published_days(BEGINNING))
    before: Figures = {}
    for date, pair in groupby(merge(old, new), key=lambda item: item[0]):
        sides = {side: day for _, side, day in pair}
        today = _differing(sides.get(0), sides.get(1))
        for (number, of), figures in today.items():
            if of is None or before.get((number, of)) != figures:
                yield _row(name, date, number, of, *figures)
        before = today


def _differing(published: ClosedDay | None, recalculated: ClosedDay | None) -> Figures:
    """Of a day that only one side has, the levels."""
    old, new = (shown_to_clients(day) if day else {} for day in (published, recalculated))
    found: Figures = {}
    for part in old if old and new else ["levels"]:
        one, other = old.get(part, {}), new.get(part, {})
        for name in sorted({*one, *other}) if one != other else ():
            if one.get(name) != other.get(name):
                number = "divisor" if (part, name) == ("divisor", "pr") else name
                found[(OF_EACH[part], name) if part in OF_EACH else (number, None)] = one.get(name), other.get(name)
    return found


def _row(index: str, date: datetime.date, number: str, of: str | None, old: Figure, new: Figure) -> Difference:
    return {
        "index": index,
        "date": str(date),
        "number": number,
        "of": of,
        "published": old,
        "recalculated": new,
        "change_bp": change_bp(old, new) if isinstance(old, Decimal) and isinstance(new, Decimal) else None,
    }
