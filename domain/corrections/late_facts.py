"""Finding the facts that bear on days which an index has already published."""

import datetime
from collections import defaultdict
from dataclasses import dataclass

from indexledger.domain.corrections.record import Record
from indexledger.domain.event import Cause
from indexledger.domain.index.book import Book
from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.catalogue import CANCELLED
from indexledger.domain.messages.corporate_actions import Delisting
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.messages.indices import Change
from indexledger.domain.messages.series import INPUTS
from indexledger.domain.methodology.settings import rules_from

REACHING_BACK = ("calendar", "change", "closure", "session", "delisting")
"""These can change a close from before their own date."""
CHOOSING = ("index", "amendment", "change", "review", "move")
"""These can bring in any security."""
COUNTED_BACK = datetime.timedelta(days=180)
"""How far before a year a review's date can lie that is counted in the trading days of that year."""


@dataclass(frozen=True)
class LateFact:
    position: int
    cause: Cause
    type: str
    since: datetime.date
    """The first day that it, or a revision that it replaces, could change."""
    securities: frozenset[str] | None = None
    """Those that they are about. None if they may bear on any."""


def late_facts(record: Record, read: int) -> list[LateFact]:
    """Of the facts that have arrived after the position `read`."""
    arrived, found = record.arrived_after(read), []
    if not arrived:
        return []
    book, last, withheld, by_id = record.last_book(), record.reached(), record.view().withheld, defaultdict(list)
    assert last
    for fact in record.revisions_of({fact.id for fact in arrived if fact.revision > 1}):
        by_id[fact.id].append(fact)
    for fact in (fact for fact in arrived if fact.position not in withheld):
        revisions = (other for other in by_id.get(fact.id, [fact]) if other.position <= fact.position)
        ours = (other for other in revisions if _is_for(other, record.name, book))
        if dated := [(day, other) for other in ours if (day := _first_day(record, other, last))]:
            about = [other.message.securities() for _, other in dated]
            names = None if None in about else frozenset(name for some in about for name in some or ())
            found.append(LateFact(fact.position, (fact.id, fact.revision), fact.type, min(d for d, _ in dated), names))
    return found


def concerning(record: Record, late: list[LateFact]) -> list[LateFact]:
    """An index that selects nothing need not replay for a security that it has had nothing to do with."""
    if not late or rules_from(record.last_book().rules).weighting or any(fact.type in CHOOSING for fact in late):
        return late
    held = record.securities_since(min(fact.since for fact in late))
    return [fact for fact in late if fact.securities is None or not fact.securities.isdisjoint(held)]


def _is_for(fact: Fact, index: str, book: Book) -> bool:
    if fact.type in INPUTS or (book.inputs and fact.type not in ("index", "terminate", "fx")):
        # A derived series has its own inputs, and hears of all else through its parent.
        return fact.type in INPUTS and bool(book.inputs)
    if fact.type in ("review", "move"):
        return fact.subject in (index, book.parent)
    if fact.type == "change" and book.parent and _changes_the_close_before(fact):
        # A child takes its exit prices from the indices above it.
        return True
    if fact.type in ("index", "change", "amendment", "terminate"):
        return fact.subject == index
    return fact.type not in ("close", "acknowledgement", "methodology", CANCELLED)


def _first_day(record: Record, fact: Fact, last: datetime.date) -> datetime.date | None:
    """`last` is the latest day that has ever been published."""
    if fact.type == "calendar":
        return fact.date - COUNTED_BACK if fact.date - COUNTED_BACK <= last else None
    if fact.type not in REACHING_BACK or not _changes_the_close_before(fact):
        return fact.date if fact.date <= last else None
    return record.book_before(fact.date).day or BEGINNING


def _changes_the_close_before(fact: Fact) -> bool:
    """A leaver's price replaces its last close, and a closure or session can move which close that is."""
    message = fact.message
    priced = isinstance(message, Delisting) and message.price is not None
    return priced or fact.type in ("closure", "session") or (isinstance(message, Change) and bool(message.prices))
