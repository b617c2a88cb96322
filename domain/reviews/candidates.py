"""Who is a candidate. A launch, a review and a replacement ask here before any screen, total or minimum."""

import datetime
from collections.abc import Collection, Sequence
from decimal import Decimal
from itertools import count, islice
from typing import cast

from indexledger.domain.day.day import Day
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.market import Market
from indexledger.domain.messages.indices import Change
from indexledger.domain.reviews.security_data import Data

QUOTED_WITHIN = 20
"""Trading days. An older close is no price at which a fund could buy."""
UNPRICED = "has no price"
MINIMAL = Decimal("0.01")
"""An exit at no more than this part of the last close is a write-off."""


def known_on(day: Day, on: datetime.date) -> set[str]:
    """The securities that were quoted or described by a date, under their identifiers at the last close."""
    return day.market.successions.names_on(day.market.shared(Market.listed, on), day.previous, on)


def candidates_on(day: Day, on: datetime.date) -> set[str]:
    """Those that could join today, on the data of a date."""
    names = known_on(day, on) - day.market.gone(day.date) - day.market.successions.absorbed(day.date).keys()
    return names - no_candidates(day, names, day.book.shares, on).keys()


def no_candidates(
    day: Day, names: Collection[str], members: Collection[str], on: datetime.date, parents: Collection[str] = ()
) -> dict[str, str]:
    """The outsiders that cannot be chosen on the data of a date, and why. Only a write-off bars a parent's member."""
    written_off, barred, trading = _written_off(day, on), {}, day.market.shared(_trading, on)
    others = [name for name in names if name not in members]
    pairs = zip(others, day.market.successions.each_on(others, min(on, day.previous), day.previous), strict=True)
    doubtful = sorted((name, then) for name, then in pairs if then not in trading or name in written_off)
    outsiders = {then: name for name, then in doubtful}
    closes = day.market.last_closes(outsiders, on)
    for then, name in outsiders.items():
        listed = day.market.attributes(then, on).get("listed", datetime.date.min)
        if name in written_off and listed <= written_off[name]:
            barred[name] = f"written off on {written_off[name]}, and not listed anew"
        elif name in parents:
            continue
        elif listed > on:
            barred[name] = f"not listed until {listed}"
        elif then not in closes:
            barred[name] = UNPRICED
        elif (last := closes[then][0]) < on and last < _quoted_from(day, name, on):
            barred[name] = f"has had no close in {QUOTED_WITHIN} trading days; its last was on {last}"
    return barred


def unpriced_on(day: Day, on: datetime.date) -> set[str]:
    """The outsiders that would be candidates, had a close ever been sent for them."""
    barred = no_candidates(day, known_on(day, on) - day.market.gone(day.date), day.book.shares, on)
    return {name for name, reason in barred.items() if reason == UNPRICED}


def flagged_since(day: Day, names: Sequence[str]) -> set[str]:
    """The companies that today fail a screen of yes or no, as by signing a deal. Such news does not wait for data."""
    data = Data(day, names, day.previous, day.date, attributes_on=day.date)
    screens = [screen for screen in day.rules.screens.values() if screen.equals is not None]
    findings = (pair for screen in screens for pair in zip(names, data.test_each(names, screen), strict=True))
    return {day.company(name) for name, finding in findings if not finding.holds}


def _trading(market: Market, on: datetime.date) -> set[str]:
    """Those that have a close on the date, and are listed by then."""
    quoted = list(market.prices(on).closes.places)
    described = zip(quoted, market.attributes_of(quoted, on), strict=True)
    return {name for name, attributes in described if attributes.get("listed", on) <= on}


def _quoted_from(day: Day, name: str, on: datetime.date) -> datetime.date:
    sessions = filter(day.calendar_of(name, on).is_session, (on - back * DAY for back in count()))
    return next(islice(sessions, QUOTED_WITHIN - 1, None))


def _written_off(day: Day, on: datetime.date) -> dict[str, datetime.date]:
    """By the index's committee, which has not added them again. Any priced exit counts until there is a newer close."""
    market, found = day.market, dict[str, datetime.date]()
    for fact in sorted(market.about("change", day.index), key=lambda fact: (fact.date, fact.id)):
        if (day.rules.base_date or fact.date) < fact.date <= day.date:
            change = cast(Change, fact.message)
            for given in change.add:
                found.pop(market.successions.meant(given, day.previous, fact.date)[0], None)
            for given, price in change.prices.items():
                name = market.successions.meant(given, day.previous, fact.date)[0]
                last = market.last_closes([then := day.name_on(name, on)], on).get(then)
                if (last and last[0] < fact.date) or market.once(_is_minimal, given, price, fact.date):
                    found[name] = fact.date
    return found


def _is_minimal(market: Market, name: str, price: Decimal, effective: datetime.date) -> bool:
    last = market.last_closes([name], effective - DAY).get(name) if price else None
    return price <= (last[1] * MINIMAL if last else 0)
