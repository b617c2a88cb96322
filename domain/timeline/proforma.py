"""What a review will bring, as far as can be told at the last close."""

import datetime
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

from indexledger.domain.arithmetic import LEVEL, ONE, ZERO, fractions, total
from indexledger.domain.day.carrying import followed
from indexledger.domain.day.composition import apply_change
from indexledger.domain.day.day import Day
from indexledger.domain.day.joining_prices import known_prices
from indexledger.domain.day.weights import Weights
from indexledger.domain.errors import NotFoundError
from indexledger.domain.market.calendar import DAY, Span
from indexledger.domain.market.shares_outstanding import growth
from indexledger.domain.messages.indices import Change
from indexledger.domain.methodology.review_dates import Occasion
from indexledger.domain.reviews import between_reviews, replacements
from indexledger.domain.reviews.fast_entry import enter_fast
from indexledger.domain.reviews.plan import Plan, plan
from indexledger.domain.reviews.schedule import is_frozen, messages_between, occasions, with_message
from indexledger.domain.reviews.taking_effect import adopt, effective_date, latest_date, may_be_waiting, takes_place
from indexledger.domain.timeline.launch_and_open import amend_rules
from indexledger.domain.timeline.timeline import Timeline

LOOK_AHEAD = 370 * DAY


@dataclass
class Proforma:
    kind: str
    effective: datetime.date
    reference: datetime.date
    announcement: datetime.date | None
    as_of: datetime.date
    """The last close. The shares have followed every action up to it."""
    indicative: bool
    """The reference close is still to come, and the last one stands in for it."""
    shares: Mapping[str, Decimal]
    weights: Weights
    shares_now: Mapping[str, Decimal]
    weights_now: Weights
    """Of today's holdings, also at the reference close."""

    @property
    def joiners(self) -> list[str]:
        return sorted(self.shares.keys() - self.shares_now.keys())

    @property
    def leavers(self) -> list[str]:
        return sorted(self.shares_now.keys() - self.shares.keys())

    @property
    def turnover(self) -> Decimal:
        """One way: the weight that is bought."""
        return total(
            max(ZERO, LEVEL.subtract(weight, self.weights_now.get(name, ZERO))) for name, weight in self.weights.items()
        )


def preview(
    timeline: Timeline,
    effective: datetime.date | None,
    parents_members: Callable[[str, datetime.date], Collection[str]],
) -> Proforma:
    book = timeline.book
    assert book.day
    day = Day(timeline.index, book.copy(), timeline.market, book.day + DAY)
    occasion = _find(day, timeline, effective and day.calendar.on_or_after(effective))
    day.date = occasion.effective
    amend_rules(day)
    reference = min(occasion.reference or book.day, book.day)
    weights_now = fractions(_values(day, book.shares, reference), LEVEL)
    _change_beforehand(day, occasion)
    from_parent = book.parent and day.rules.universe.source == "parent"
    result = plan(
        day, occasion, timeline, parents_members(book.parent, day.date) if book.parent and from_parent else None
    )
    indicative = (occasion.reference or day.calendar.before(occasion.effective)) > book.day
    shares = _on_the_morning(day, timeline, result, min(occasion.earliest, book.day), indicative)
    is_as_planned = shares.items() <= result.holdings.shares.items()
    weights = {name: weight for name, weight in result.weights.items() if name in shares and is_as_planned}
    return Proforma(
        kind=occasion.kind,
        effective=occasion.effective,
        reference=result.reference,
        announcement=occasion.announcement,
        as_of=book.day,
        indicative=indicative,
        shares=shares,
        weights=fractions(weights or _values(day, shares, result.reference), LEVEL),
        shares_now=book.shares,
        weights_now=weights_now,
    )


def _change_beforehand(day: Day, occasion: Occasion) -> None:
    """The committee's changes that the review will find made. A selection on later data decides afresh."""
    after = max(day.previous, occasion.earliest) if occasion.kind == "reconstitution" else day.previous
    held = set(day.book.shares)
    for change in _changes(day, after, day.calendar.before(day.date)):
        apply_change(day, change)
    if day.rules.between_reviews.replace:
        replacements.note_vacancies(day, held, held, leaving=())


def _changes(day: Day, after: datetime.date, through: datetime.date) -> Iterator[Change]:
    """Without the joiners that have no price yet."""
    for change in day.market.messages(Change, day.index, after, through):
        priced = known_prices(day, change.add, day.previous)
        yield change.model_copy(update={"add": {name: n for name, n in change.add.items() if name in priced}})


def _on_the_morning(
    day: Day, past: Timeline, result: Plan, since: datetime.date, indicative: bool
) -> Mapping[str, Decimal]:
    """The review, the committee's changes, and the deletions, replacements and share changes that have waited."""
    rules, at_the_close = day.rules.between_reviews, set(day.book.shares)
    changes = list(_changes(day, day.calendar.before(day.date), day.date))
    waits = indicative or is_frozen(day)
    if waits and not changes:
        return result.holdings.shares
    adopt(day, result, "review")
    reviewed = set(day.book.shares)
    for change in changes:
        apply_change(day, change)
    if waits:
        return day.book.shares
    between_reviews.delete_ineligible(day, since)
    if rules.replace:
        replacements.note_vacancies(day, at_the_close, reviewed, leaving=())
    enter_fast(day, past, since)
    if rules.replace:
        replacements.replace_leavers(day, past)
    if day.rules.releases_share_changes:
        between_reviews.release_share_changes(day, since, day.previous)
    return day.book.shares


def coming(day: Day, around: datetime.date, ahead: datetime.timedelta = LOOK_AHEAD) -> list[Occasion]:
    """The reviews after the last close, in order. Their dates may not be settled."""
    nearby = [found for found in occasions(day, around) if found.effective > day.previous or may_be_waiting(day, found)]
    by_day = {found.effective: found for found in nearby if found.message or takes_place(day, found)}
    for review in sorted(messages_between(day, day.previous, around + ahead), key=lambda r: r.index == day.index):
        date = day.calendar.not_before(Span.of(review.effective)).first
        by_day[date] = with_message(day, next((found for found in nearby if found.effective == date), None), review)
    return [by_day[date] for date in sorted(by_day)]


def _find(day: Day, timeline: Timeline, effective: datetime.date | None) -> Occasion:
    found = coming(day, effective or day.date)
    for occasion in found:
        if effective and not occasion.effective <= effective <= latest_date(day, occasion):
            continue
        occasion = replace(occasion.settled(), effective=effective_date(day, occasion, timeline).date)
        if effective in (None, occasion.effective):
            return occasion
    if not (effective and found):
        raise NotFoundError(f"{day.index} has no review coming")
    nearest = min(found, key=lambda occasion: abs(occasion.effective - effective))
    raise NotFoundError(
        f"{day.index} has no review that takes effect on {effective}; "
        f"the nearest is on {effective_date(day, nearest, timeline).date}"
    )


def _values(day: Day, shares: Mapping[str, Decimal], on: datetime.date) -> Weights:
    prices = known_prices(day, shares, on)
    return {
        name: held / _growth(day, name, price, on) * price * day.rate_on(day.foreign_currency(name, on), on)
        for name, held in shares.items()
        if (price := prices.get(name))
    }


def _growth(day: Day, name: str, price: Decimal, since: datetime.date) -> Decimal:
    """What one share of that close has become. Where an action keeps the weight, it buys shares that no holder gets."""
    if day.rules.actions == "non_market_cap" and day.market.actions(since, day.previous, [name]):
        return followed(day, {name: ONE}, {name: price}, since, day.previous).shares.get(name, ONE)
    return growth(day.market, name, since, day.previous)
