"""The dates of the reviews that a methodology schedules."""

import datetime
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from indexledger.domain.errors import BlockedError
from indexledger.domain.market.calendar import DAY, LONGEST_BREAK, Calendar, Span, UnknownYearError, dates, month_end
from indexledger.domain.messages.indices import Review
from indexledger.domain.methodology.review_settings import DAY_NAMES, ORDINALS, DateRule, Scheduled
from indexledger.domain.methodology.settings import Rules

Calendars = Callable[[str], Calendar]
DATES = ("effective", "reference", "selection", "announcement", "frozen_from")


@dataclass(frozen=True)
class Occasion:
    """While a date of it depends on an unknown year, each is the earliest that it can be."""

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
    at_the_latest: "Occasion | None" = None
    unknown: tuple[str, int] | None = None

    @property
    def earliest(self) -> datetime.date:
        return min(date for date in (self.effective, self.reference, self.selection, self.frozen_from) if date)

    def span(self, name: str) -> Span | None:
        """The bounds of one of its DATES."""
        first, last = getattr(self, name), getattr(self.at_the_latest or self, name)
        return Span(first, last, self.unknown) if first else None

    @cached_property
    def effective_span(self) -> Span:
        return Span(self.effective, (self.at_the_latest or self).effective, self.unknown)

    def dated(self, **changes: Span | None) -> "Occasion":
        spans = {name: span for name in DATES if (span := changes.get(name) or self.span(name))}
        first: dict[str, Any] = {name: span.first for name, span in spans.items()}
        last: dict[str, Any] = {name: span.last for name, span in spans.items()}
        unknown = next((span.unknown for span in spans.values() if span.first != span.last), None)
        latest = Occasion(self.kind, **last) if unknown else None
        return replace(self, **first, at_the_latest=latest, unknown=unknown)

    def settled(self) -> "Occasion":
        """For whatever acts on its dates, or shows them."""
        if self.unknown:
            raise UnknownYearError(*self.unknown)
        return self


def date_by(
    rule: DateRule,
    month: datetime.date,
    calendar: Calendar,
    calendars: Calendars,
    exchanges: Collection[str] | None = None,
) -> Span:
    """It may be a day off. `exchanges` stand in for those that the rule assumes."""
    year, number = divmod(month.year * 12 + month.month - 1 + rule.month, 12)
    first = datetime.date(year, number + 1, 1)
    needed = (rule.full_day_on if exchanges is None else exchanges) if rule.full_day_on else ()
    if not (rule.days or needed):
        return _day_of(first, rule.day, calendar, rule.trading_days)
    day = _day_of(first, rule.day, calendar).plus(rule.days)
    return calendar.step(_full_day(day, [calendars(exchange) for exchange in needed]), rule.trading_days)


def _day_of(first: datetime.date, name: str, calendar: Calendar, later: int = 0) -> Span:
    """The day of a month that has that name, and then so many trading days later."""
    ordinal, _, kind = name.partition(" ")
    place, month = -1 if ordinal == "last" else ORDINALS.index(ordinal), list(dates(first - DAY, month_end(first)))
    if kind != "trading day":
        weekdays = range(5) if kind == "weekday" else [DAY_NAMES.index(kind)]
        return calendar.step(Span.of([day for day in month if day.weekday() in weekdays][place]), later)
    if sum(map(calendar.may_trade, month)) <= max(place, 0):
        raise BlockedError(f"{first:%B %Y} has no {name}")
    # Counted from the turn of the month in one go, the day before January's first needs nothing of January.
    turn, count = Span.of(month[-1] + DAY if ordinal == "last" else first), place + later
    return calendar.step(turn.plus(-1), count + 1) if count >= 0 else calendar.step(turn, count)


def _full_day(start: Span, calendars: Collection[Calendar]) -> Span:
    def soonest(day: datetime.date) -> datetime.date:
        while not all(calendar.may_be_full(day) for calendar in calendars):
            day += DAY
        return day

    first, last = soonest(start.first), soonest(start.last)
    if doubts := [(calendar.name, last.year) for calendar in calendars if calendar.is_in_doubt(last)]:
        return Span(first, soonest(last + LONGEST_BREAK * DAY), start.unknown or doubts[0])
    return Span(first, last, start.unknown)


def scheduled(
    rules: Rules, year: int, calendars: Calendars, exchanges: Collection[str] | None = None
) -> list[Occasion]:
    """The reviews that count from the months of a year."""
    calendar, found = calendars(rules.calendar), []
    for rule in rules.reviews.values():
        for month in (datetime.date(year, number, 1) for number in rule.months):
            effective = date_by(rule.effective, month, calendar, calendars, exchanges)
            reference, selection, announcement = (
                _on_a_trading_day(part, date_by(part, month, calendar, calendars), calendar.not_after) if part else None
                for part in (rule.reference, rule.selection, rule.announcement)
            )
            reference = reference or calendar.step(effective, -1)
            occasion = Occasion("check" if rule.only_beyond else rule.kind, month, rule=rule, month=month)
            found.append(
                occasion.dated(
                    effective=_on_a_trading_day(rule.effective, effective, calendar.not_before),
                    reference=reference,
                    selection=selection,
                    announcement=announcement,
                    frozen_from=reference,
                )
            )
    return sorted(found, key=lambda occasion: occasion.effective)


def _on_a_trading_day(rule: DateRule, day: Span, move: Callable[[Span], Span]) -> Span:
    """To move one that is a trading day by its rule would only widen its bounds."""
    is_one = rule.trading_days or (rule.day.endswith("trading day") and not (rule.days or rule.full_day_on))
    return day if is_one else move(day)
