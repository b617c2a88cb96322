"""Fast entry: a large new listing, or a transfer from another exchange, joins without waiting for a review."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from indexledger.domain.day.day import Day
from indexledger.domain.day.joining_prices import known_prices
from indexledger.domain.day.published_days import Past
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import Standing
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.market import Market
from indexledger.domain.methodology.review_settings import FastEntry, Screen
from indexledger.domain.reviews.candidates import candidates_on
from indexledger.domain.reviews.interpolation import joining_shares, members_on
from indexledger.domain.reviews.ranks import members_ranked
from indexledger.domain.reviews.security_data import Data
from indexledger.domain.reviews.selection import Screening, rank_field, ranked

SEASONING = ("months_listed", "months_traded")


class Arrival(NamedTuple):
    date: datetime.date
    security: str
    is_transfer: bool
    told_for: datetime.date
    """The date of the message that says so."""


class Entry(NamedTuple):
    company: str
    names: list[str]
    rank: int
    ranked_on: datetime.date
    announced_after: datetime.date
    effective: datetime.date
    """Unless a freeze holds it back."""

    @property
    def reason(self) -> str:
        return f"fast entry: newly listed, and it would have ranked {self.rank} among the members on {self.ranked_on}"


def enter_fast(day: Day, past: Past, since: datetime.date) -> None:
    """`since` is the start of the freeze that ends today, or else the last close."""
    for entry in entries(day, past, since if day.rules.between_reviews.freeze else day.previous, day.date):
        shares = joining_shares(day, past, entry.names, entry.ranked_on)
        prices, day.causes = known_prices(day, entry.names, day.previous), ()
        for name in entry.names:
            if not (shares.get(name) and (price := prices.get(name))):
                raise BlockedError(
                    f"{name} is to join by fast entry, but its size on {entry.ranked_on}, or the members', is not known"
                )
            day.add(name, shares[name], price, entry.reason)
        day.recount(entry.names, day.previous)
        standing = day.book.memory.standing | {entry.company: Standing(joined="replacement")}
        day.remember(replace(day.book.memory, standing=standing))


def entries(day: Day, past: Past, after: datetime.date, through: datetime.date) -> Iterator[Entry]:
    """Those that have been ranked by the last close, and are due after one date and by another."""
    if not (rule := day.rules.between_reviews.fast_entry):
        return
    # No holidays can stretch so many trading days further than this.
    earliest, seen = after - (2 * rule.joins_after + 30) * DAY, set[str]()
    for arrival in day.market.once(_arrivals):
        if earliest < arrival.date <= day.previous and _stands(day.market, arrival):
            closes = list(day.calendar.days(arrival.date - DAY, through))
            if len(closes) > rule.joins_after and after < closes[rule.joins_after]:
                entry = _entry(day, past, rule, arrival, closes) if closes[rule.ranked_at - 1] <= day.previous else None
                if entry and entry.company not in seen:
                    seen.add(entry.company)
                    yield entry


def _entry(day: Day, past: Past, rule: FastEntry, arrival: Arrival, closes: list[datetime.date]) -> Entry | None:
    on, effective = closes[rule.ranked_at - 1], closes[rule.joins_after]
    name = day.market.successions.name_on(arrival.security, day.previous, arrival.date)
    company = day.company(name)
    screens = {label: screen for label, screen in day.rules.screens.items() if screen.field not in SEASONING}
    # A move between two exchanges that are both eligible brings nothing new.
    if arrival.is_transfer and _failed(day, name, screens, arrival.date - DAY) <= _failed(
        day, name, screens, arrival.date
    ):
        return None
    _, members = members_on(day, past, on)
    # One that has been a member since, and has been deleted, does not come back this way.
    held = {*members, *members_on(day, past, min(effective, day.previous))[1], *day.book.shares}
    if company in {*map(day.company, held), *day.book.memory.left}:
        return None
    data = Data(day, {other for other in candidates_on(day, on) if day.company(other) == company}, on, effective)
    eligible = Screening(data, (), {}).run(screens, rank_field(day.rules)).eligible
    names = [other for other in eligible if not _failed(day, other, screens, day.date)]
    if name not in names:
        return None
    size = ranked(data, names)[0].value
    rank = 1 + sum(member.value > size for member in members_ranked(day, members, on))
    return Entry(company, names, rank, on, closes[rule.announced_after - 1], effective) if rank <= rule.top else None


def _failed(day: Day, name: str, screens: Mapping[str, Screen], on: datetime.date) -> set[str]:
    """The screens that it fails by its attributes on a date."""
    data = Data(day, [name], day.previous, day.date, attributes_on=on)
    return {label for label, screen in screens.items() if not screen.company and data.test(name, screen).holds is False}


def _arrivals(market: Market) -> list[Arrival]:
    """All that a message speaks of. It reads them as stored, as parsing every security's history is slow."""
    found = set()
    for name, facts in market.described.items():
        for fact in facts:
            given = fact.load()["message"]
            if listed := given.get("listed"):
                found.add(Arrival(datetime.date.fromisoformat(listed), name, is_transfer=False, told_for=fact.date))
            if fact.date > facts[0].date and given.get("exchange"):
                found.add(Arrival(fact.date, name, is_transfer=True, told_for=fact.date))
    return sorted(found)


def _stands(market: Market, arrival: Arrival) -> bool:
    """A message may only repeat the exchange, or be overruled by another."""
    told = market.attributes(arrival.security, arrival.told_for)
    if arrival.is_transfer:
        return market.attributes(arrival.security, arrival.date - DAY).get("exchange") != told.get("exchange")
    return told.get("listed") == arrival.date
