"""When reviews take place: by the methodology's calendar, and as messages move or add to them."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from indexledger.domain.day.day import Day
from indexledger.domain.market.calendar import DAY, Span
from indexledger.domain.market.market import Market
from indexledger.domain.messages.indices import Review
from indexledger.domain.methodology.review_dates import DATES, Occasion, date_by, scheduled
from indexledger.domain.methodology.settings import rules_from


def occasions(day: Day, around: datetime.date) -> list[Occasion]:
    """An index's scheduled reviews near a date, each on the earliest day on which it can take effect, or as moved."""
    if not day.rules.reviews:
        return []
    years, base = ((around - 70 * DAY).year, (around + 200 * DAY).year), day.rules.base_date or around
    found, moves = day.market.once(_unmoved, day.book.rules, years, base), moving(day)
    return sorted([_moved(day, occasion, moves) for occasion in found] if moves else found, key=lambda o: o.effective)


def _unmoved(market: Market, rules: str, years: tuple[int, int], base: datetime.date) -> list[Occasion]:
    found = [occasion for year in set(years) for occasion in market.once(_earliest_in, rules, year)]
    return [occasion for occasion in found if ((occasion.at_the_latest or occasion).reference or base) >= base]


def _earliest_in(market: Market, rules: str, year: int) -> list[Occasion]:
    return scheduled(rules_from(rules), year, market.calendar, exchanges=())


def moving(day: Day) -> list[Review]:
    return [cast(Review, fact.message) for index in _addressees(day) for fact in day.market.about("move", index)]


def messages_between(day: Day, after: datetime.date, through: datetime.date) -> Iterator[Review]:
    """A child follows its parent's dates, but not a composition that was given to the parent."""
    for index in _addressees(day):
        moved = [review for review in moving(day) if review.index == index and after < review.effective <= through]
        for review in (*day.market.messages(Review, index, after, through), *moved):
            if index == day.index:
                yield review
            elif review.moves or not (review.shares or review.weights):
                yield review.model_copy(update={"shares": None, "weights": None})


def with_message(day: Day, occasion: Occasion | None, review: Review) -> Occasion:
    """A message keeps the kind and reference of the review whose place it takes, unless it gives its own."""
    occasion = occasion or Occasion("rebalance", review.effective)
    kind = review.kind or ("rebalance" if occasion.kind == "check" else occasion.kind)
    reference = day.calendar.not_before(Span.of(review.reference)) if review.reference else None
    effective = day.calendar.not_before(Span.of(review.effective))
    return replace(occasion, kind=kind, message=review).dated(effective=effective, reference=reference)


def is_frozen(day: Day) -> bool:
    if not day.rules.between_reviews.freeze:
        return False
    possible = [
        found
        for found in occasions(day, day.date)
        if found.frozen_from and found.frozen_from < day.date < found.effective_span.last
    ]
    return any(_freezes(day, found) for found in sorted(possible, key=lambda found: bool(found.unknown)))


def _freezes(day: Day, occasion: Occasion) -> bool:
    since, reference = occasion.span("frozen_from"), occasion.span("reference")
    assert since and reference
    return (
        since.is_within(datetime.date.min, day.date - DAY)
        and occasion.effective_span.is_within(day.date, datetime.date.max)
        and reference.is_within((day.rules.base_date or day.date) - DAY, datetime.date.max)
    )


def _moved(day: Day, occasion: Occasion, moves: list[Review]) -> Occasion:
    due = latest = occasion.effective_span
    if occasion.rule and occasion.month and occasion.rule.effective.full_day_on:
        latest = date_by(occasion.rule.effective, occasion.month, day.calendar, day.market.calendar)
    named = [(day.calendar.not_before(Span.of(review.moves)), review) for review in reversed(moves) if review.moves]
    for date, review in sorted(named, key=lambda item: item[0].first):
        if due.last <= date.first and date.last <= max(due.first, latest.first):
            return with_message(day, occasion, review)
        if due.first <= date.last and date.first <= max(due.last, latest.last):
            return _either(occasion, with_message(day, occasion, review), date.unknown or latest.unknown or due.unknown)
    return occasion


def _either(staying: Occasion, moved: Occasion, unknown: tuple[str, int] | None) -> Occasion:
    """Whether the message names this review's day depends on an unknown year."""
    pairs = {name: [span for one in (staying, moved) if (span := one.span(name))] for name in DATES}
    spans = {n: Span(min(s.first for s in two), max(s.last for s in two), unknown) for n, two in pairs.items() if two}
    return moved.dated(**spans)


def _addressees(day: Day) -> list[str]:
    return [*([day.book.parent] if day.book.parent and day.rules.universe.source == "parent" else []), day.index]
