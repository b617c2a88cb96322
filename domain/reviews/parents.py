"""Between reviews, a child index follows its parent's deletions and additions."""

from collections.abc import Collection
from decimal import Decimal

from indexledger.domain.calendar import DAY
from indexledger.domain.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.events import ConstituentAdded, ConstituentDeleted, ConstituentReplaced, SpinOffAdded
from indexledger.domain.following import known_prices
from indexledger.domain.past import Parent
from indexledger.domain.reviews.between import leaving_today, shares_for_a_joiner
from indexledger.domain.reviews.data import Data

FIRST_CLOSE_WITHIN = 90 * DAY


def follow_parent(day: Day, parent: Parent, before: Collection[str]) -> None:
    """`before` were the constituents at the previous close."""
    changes = parent.changes(day.previous, day.date)
    members = parent.members(day.date) if changes else frozenset()
    replaced = {event.security: event.replaces for event in changes if isinstance(event, ConstituentReplaced)}
    # The index deals with a merger or delisting itself, later in the day, so that an acquirer is paid.
    leaving = leaving_today(day) if changes else set()
    for event in changes:
        name, day.causes = event.security, event.causes
        if isinstance(event, ConstituentDeleted) and name in day.book.shares and name not in members | leaving:
            day.delete(name, f"left {day.book.parent}: {event.reason}")
        elif type(event) is ConstituentAdded and name in members:
            like = name in replaced and (replaced[name] in before or is_eligible(day, replaced[name]))
            if like or day.rules.between_reviews.parent_additions == "all":
                _add(day, name, f"joined {day.book.parent}: {event.reason}")
    for event in parent.changes(day.previous - FIRST_CLOSE_WITHIN, day.date):
        if (
            isinstance(event, SpinOffAdded)
            and event.security not in day.book.shares
            and event.child.parent not in before
        ):
            _add_spin_off(day, parent, event)


def is_eligible(day: Day, name: str) -> bool:
    data = Data(day, [name], day.previous, day.date, attributes_on=day.date)
    return all(data.meets(name, screen) for screen in day.rules.screens.values())


def _add_spin_off(day: Day, parent: Parent, event: SpinOffAdded) -> None:
    """A child of a company that the index does not hold. At a price of zero it would bring value from nowhere."""
    name, day.causes = event.security, event.causes
    if event.date > day.previous or event.price:
        is_time = event.date > day.previous and bool(event.price)
    else:
        days = day.calendar.days(event.date - DAY, day.previous) if is_eligible(day, name) else ()
        is_time = next((date for date in days if name in day.market.prices(date).closes), None) == day.previous
    if is_time and name in parent.members(day.date):
        _add(day, name, f"joined {day.book.parent}: {event.reason}", event.price or None)


def _add(day: Day, name: str, reason: str, price: Decimal | None = None) -> None:
    if name in day.book.shares or not is_eligible(day, name):
        return
    price, shares = price or known_prices(day, [name], day.previous).get(name), shares_for_a_joiner(day, name)
    if price and shares:
        day.add(name, shares, price, reason)
        day.recount([name], day.previous)
    elif not name.startswith("$"):
        raise BlockedError(f"{name} {reason}, but has no {'shares outstanding' if price else 'price'}")
