"""When reviews take place: by the methodology's calendar, and as messages move or add to them."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from indexledger.domain.day.day import Day
from indexledger.domain.market.calendar import DAY, dates
from indexledger.domain.market.market import Market
from indexledger.domain.messages.indices import Review
from indexledger.domain.methodology.review_dates import Occasion, date_by, scheduled
from indexledger.domain.methodology.settings import rules_from


def occasions(day: Day, around: datetime.date) -> list[Occasion]:
    """An index's scheduled reviews near a date, each on the earliest day on which it can take effect, or as moved."""
    found = []
    for year in {(around + days * DAY).year for days in (-70, 200)} if day.rules.reviews else ():
        found += day.market.once(_earliest_in, day.book.rules, year)
    moves = {day.calendar.on_or_after(review.moves): review for review in moving(day) if review.moves}
    base = day.rules.base_date or around
    found = [occasion for occasion in found if (occasion.reference or base) >= base]
    return sorted([_moved(day, occasion, moves) for occasion in found] if moves else found, key=lambda o: o.effective)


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
    reference = day.calendar.on_or_after(review.reference) if review.reference else occasion.reference
    effective = day.calendar.on_or_after(review.effective)
    return replace(occasion, kind=kind, effective=effective, reference=reference, message=review)


def is_frozen(day: Day) -> bool:
    if not day.rules.between_reviews.freeze:
        return False
    return any(o.frozen_from and o.frozen_from < day.date < o.effective for o in occasions(day, day.date))


def _moved(day: Day, occasion: Occasion, moves: dict[datetime.date, Review]) -> Occasion:
    days = [occasion.effective]
    if occasion.rule and occasion.month and occasion.rule.effective.full_day_on:
        days += dates(days[0], date_by(occasion.rule.effective, occasion.month, day.calendar, day.market.calendar))
    return next((with_message(day, occasion, moves[date]) for date in days if date in moves), occasion)


def _addressees(day: Day) -> list[str]:
    return [*([day.book.parent] if day.book.parent and day.rules.universe.source == "parent" else []), day.index]
