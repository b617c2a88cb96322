"""What an index says of its own accord: the result of a coming review, other coming changes, and that it has ended."""

import datetime
from contextlib import suppress

from indexledger.domain.errors import LedgerError
from indexledger.domain.event import Event
from indexledger.domain.index.aggregate import (
    ChangesAnnounced,
    ComingChange,
    Index,
    IndexResumed,
    IndexTerminated,
    ReviewAnnounced,
)
from indexledger.domain.methodology.review_dates import scheduled
from indexledger.domain.methodology.settings import rules_from
from indexledger.domain.timeline.settled_changes import changes_in
from indexledger.handlers.queries.methodologies import proforma
from indexledger.handlers.queries.next_open import days_ahead
from indexledger.projections.coming_changes import coming_changes
from indexledger.projections.history import History


def end_of_life(history: History, index: Index) -> list[Event]:
    if not (index.ended or index.book.inputs or history.was_told_to_end()):
        return []
    ending: IndexTerminated | None = history.timeline().ending()
    if ending and ending.date != index.ended:
        return [ending]
    return [IndexResumed(date=index.ended)] if index.ended and not ending else []


def changes_ahead(history: History, index: Index) -> list[Event]:
    """Whenever they are not what was last announced. One for a day that cannot be worked out now stands."""
    book = index.book
    if not (book.day and book.shares and rules_from(book.rules).weighting):
        return []
    told = [
        ComingChange(datetime.date.fromisoformat(row["effective"]), row["kind"], row["security"], row["reason"])
        for row in coming_changes(history.queries, history.name, book.day)
    ]
    days = days_ahead(history)
    found, reached = changes_in(days), days[-1].date if days else book.day
    named = {(change.kind, change.security) for change in found}
    found += [old for old in told if old.effective > reached and (old.kind, old.security) not in named]
    return [ChangesAnnounced(date=book.day, changes=tuple(found))] if found != told else []


def coming_review(history: History, index: Index) -> list[Event]:
    """Once, from the close of its announcement day. A backfill passes that by, and has the review itself to tell."""
    book = index.book
    if not book.day or index.ended or not (rules := rules_from(book.rules)).reviews:
        return []
    # A review that cannot be worked out yet says why if it still cannot when it is due.
    with suppress(LedgerError):
        calendars = history.market(frozenset()).calendar
        years = (book.day.year, book.day.year + 1)
        for occasion in (found for year in years for found in scheduled(rules, year, calendars)):
            due = occasion.announcement or occasion.reference
            if due and due <= book.day < occasion.effective and occasion.kind != "check":
                if occasion.unknown or history.has_announced_since(due):
                    continue
                found, _ = proforma(history.queries, history.name)
                if not found.indicative:
                    return [
                        ReviewAnnounced(
                            date=book.day,
                            kind=found.kind,
                            announcement=due,
                            effective=found.effective,
                            joiners=tuple(found.joiners),
                            leavers=tuple(found.leavers),
                        )
                    ]
    return []
