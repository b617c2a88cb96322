"""The additions and deletions that lie ahead of a close, found by opening the coming days at its prices."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import Past
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.aggregate import ComingChange
from indexledger.domain.index.events import ConstituentAdded, ConstituentDeleted, ConstituentReplaced, TakenForward
from indexledger.domain.market.calendar import DAY
from indexledger.domain.methodology.review_dates import Occasion
from indexledger.domain.reviews.fast_entry import entries
from indexledger.domain.reviews.replacements import too_light
from indexledger.domain.reviews.taking_effect import latest_date
from indexledger.domain.timeline.launch_and_open import days_of_change
from indexledger.domain.timeline.proforma import coming
from indexledger.domain.timeline.timeline import Timeline

HORIZON = 30 * DAY
HARMLESS = ("prices", "fx", "close", "dividend")
TOLD_OTHERWISE = ("review", "committee change")


def settled_days(timeline: Timeline) -> Iterator[Day]:
    """The coming opens, up to the first that rests on a close still to come. It moves the timeline on with them."""
    closed, first = timeline.book.day, None
    assert closed
    # A day that cannot be worked out yet says why if it still cannot when it is due.
    with suppress(BlockedError, ArithmeticError):
        eve = Day(timeline.index, timeline.book, timeline.market, closed + DAY)
        reviews = coming(eve, eve.date, HORIZON)
        last = _horizon(eve, reviews)
        busy = [(review.effective, latest_date(eve, review)) for review in reviews if review.effective <= last]
        busy += [(on, last) for on in days_of_change(eve) if on > closed]
        while (date := timeline.next_date(last)) and date <= last:
            day = Day(timeline.index, timeline.book, timeline.market, date)
            if any(entry.announced_after > closed for entry in entries(day, timeline, closed, date)):
                return
            if first and all(date < start or end <= day.previous for start, end in busy) and _is_quiet(day, timeline):
                yield day
                timeline.book = replace(day.book, day=date)
                continue
            day, first = timeline.open(date), first or date
            if date.month != first.month and _rests_on_the_month_end(day):
                return
            yield day
            timeline.book = replace(day.book, day=date, value=day.opening_value())


def changes_in(days: Sequence[Day]) -> list[ComingChange]:
    """Reviews, a committee's changes and corrections have announcements of their own."""
    found = []
    for day in days:
        start = max((place for place, event in enumerate(day.events) if isinstance(event, TakenForward)), default=0)
        for event in day.events[start:]:
            if isinstance(event, ConstituentAdded | ConstituentDeleted) and event.reason not in TOLD_OTHERWISE:
                kind = "addition" if isinstance(event, ConstituentAdded) else "deletion"
                found.append(ComingChange(day.date, kind, event.security, event.reason))
    return found


def _horizon(day: Day, reviews: Sequence[Occasion]) -> datetime.date:
    """A review is passed only if its data is in, and if changes may be waiting for it."""
    rules = day.rules.between_reviews
    eves = (
        review.effective - DAY
        for review in reviews
        if (review.reference or review.effective - DAY) > day.previous or not (rules.freeze or rules.replace)
    )
    return min([day.previous + HORIZON, *eves])


def _is_quiet(day: Day, past: Past) -> bool:
    """Short of a review or new rules, nothing else can make a security join or leave, so the day is not opened."""
    return not (
        day.previous.month != day.date.month
        or any(fact.type not in HARMLESS for fact in day.market.dated(day.previous, day.date))
        or too_light(day)
        or any(entries(day, past, day.previous, day.date))
        or (day.rules.universe.source == "parent" and past.parent(day).changes(day.previous, day.date))
    )


def _rests_on_the_month_end(day: Day) -> bool:
    """Replacements are ranked on it, and the minimum weight is tested on it."""
    return any(
        isinstance(event, ConstituentReplaced)
        or (isinstance(event, ConstituentDeleted) and event.security in day.book.memory.light)
        for event in day.events
    )
