"""The weight of a company that joins without a new weighting: between those of its neighbours in size."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, total
from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import Past
from indexledger.domain.market.shares_outstanding import growth
from indexledger.domain.reviews.security_data import Data, MissingError
from indexledger.domain.reviews.selection import basis

Points = Collection[tuple[Decimal, Decimal]]
"""Each member company's size, and the value that the index holds of it."""


def interpolated(points: Points, size: Decimal) -> Decimal:
    """Beyond either end it is in proportion to the nearest. Members of one size count as their mean."""

    def held_at(at: Decimal) -> Decimal:
        values = [value for own, value in points if own == at]
        return total(values) / len(values)

    below = max((own for own, _ in points if own <= size), default=None)
    above = min((own for own, _ in points if own > size), default=None)
    if below and above:
        return held_at(below) + (held_at(above) - held_at(below)) * (size - below) / (above - below)
    nearest = below or above
    assert nearest
    return held_at(nearest) * size / nearest


def shares_between(data: Data, held: Mapping[str, Decimal], classes: Collection[str]) -> dict[str, Decimal]:
    """For one company's classes, among the index shares held on the data's date. Empty if a size is not known."""
    companies = defaultdict(list)
    for name in sorted(held):
        companies[data.company(name)].append(name)
    points = []
    for names in companies.values():
        with suppress(MissingError):
            points.append((total(basis(data, n) for n in names), total(held[n] * _price(data, n) for n in names)))
    points = [(size, value) for size, value in points if size > 0 and value > 0]
    try:
        sizes, prices = {n: basis(data, n) for n in classes}, {n: _price(data, n) for n in classes}
    except MissingError:
        return {}
    if not points or min(*sizes.values(), *prices.values()) <= ZERO:
        return {}
    size = total(sizes.values())
    value = interpolated(points, size)
    return {name: value * sizes[name] / (size * prices[name]) for name in classes}


def joining_shares(day: Day, past: Past, classes: Collection[str], on: datetime.date) -> dict[str, Decimal]:
    """Weighted at the close of `on`, or at the launch if that is later, and followed to the last close."""
    on, held = members_on(day, past, on)
    shares = shares_between(Data(day, {*held, *classes}, on, day.date), held, classes)
    return {name: count * growth(day.market, name, on, day.previous) for name, count in shares.items()}


def members_on(day: Day, past: Past, on: datetime.date) -> tuple[datetime.date, dict[str, Decimal]]:
    """That close, or the first if it is later, with its index shares under the identifiers of the last close."""
    on = max(on, day.calendar.on_or_after(day.rules.base_date or on))
    then = past.close_on(on).shares
    now = {name: day.market.successions.name_on(name, day.previous, on) for name in then}
    return on, {now[name]: then[name] for name in sorted(then) if day.name_on(now[name], on) == name}


def _price(data: Data, name: str) -> Decimal:
    return data.number(name, "price") * data.rate(name)
