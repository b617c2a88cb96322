"""Finding the facts that bear on days which an index has already published."""

import datetime
from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import or_, select

from indexledger.domain.calendar import DAY, Calendar
from indexledger.domain.facts import CANCELLED, Fact
from indexledger.domain.forward import LONGEST_BREAK
from indexledger.domain.messages import BEGINNING, Change, Closure, Delisting
from indexledger.handlers.history import History
from indexledger.projections.facts import every_revision
from indexledger.projections.tables import facts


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


def late_facts(history: History, read: int, last: datetime.date, calendar: Calendar) -> list[LateFact]:
    """Of the facts that have arrived after the position `read`, for an index published through `last`."""
    horizon = str(last + LONGEST_BREAK * DAY)
    new = facts.c.position > read, facts.c.position <= history.position
    # Adding "" keeps the database from scanning all history by date, when the few new positions are the way in.
    candidates = every_revision(history.connection, *new, or_(facts.c.date + "" <= horizon, facts.c.revision > 1))
    revised = select(facts.c.id).where(*new, facts.c.revision > 1).correlate(None)
    by_id = defaultdict(list)
    if any(fact.revision > 1 for fact in candidates):
        for fact in every_revision(history.connection, facts.c.id.in_(revised)):
            by_id[fact.id].append(fact)
    found = []
    for fact in candidates:
        revisions = [other for other in by_id.get(fact.id, [fact]) if other.position <= fact.position]
        days = [(day, other) for other in revisions if (day := _first_day(history, other, last, calendar))]
        if days:
            found.append(LateFact(fact, min(day for day, _ in days), [other for _, other in days]))
    return found


def _first_day(history: History, fact: Fact, last: datetime.date, calendar: Calendar) -> datetime.date | None:
    if fact.type in ("close", CANCELLED) or fact.date > last + LONGEST_BREAK * DAY:
        return None
    if fact.type in ("index", "review", "change") and fact.subject != history.name:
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
