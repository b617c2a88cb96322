"""From the chosen securities to index shares: weights at the reference close, followed to the last one."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from indexledger.domain.arithmetic import LEVEL, ZERO, differs, fractions, total
from indexledger.domain.day.carrying import followed
from indexledger.domain.day.composition import LAUNCH_VALUE, shares_for
from indexledger.domain.day.weights import Weights, breach
from indexledger.domain.errors import BlockedError, listed
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import AlertRaised, CappingApplied, DayEvent
from indexledger.domain.market.shares_outstanding import growth, rolled
from indexledger.domain.methodology.review_settings import AnyStep, Cap, Floor
from indexledger.domain.reviews.capping import Bound, capped
from indexledger.domain.reviews.ceilings import Units
from indexledger.domain.reviews.interpolation import shares_between
from indexledger.domain.reviews.security_data import Data, MissingError
from indexledger.domain.reviews.selection import basis


@dataclass
class Weighed:
    holdings: Book
    weights: Weights
    steps: list[DayEvent] = field(default_factory=list)


def updated(data: Data, newborn: Collection[str], joiners: Collection[str]) -> Weighed | None:
    """Today's holdings with the share counts brought up to date. None if the rules want new weights instead."""
    day, book = data.day, data.day.book
    limits = day.rules.weighting and day.rules.weighting.keep_within
    if not limits:
        return None
    gone = day.market.gone(day.previous) | day.market.successions.absorbed(day.previous).keys()
    if set(data.names) - book.shares.keys() - gone - set(joiners):
        return None
    kept, then = book.copy(), {}
    shares = {name: held for name, held in book.shares.items() if name in data.names or name in newborn}
    for name in sorted(book.shares.keys() & data.names):
        count = rolled(day.market, name, data.count(name), data.on, day.previous)
        if count is None or name not in data.prices:
            raise BlockedError(f"on {data.on} the constituent {name} has no {'price' if count else 'shares'}")
        count = day.counted(name, count, data.on)
        kept.counts[name], last = count, book.counts.get(name, count)
        if not (count and last):
            return None
        if differs(last, count):
            shares[name] = book.shares[name] * count / last
        then[name] = shares[name] / growth(day.market, name, data.on, day.previous)
    if joiners:
        new = _interpolated(data, then, joiners)
        joined = _followed(data, new)
        shares, then = shares | dict(joined.shares), then | new
        kept.prices.update({name: joined.prices[name] for name in joined.shares})
        kept.counts |= joined.counts
        kept.children |= joined.children
    values = {name: held * data.prices[name] * data.rate(name) for name, held in then.items()}
    kept.shares, weights = shares, fractions(values)
    return None if breach(limits, day.by_company(weights, data.on)) else Weighed(kept, weights)


def weighed(data: Data, kind: str, value: Decimal | None) -> Weighed:
    """`value` is what the weights are spread over. At a launch there is none yet."""
    day, values = data.day, _values(data)
    assert day.rules.weighting
    kind = "rebalance" if kind == "check" else kind
    steps = [step for step in day.rules.weighting.steps if step.at is None or kind in step.at]
    weights, bounds = capped(values, steps, lambda step: _units(data, values, step))
    prices, counts = {name: data.prices[name] for name in values}, {name: data.count(name) for name in values}
    shares = shares_for(day, weights, value or _market_value(data, prices, counts), prices, data.on)
    return Weighed(_followed(data, shares), weights, [event for bound in bounds for event in _told(data, bound)])


def _told(data: Data, bound: Bound) -> Iterator[DayEvent]:
    day = data.day
    yield CappingApplied(date=day.date, rule=bound.rule, before=_cut(bound.before), after=_cut(bound.after))
    if bound.instead_of:
        text = (
            f"{day.index} takes the nearest weights that keep every limit, which may not be its provider's: "
            f"by the methodology's steps on {data.on}, {bound.instead_of}"
        )
        yield AlertRaised(date=day.date, kind="searched_weights", text=text)


def _interpolated(data: Data, held: dict[str, Decimal], joiners: Collection[str]) -> dict[str, Decimal]:
    shares: dict[str, Decimal] = {}
    for company in sorted({data.company(name) for name in joiners}):
        classes = sorted(name for name in joiners if data.company(name) == company)
        if not (own := shares_between(data, held, classes)):
            raise BlockedError(
                f"{listed(classes)} is to join, but its size on {data.on}, or the members', is not known"
            )
        shares |= own
    return shares


def _followed(data: Data, shares: dict[str, Decimal]) -> Book:
    day, prices = data.day, {name: data.prices[name] for name in shares}
    counts = {name: (count := data.count(name)) and day.counted(name, count, data.on) for name in shares}
    # A count that already looks ahead must not be updated again, and in a freeze share changes wait.
    waits = day.rules.universe.looks_ahead or day.rules.between_reviews.freeze
    return followed(day, shares, prices, data.on, day.previous, counts, share_changes_wait=waits)


def _values(data: Data) -> Weights:
    values, lacking = {}, defaultdict(list)
    for name in sorted(data.names):
        try:
            if data.get(name, "price") and (own := basis(data, name)) > 0:
                values[name] = own
        except MissingError as missing:
            lacking[str(missing)].append(name)
    if lacking:
        told = " and ".join(f"no {what} for {listed(names)}" for what, names in lacking.items())
        raise BlockedError(f"on {data.on} there is {told}, which the weighting needs")
    if not values:
        raise BlockedError(f"on {data.on} none of {listed(data.names)} has a weight above zero")
    return values


def _cut(weights: Weights) -> Weights:
    return {name: LEVEL.plus(weight) for name, weight in weights.items()}


def _market_value(data: Data, prices: Weights, counts: dict[str, Decimal | None]) -> Decimal:
    """What the members are worth, by float if that is how they are weighted. 1e9 if that is not known."""
    if not all(counts.values()):
        return LAUNCH_VALUE
    day = data.day
    by_float = day.rules.weighting and day.rules.weighting.by == "float_value"
    rates = {name: day.rate_on(day.foreign_currency(name, data.on), data.on) for name in prices}
    return total(
        prices[name]
        * rates[name]
        * day.counted(name, count or ZERO, data.on)
        * (data.get(name, "float") if by_float else 1)
        for name, count in counts.items()
    )


def _units(data: Data, names: Collection[str], step: AnyStep) -> Units:
    if isinstance(step, Cap | Floor) and step.where:
        findings = {name: data.test(name, step.where) for name in names}
        if unknown := [name for name in names if findings[name].holds is None]:
            raise BlockedError(f"{listed(unknown)} has {findings[unknown[0]].because}, which a weighting step needs")
        group = [name for name in names if findings[name].holds]
        return {"group": group} if group else {}
    units = defaultdict(list)
    for name in names:
        try:
            units[str(data.get(name, step.by))].append(name)
        except MissingError:
            raise BlockedError(f"on {data.on} {name} has no {step.by}, which a weighting step needs") from None
    return units
