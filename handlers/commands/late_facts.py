"""Finding the facts that bear on days which an index has already published."""

import datetime
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from indexledger.domain.index.book import Book
from indexledger.domain.market.calendar import DAY, LONGEST_BREAK, Calendar
from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.catalogue import CANCELLED
from indexledger.domain.messages.corporate_actions import Delisting
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.messages.indices import Change
from indexledger.domain.messages.market_data import Closure
from indexledger.domain.messages.series import INPUTS
from indexledger.domain.methodology.settings import rules_from
from indexledger.projections.facts import revisions_of
from indexledger.projections.history import History

MOST_TRIALS = 64


@dataclass
class LateFact:
    fact: Fact
    since: datetime.date
    """The first day that it, or a revision that it replaces, could change."""
    revisions: list[Fact]
    """Those that bear on published days."""

    def concerns(self, securities: set[str]) -> bool:
        about = (revision.message.securities() for revision in self.revisions)
        return any(names is None or not names.isdisjoint(securities) for names in about)


def late_facts(history: History, read: int, book: Book) -> list[LateFact]:
    """Of the facts that have arrived after the position `read`."""
    assert book.day
    last, calendar = book.day, history.market(history.view().withheld).calendar(rules_from(book.rules).calendar)
    candidates = history.arrived_after(read, last + LONGEST_BREAK * DAY)
    by_id = defaultdict(list)
    for fact in revisions_of(history.connection, {fact.id for fact in candidates if fact.revision > 1}):
        by_id[fact.id].append(fact)
    found = []
    for fact in candidates:
        revisions = [other for other in by_id.get(fact.id, [fact]) if other.position <= fact.position]
        days = [
            (day, other)
            for other in revisions
            if _is_for(other, history.name, book) and (day := _first_day(history, other, last, calendar))
        ]
        if days:
            found.append(LateFact(fact, min(day for day, _ in days), [other for _, other in days]))
    return found


def harmless(history: History, groups: Sequence[tuple[list[int], datetime.date]], withheld: set[int]) -> set[int]:
    """The positions in those groups that change nothing published, while the rest of `withheld` stay out.

    Each group comes with the first day that it could change. They are tried together, and then by halves.
    """
    view, freed = history.view(), set[int]()
    queue, trials = deque([groups]), 0
    while queue and (trials := trials + 1) <= MOST_TRIALS:
        part = queue.popleft()
        tried = {position for positions, _ in part for position in positions}
        trial = replace(view, withheld=(view.withheld | withheld) - freed - tried)
        if not history.replay(trial, min(since for _, since in part), first_difference=True).impact:
            freed |= tried
        elif len(part) > 1:
            queue += part[: len(part) // 2], part[len(part) // 2 :]
    return freed


def _is_for(fact: Fact, index: str, book: Book) -> bool:
    if fact.type in INPUTS or (book.inputs and fact.type not in ("index", "terminate", "fx")):
        # A derived series has its own inputs, and hears of all else through its parent.
        return fact.type in INPUTS and bool(book.inputs)
    if fact.type in ("review", "move"):
        return fact.subject in (index, book.parent)
    if fact.type in ("index", "change", "amendment", "terminate"):
        return fact.subject == index
    return fact.type not in ("close", "methodology", CANCELLED)


def _first_day(history: History, fact: Fact, last: datetime.date, calendar: Calendar) -> datetime.date | None:
    if fact.date > last + LONGEST_BREAK * DAY:
        return None
    if fact.type in ("change", "closure", "delisting") and _changes_the_close_before(fact):
        if fact.date > last and calendar.before(fact.date) > last:
            return None
        closes = history.session.queries.last_closes(history.name, fact.date - DAY)
        return datetime.date.fromisoformat(closes[0].date) if closes else BEGINNING
    return fact.date if fact.date <= last else None


def _changes_the_close_before(fact: Fact) -> bool:
    """A leaver's price replaces its last close, and a closure can move which close that is."""
    message = fact.message
    priced = isinstance(message, Delisting) and message.price is not None
    return priced or isinstance(message, Closure) or (isinstance(message, Change) and bool(message.prices))
