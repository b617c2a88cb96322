"""Between reviews, a child index follows its parent's deletions and additions."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.day.day import Day
from indexledger.domain.day.joining_prices import known_prices
from indexledger.domain.day.published_days import Parent, Past
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.events import (
    ConstituentAdded,
    ConstituentDeleted,
    ConstituentReplaced,
    SecurityEvent,
    SpinOffAdded,
)
from indexledger.domain.market.calendar import DAY
from indexledger.domain.reviews.interpolation import joining_shares
from indexledger.domain.reviews.replacements import leaving_today, ranking_date, shares_for_a_joiner
from indexledger.domain.reviews.security_data import is_eligible


def follow_parent(day: Day, past: Past, before: Collection[str]) -> None:
    """`before` were the constituents at the previous close."""
    parent = past.parent(day)
    changes = _changes(day, parent)
    members = _members(day, parent) if changes else set()
    wanted = members if day.rules.between_reviews.parent_additions == "all" else _replaced(day, changes, before)
    # The index deals with a merger or delisting itself, later in the day, so that an acquirer is paid.
    leaving = leaving_today(day) if changes else set()
    for event in changes:
        name, day.causes = event.security, event.causes
        if isinstance(event, ConstituentDeleted) and name in day.book.shares and name not in members | leaving:
            day.delete(name, f"left {day.book.parent}: {event.reason}")
        elif type(event) is ConstituentAdded and name in members and name in wanted:
            shares = _interpolated(day, past, name, members)
            _add(day, name, f"joined {day.book.parent}: {event.reason}", shares=shares)
    for event in parent.spin_offs(day.date):
        company = _present_name(day, event.child.parent, event.date - DAY)
        if event.security not in day.book.shares and company not in before and company not in day.book.shares:
            _add_spin_off(day, parent, event)


def _changes(day: Day, parent: Parent) -> list[SecurityEvent]:
    """Under the identifiers of the last close. A succession is none: the index follows that itself, later today."""
    facts = day.market.dated(day.previous, day.date)
    successions = {((fact.id, fact.revision),) for fact in facts if fact.type == "succession"}
    changes = [event for event in parent.changes(day.previous, day.date) if event.causes not in successions]
    renamed = _succeeded_late(day, changes) if changes else set()
    return [
        replace(event, security=_present_name(day, event.security, event.date))
        for event in changes
        if event.security not in renamed
    ]


def _succeeded_late(day: Day, changes: Sequence[SecurityEvent]) -> set[str]:
    """Both identifiers of each succession that the parent takes forward, as a deletion and an addition."""
    joined = {(event.security, event.causes) for event in changes if type(event) is ConstituentAdded}
    successions, found = day.market.successions, set[str]()
    for event in changes:
        if isinstance(event, ConstituentDeleted) and event.security not in day.book.shares:
            successor, _ = successions.meant(event.security, day.previous, day.previous)
            if successor != event.security and (successor, event.causes) in joined:
                found |= {event.security, successor}
    return found


def _members(day: Day, parent: Parent) -> set[str]:
    return day.market.successions.names_on(parent.members(day.date), day.previous, day.date)


def _present_name(day: Day, name: str, known_on: datetime.date) -> str:
    return day.market.successions.name_on(name, day.previous, known_on)


def _replaced(day: Day, changes: Sequence[SecurityEvent], before: Collection[str]) -> set[str]:
    """The parent's joiners that take the place of a security of this index's own kind."""

    def is_ours(name: str) -> bool:
        return name in before or is_eligible(day, name)

    pairs = {event.security: event.replaces for event in changes if isinstance(event, ConstituentReplaced)}
    # A parent that keeps no vacancies does not say who replaces whom: joiners take the places of that day's leavers.
    leavers = {event.security for event in changes if isinstance(event, ConstituentDeleted)} - set(pairs.values())
    joiners = [event.security for event in changes if type(event) is ConstituentAdded and event.security not in pairs]
    places = len({day.company(name) for name in leavers if is_ours(name)}) if joiners else 0
    companies = list(dict.fromkeys(day.company(name) for name in joiners if is_eligible(day, name)))[:places]
    named = {name for name, leaver in pairs.items() if is_ours(leaver)}
    return named | {name for name in joiners if day.company(name) in companies}


def _add_spin_off(day: Day, parent: Parent, event: SpinOffAdded) -> None:
    """A child of a company that the index does not hold. At a price of zero it would bring value from nowhere."""
    name, day.causes = event.security, event.causes
    if event.date > day.previous or event.price:
        is_time = event.date > day.previous and bool(event.price)
    else:
        is_time = _first_closed_yesterday(day, name, event.date)
    if is_time and name in _members(day, parent):
        _add(day, name, f"joined {day.book.parent}: {event.reason}", event.price or None)


def _first_closed_yesterday(day: Day, name: str, since: datetime.date) -> bool:
    """It looks backwards, so that one which has long been trading is passed over at once."""
    if name not in day.market.prices(date := day.previous).closes:
        return False
    while (date := day.calendar.before(date)) >= since:
        if name in day.market.prices(date).closes:
            return False
    return True


def _interpolated(day: Day, past: Past, name: str, members: Collection[str]) -> Decimal | None:
    """As a replacement's. None for one that had no size at the last month-end."""
    classes = [other for other in sorted(members) if day.company(other) == day.company(name)]
    return joining_shares(day, past, classes, ranking_date(day)).get(name)


def _add(day: Day, name: str, reason: str, price: Decimal | None = None, shares: Decimal | None = None) -> None:
    if name in day.book.shares or not is_eligible(day, name):
        return
    price, shares = price or known_prices(day, [name], day.previous).get(name), shares or shares_for_a_joiner(day, name)
    if price and shares:
        day.add(name, shares, price, reason)
        day.recount([name], day.previous)
    elif not name.startswith("$"):
        raise BlockedError(f"{name} {reason}, but has no {'shares outstanding' if price else 'price'}")
