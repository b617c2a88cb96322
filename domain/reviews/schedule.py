"""When reviews take place: by the methodology's calendar, and as messages move or add to them."""

import datetime
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import cast

from indexledger.domain.blocks import DAY_NAMES, ORDINALS, DateRule, Scheduled
from indexledger.domain.calendar import DAY, Calendar, dates, month_end
from indexledger.domain.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.messages import Review
from indexledger.domain.rules import Rules

Calendars = Callable[[str], Calendar]


@dataclass(frozen=True)
class Occasion:
    kind: str
    effective: datetime.date
    reference: datetime.date | None = None
    selection: datetime.date | None = None
    announcement: datetime.date | None = None
    rule: Scheduled | None = None
    month: datetime.date | None = None
    """The first day of the month from which the rule counts."""
    message: Review | None = None
    frozen_from: datetime.date | None = None

    @property
    def earliest(self) -> datetime.date:
        return min(date for date in (self.effective, self.reference, self.selection, self.frozen_from) if date)


def date_by(
    rule: DateRule,
    month: datetime.date,
    calendar: Calendar,
    calendars: Calendars,
    exchanges: Collection[str] | None = None,
) -> datetime.date:
    """It may be a day off. `exchanges` stand in for those that the rule assumes."""
    year, number = divmod(month.year * 12 + month.month - 1 + rule.month, 12)
    first = datetime.date(year, number + 1, 1)
    ordinal, _, kind = rule.day.partition(" ")
    weekdays = range(5) if kind == "weekday" else [DAY_NAMES.index(kind)] if kind in DAY_NAMES else None
    days = [
        d
        for d in dates(first - DAY, month_end(first))
        if (d.weekday() in weekdays if weekdays else calendar.is_open(d))
    ]
    if len(days) <= ORDINALS.index(ordinal) % 4:
        raise BlockedError(f"{first:%B %Y} has no {rule.day}")
    day = days[-1 if ordinal == "last" else ORDINALS.index(ordinal)] + rule.days * DAY
    needed = (rule.full_day_on if exchanges is None else exchanges) if rule.full_day_on else ()
    while not all(calendars(exchange).is_full(day) for exchange in needed):
        day += DAY
    for _ in range(abs(rule.trading_days)):
        day = calendar.after(day) if rule.trading_days > 0 else calendar.before(day)
    return day


def scheduled(
    rules: Rules, year: int, calendars: Calendars, exchanges: Collection[str] | None = None
) -> list[Occasion]:
    """The reviews that count from the months of a year."""
    calendar, found = calendars(rules.calendar), []
    for rule in rules.reviews.values():
        for month in (datetime.date(year, number, 1) for number in rule.months):
            effective = calendar.on_or_after(date_by(rule.effective, month, calendar, calendars, exchanges))
            reference, selection, announcement = (
                calendar.on_or_before(date_by(part, month, calendar, calendars)) if part else None
                for part in (rule.reference, rule.selection, rule.announcement)
            )
            reference = reference or calendar.before(effective)
            kind = "check" if rule.only_beyond else rule.kind
            found.append(Occasion(kind, effective, reference, selection, announcement, rule, month, None, reference))
    return sorted(found, key=lambda occasion: occasion.effective)


def occasions(day: Day, around: datetime.date) -> list[Occasion]:
    """An index's scheduled reviews near a date, each on the earliest day on which it can take effect, or as moved."""
    found = []
    for year in {(around + days * DAY).year for days in (-70, 200)} if day.rules.reviews else ():
        if (key := ("schedule", day.book.rules, year)) not in day.market.memo:
            day.market.memo[key] = scheduled(day.rules, year, day.market.calendar, exchanges=())
        found += day.market.memo[key]
    moves = {day.calendar.on_or_after(review.moves): review for review in moving(day) if review.moves}
    base = day.rules.base_date or around
    found = [occasion for occasion in found if (occasion.reference or base) >= base]
    return sorted([_moved(day, occasion, moves) for occasion in found] if moves else found, key=lambda o: o.effective)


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
