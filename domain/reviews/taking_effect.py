"""Finding the reviews that take effect today, and putting them into effect."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from indexledger.domain.day.composition import hold
from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import Past
from indexledger.domain.day.weights import breach
from indexledger.domain.errors import BlockedError, shown
from indexledger.domain.index.events import AlertRaised, ReviewApplied, SpinOffFollowed, WeightsChecked
from indexledger.domain.market.calendar import DAY, Span
from indexledger.domain.market.market import Market
from indexledger.domain.methodology.review_dates import Occasion, date_by
from indexledger.domain.reviews.plan import Plan, plan
from indexledger.domain.reviews.schedule import messages_between, occasions, with_message

LONGEST_WAIT = 60 * DAY
"""For a full day. Then the index stops, before the schedule loses sight of the review."""


def run_reviews(day: Day, past: Past) -> list[Occasion]:
    """Returns those that took effect."""
    _check_weights(day)
    done = list(due(day, past))
    for occasion in done:
        day.causes = ()
        if occasion.message:
            day.because_of(occasion.message)
        result = plan(day, occasion, past)
        if occasion.month:
            result.memory = replace(result.memory, reviewed=occasion.month)
        adopt(day, result, "review", occasion.announcement)
    if len(done) > 1:
        _flag_conflict(day, done)
    return done


def _flag_conflict(day: Day, done: list[Occasion]) -> None:
    names = [
        f"{shown(found.message.id)} of {found.message.effective}" if found.message else f"the scheduled {found.kind}"
        for found in done
    ]
    text = f"{day.index} has reviews for one day, {' and '.join(names)}: {names[-1]} is applied last, and stands"
    day.because_of(*(found.message for found in done if found.message))
    day.record(AlertRaised(date=day.date, kind="conflicting_reviews", text=text))


def due(day: Day, past: Past) -> Iterator[Occasion]:
    """A message for the day of a scheduled review takes its place."""
    nearby = occasions(day, day.date)
    today = [occasion for occasion in nearby if not occasion.message and _is_due(day, occasion, past)]
    moved = {
        occasion.message.id: occasion
        for occasion in nearby
        if occasion.message and occasion.effective_span.is_within(day.previous, day.date)
    }
    messages = list(messages_between(day, day.previous, day.date))
    own = [review for review in messages if review.index == day.index]
    for review in own or messages:
        if review.moves and review.id not in moved and own:
            raise BlockedError(f'"{review.id}" moves a review of {review.moves}, and none is scheduled for that day')
        yield with_message(day, moved.get(review.id) or next(iter(today), None), review).settled()
    if not messages:
        yield from (replace(occasion.settled(), effective=day.date) for occasion in today if takes_place(day, occasion))


def takes_place(day: Day, occasion: Occasion) -> bool:
    if occasion.kind != "check" or day.book.memory.reweighting == occasion.month:
        return True
    return _is_checked_today(day, occasion) and _breach(day, occasion) is not None


def effective_date(day: Day, occasion: Occasion, past: Past) -> Span:
    """Where the day must be a full one on the exchange of every present and incoming member, that takes a plan."""
    if occasion.message or not (occasion.rule and occasion.month and occasion.rule.effective.full_day_on):
        return occasion.effective_span
    on = partial(date_by, occasion.rule.effective, occasion.month, day.calendar, day.market.calendar)
    # Mostly the first day is a full one everywhere, whoever the members are.
    if not (soonest := on(())).unknown and soonest == on(sorted({day.rules.calendar, *day.market.once(_exchanges)})):
        return soonest
    names = day.book.shares.keys() | plan(day, occasion.settled(), past).holdings.shares.keys()
    exchanges = {day.market.attributes(name, day.previous).get("exchange", day.rules.calendar) for name in names}
    return on(sorted(exchanges))


def adopt(day: Day, result: Plan, reason: str, announced: datetime.date | None = None) -> None:
    book, new = day.book, result.holdings
    for event in result.events:
        day.record(event)
    if reason == "review":
        joiners, leavers = (
            sorted(new.shares.keys() - book.shares.keys()),
            sorted(book.shares.keys() - new.shares.keys()),
        )
        day.record(
            ReviewApplied(
                date=day.date,
                kind=result.kind,
                reference=result.reference,
                announcement=announced,
                constituents=len(new.shares),
                joiners=tuple(joiners),
                leavers=tuple(leavers),
            )
        )
        for name in leavers:
            day.delete(name, reason)
    hold(day, new.shares, new.prices, reason)
    day.set_counts({name: new.counts.get(name) for name in sorted(new.shares)})
    for name, child in sorted(new.children.items()):
        if name in new.shares and child != book.children.get(name):
            day.record(SpinOffFollowed(date=day.date, security=name, child=child))
    day.remember(result.memory)


def _is_due(day: Day, occasion: Occasion, past: Past) -> bool:
    if not (occasion.rule and occasion.rule.effective.full_day_on):
        return occasion.effective_span.is_within(day.previous, day.date)
    if day.date < occasion.effective or not may_be_waiting(day, occasion):
        return False
    is_due = effective_date(day, occasion, past).is_within(datetime.date.min, day.date)
    if not is_due and day.date > occasion.effective + LONGEST_WAIT:
        raise BlockedError(
            f"the review of {occasion.effective} has had no full day on every exchange for {LONGEST_WAIT.days} days; "
            "send a review that moves it"
        )
    return is_due


def may_be_waiting(day: Day, occasion: Occasion) -> bool:
    """For a day that is a full one on the exchanges of its members."""
    if not (occasion.month and occasion.rule and occasion.rule.effective.full_day_on):
        return False
    return day.book.memory.reviewed != occasion.month and day.previous < latest_date(day, occasion)


def latest_date(day: Day, occasion: Occasion) -> datetime.date:
    """Whoever its members turn out to be, it takes effect by then."""
    if occasion.message or not (occasion.rule and occasion.month and occasion.rule.effective.full_day_on):
        return occasion.effective_span.last
    exchanges = sorted({day.rules.calendar, *day.market.once(_exchanges)})
    latest = date_by(occasion.rule.effective, occasion.month, day.calendar, day.market.calendar, exchanges)
    return day.calendar.not_before(latest).last


def _exchanges(market: Market) -> set[str]:
    states = (market.attributes(name, fact.date) for name, facts in market.described.items() for fact in facts)
    return {state["exchange"] for state in states if state.get("exchange")}


def _is_checked_today(day: Day, occasion: Occasion) -> bool:
    reference = occasion.span("reference")
    return reference is not None and reference.is_within(day.previous - DAY, day.previous)


def _breach(day: Day, occasion: Occasion) -> str | None:
    assert occasion.rule and occasion.rule.only_beyond
    return breach(occasion.rule.only_beyond, day.by_company(day.weights(day.opening_rates()), day.previous))


def _check_weights(day: Day) -> None:
    """At the open after a check's reference date, while the book is still as it closed."""
    for occasion in occasions(day, day.date):
        if occasion.rule and occasion.rule.only_beyond and _is_checked_today(day, occasion):
            broken, effective = _breach(day, occasion), occasion.effective_span.date
            day.causes = ()
            day.record(WeightsChecked(date=day.date, as_of=day.previous, breach=broken, effective=effective))
            if broken:
                day.remember(replace(day.book.memory, reweighting=occasion.month))
