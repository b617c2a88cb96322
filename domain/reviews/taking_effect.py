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
from indexledger.domain.market.calendar import LONGEST_BREAK
from indexledger.domain.methodology.review_dates import Occasion, date_by
from indexledger.domain.reviews.plan import Plan, plan
from indexledger.domain.reviews.schedule import messages_between, occasions, with_message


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
    waiting = 0 <= (day.date - occasion.effective).days <= LONGEST_BREAK and day.book.memory.reviewed != occasion.month
    return waiting and effective_date(day, occasion, past) <= day.date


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
