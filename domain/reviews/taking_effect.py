"""Finding the reviews that take effect today, and putting them into effect."""

import datetime
from collections.abc import Iterator
from dataclasses import replace

from indexledger.domain.day.composition import hold
from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import Past
from indexledger.domain.day.weights import breach
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.events import ReviewApplied, SpinOffFollowed, WeightsChecked
from indexledger.domain.market.calendar import DAY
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
    return done


def due(day: Day, past: Past) -> Iterator[Occasion]:
    """A message for the day of a scheduled review takes its place."""
    nearby = occasions(day, day.date)
    today = [occasion for occasion in nearby if not occasion.message and _is_due(day, occasion, past)]
    moved = {occasion.message.id: occasion for occasion in nearby if occasion.message}
    messages = list(messages_between(day, day.previous, day.date))
    own = [review for review in messages if review.index == day.index]
    for review in own or messages:
        if review.moves and review.id not in moved and own:
            raise BlockedError(f'"{review.id}" moves a review of {review.moves}, and none is scheduled for that day')
        yield with_message(day, moved.get(review.id) or next(iter(today), None), review)
    if not messages:
        yield from (replace(occasion, effective=day.date) for occasion in today if takes_place(day, occasion))


def takes_place(day: Day, occasion: Occasion) -> bool:
    if occasion.kind != "check" or day.book.memory.reweighting == occasion.month:
        return True
    return occasion.reference == day.previous and _breach(day, occasion) is not None


def effective_date(day: Day, occasion: Occasion, past: Past) -> datetime.date:
    """Where the day must be a full one on the exchange of every present and incoming member, that takes a plan."""
    if occasion.message or not (occasion.rule and occasion.month and occasion.rule.effective.full_day_on):
        return occasion.effective
    names = day.book.shares.keys() | plan(day, occasion, past).holdings.shares.keys()
    exchanges = {day.market.attributes(name, day.previous).get("exchange", day.rules.calendar) for name in names}
    return date_by(occasion.rule.effective, occasion.month, day.calendar, day.market.calendar, sorted(exchanges))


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
        return day.previous < occasion.effective <= day.date
    if day.date < occasion.effective or not may_be_waiting(day, occasion):
        return False
    is_due = effective_date(day, occasion, past) <= day.date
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
        return occasion.effective
    exchanges = sorted({day.rules.calendar, *day.market.once(_exchanges)})
    return day.calendar.on_or_after(
        date_by(occasion.rule.effective, occasion.month, day.calendar, day.market.calendar, exchanges)
    )


def _exchanges(market: Market) -> set[str]:
    states = (market.attributes(name, fact.date) for name, facts in market.described.items() for fact in facts)
    return {state["exchange"] for state in states if state.get("exchange")}


def _breach(day: Day, occasion: Occasion) -> str | None:
    assert occasion.rule and occasion.rule.only_beyond
    return breach(occasion.rule.only_beyond, day.by_company(day.weights(day.opening_rates()), day.previous))


def _check_weights(day: Day) -> None:
    """At the open after a check's reference date, while the book is still as it closed."""
    for occasion in occasions(day, day.date):
        if occasion.rule and occasion.rule.only_beyond and occasion.reference == day.previous:
            broken = _breach(day, occasion)
            day.causes = ()
            day.record(WeightsChecked(date=day.date, as_of=day.previous, breach=broken, effective=occasion.effective))
            if broken:
                day.remember(replace(day.book.memory, reweighting=occasion.month))
