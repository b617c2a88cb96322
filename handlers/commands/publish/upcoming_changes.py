"""What lies ahead of a close: corporate actions with their effects, and a pending review."""

import datetime
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import cast

from indexledger.domain.arithmetic import ZERO
from indexledger.domain.day.corporate_actions import apply_actions
from indexledger.domain.day.day import Day
from indexledger.domain.day.ex_dates import redenominate
from indexledger.domain.errors import BlockedError, NotFoundError
from indexledger.domain.event import Cause
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import ActionIgnored, SecurityEvent
from indexledger.domain.market.calendar import DAY, Span, UnknownYearError
from indexledger.domain.messages.corporate_actions import ACTIONS, Action
from indexledger.domain.reviews.schedule import is_frozen
from indexledger.domain.timeline.proforma import Proforma, coming, preview
from indexledger.domain.timeline.timeline import Timeline
from indexledger.handlers.exports import Line
from indexledger.handlers.queries.next_open import timeline_before
from indexledger.projections.queries import Queries

HORIZON = 30 * DAY
NOT_TERMS = {"id", "type", "revision", "source", "reason", "security", "ex_date"}


def actions(closed: Book, opened: Day) -> list[Line]:
    """Those of the next open as they will be applied. Later ones are tried on its holdings, at its prices."""
    rows, book, calendar = list(_effects(closed, opened)), opened.book, opened.calendar
    ahead = opened.market.dated(opened.date, opened.previous + HORIZON)
    due = [(calendar.not_before(Span.of(fact.date)), fact) for fact in ahead if fact.type in ACTIONS]
    reached = opened.date
    for date in sorted({span.first for span, _ in due if span.first == span.last}):
        book = _in_the_currencies_of(calendar.before(date), replace(book, day=reached), opened)
        day, reached = Day(opened.index, book.copy(), opened.market, date), calendar.before(date)
        try:
            apply_actions(day, share_changes_wait=is_frozen(day))
        except (BlockedError, ArithmeticError) as error:
            why = error if isinstance(error, BlockedError) else "a number is too large or too small"
            actions = day.actions or day.market.actions(day.previous, date, book.shares)
            note = f"the effects of this day cannot be worked out: {why}"
            rows += [_row(day, action, action.security) | {"note": note} for action in actions]
        else:
            rows += [row | {"indicative": True} for row in _effects(book, day)]
            book = day.book
    for span, fact in due:
        if span.unknown and span.first != span.last and fact.subject in book.shares:
            note = f"its day cannot be worked out: {UnknownYearError(*span.unknown)}"
            rows.append(_row(opened, cast(Action, fact.message), fact.subject) | {"effective": None, "note": note})
    return rows


def _in_the_currencies_of(date: datetime.date, book: Book, opened: Day) -> Book:
    """The holdings as if at that day's close. A price that no rate converts yet stays in the currency that it has."""
    day = Day(opened.index, book.copy(), opened.market, date)
    with suppress(BlockedError):
        redenominate(day, date)
    return replace(day.book, day=date)


def pending_review(queries: Queries, timeline: Timeline) -> Proforma | None:
    """From its announcement; or, if it has none, from its reference close or from when its message is in sight."""
    closed = timeline.book.day
    assert closed
    day = Day(timeline.index, timeline.book.copy(), timeline.market, closed + DAY)
    for occasion in coming(day, day.date)[:1]:
        known_from = [occasion.reference or day.calendar.step(occasion.effective_span, -1).first]
        known_from += [occasion.effective - HORIZON] if occasion.message else []
        if (occasion.announcement or min(known_from)) <= closed:
            return _preview(queries, timeline, None)
    return None


def _preview(queries: Queries, timeline: Timeline, effective: datetime.date | None) -> Proforma:
    closed = timeline.book.day
    assert closed

    def parents_members(parent: str, day: datetime.date) -> Collection[str]:
        theirs = timeline_before(queries, parent, closed + DAY)
        try:
            return _preview(queries, theirs, day).shares if theirs.book.day else ()
        except NotFoundError:
            return theirs.book.shares

    return preview(timeline, effective, parents_members)


def _effects(start: Book, day: Day) -> Iterator[Line]:
    """A row for each security that an action touches: a merger has two, and so has a spin-off."""
    book, rows = start.copy(), dict[tuple[str, str], Line]()
    by_cause: dict[tuple[Cause, ...], Action] = {((action.id, action.revision),): action for action in day.actions}

    def held(name: str, when: str) -> dict[str, Decimal | None]:
        return {f"shares_{when}": book.shares.get(name, ZERO), f"price_{when}": book.prices.get(name)}

    for event in day.events:
        if not (isinstance(event, SecurityEvent) and (action := by_cause.get(event.causes))):
            event.apply(book)
            continue
        name = event.security
        row = rows.setdefault((action.id, name), _row(day, action, name) | held(name, "before"))
        event.apply(book)
        row |= held(name, "after") | ({"note": event.reason} if isinstance(event, ActionIgnored) else {})
    for action in day.actions:
        if action.security in book.shares and (action.id, action.security) not in rows:
            name = action.security
            rows[action.id, name] = _row(day, action, name) | held(name, "before") | held(name, "after")
    return (row | {"indicative": False} for row in rows.values())


def _row(day: Day, action: Action, security: str) -> Line:
    return {
        "effective": str(day.date),
        "ex_date": str(action.ex_date),
        "security": security,
        "action": action.type,
        "of": action.security,
        "terms": {name: value for name, value in sorted(action.as_json().items()) if name not in NOT_TERMS},
        "indicative": True,
        "message": action.id,
        "revision": action.revision,
    }
