"""The dates of the reviews that a methodology schedules."""

import datetime
from collections.abc import Callable, Collection
from dataclasses import dataclass

from indexledger.domain.errors import BlockedError
from indexledger.domain.market.calendar import DAY, Calendar, dates, month_end
from indexledger.domain.messages.indices import Review
from indexledger.domain.methodology.review_settings import DAY_NAMES, ORDINALS, DateRule, Scheduled
from indexledger.domain.methodology.settings import Rules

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
