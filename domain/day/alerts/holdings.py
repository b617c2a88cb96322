"""Holdings that rest on doubtful data: a share count that has leapt, or a child or successor that is not described."""

import datetime
from collections.abc import Iterator
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, plain, rounded
from indexledger.domain.day.alerts.raising import alert, figure
from indexledger.domain.day.day import Day
from indexledger.domain.index.events import (
    ConstituentAdded,
    SharesAdjusted,
    SharesReset,
    SpinOffAdded,
    SpinOffFollowed,
)
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.shares_outstanding import outstanding, rolled
from indexledger.domain.messages.corporate_actions import Merger, Succession

LEAP = Decimal("1.5")
"""Up or down, from one count to the next, after the actions between them."""
REWEIGHTED = Decimal("1.1")
"""A review that changes the index shares by less has not taken a leap in."""
LOOK_BACK = 400 * DAY
"""Past the last review, if there is one a year."""


def check_children(day: Day) -> None:
    book = day.book
    changed = [event for event in day.events if type(event) in (SpinOffAdded, SpinOffFollowed)] if book.children else []
    for name, child in sorted(book.children.items()):
        own = {type(event) for event in changed if getattr(event, "security", None) == name}
        if own and not book.prices[name] and not child.in_parent:
            text = f"is spun off from {child.parent} and valued at zero, so the level lacks its value"
            alert(day, name, "child_at_zero", f"{text}; send its close, or give the spin-off a price")
        foreign = book.currencies.get(child.parent)
        if SpinOffAdded in own and foreign and "currency" not in day.market.attributes(name, day.date):
            text = f"has no currency, so its price of {figure(book.prices[name])} is read in {book.currency}"
            advice = f"though its parent {child.parent} trades in {foreign}; give it one in a security message"
            alert(day, name, "child_without_currency", f"{text}, {advice}")


def check_successors(day: Day) -> None:
    """Closes from before a succession may be when-issued trading, or another company's. Only a message can tell."""
    successions = day.market.successions
    for action in (action for action in day.actions if isinstance(action, Succession)):
        name = action.successor
        link = next((link for link in successions.into.get(name, ()) if link.old == action.security), None)
        has_joined = any(type(event) is ConstituentAdded and event.security == name for event in day.events)
        if not (link and name in day.book.shares and (link.renames or has_joined)):
            continue
        had = successions.guessed(link)
        defaults = {"currency": day.book.currency, "exchange": day.rules.calendar}
        fields = [field for field, default in defaults.items() if had.get(field, default) != default]
        fields += ["country"] if day.rules.tax(had.get("country")) != day.rules.tax(None) else []
        if fields:
            what = " and ".join(f"{field} {had[field]}" for field in fields)
            taken = "is given" if link.renames else "is not given"
            text = f"has closes from before it succeeds {link.old}, and {taken} that one's {what}"
            alert(day, name, "undescribed_successor", f"{text}; say which is right in a security message", action)


def check_share_counts(day: Day) -> None:
    """A leap is told on the day that it reaches the index shares, which may be at a review months later."""
    if not (day.rules.counts_shares or (day.rules.weighting and day.rules.weighting.by.endswith("value"))):
        return
    for name, before, after in _resized(day):
        if name in day.book.shares and (leap := _last_leap(day, name)):
            fact, expected, given = leap
            if (given > expected) == (after > before):
                counts = f"from {plain(rounded(expected, 0))} to {plain(rounded(given, 0))} on {fact.date}"
                effect = f"its index shares go from {figure(before)} to {figure(after)}"
                text = f"has a share count that leapt {counts}, with no action to account for it; {effect}"
                alert(day, name, "share_leap", text, fact.message)


def _resized(day: Day) -> Iterator[tuple[str, Decimal, Decimal]]:
    """The index shares, before and after, that a share count may have set today."""
    for event in day.events[:]:
        if type(event) is SharesReset and event.reason == "review":
            steps = ((name, event.before[name], after) for name, after in event.after.items())
            yield from (step for step in steps if _is_beyond(REWEIGHTED, *step[1:]))
        elif type(event) is SharesAdjusted and event.reason.startswith(("review", "share change")):
            if _is_beyond(REWEIGHTED if event.reason == "review" else LEAP, event.before, event.after):
                yield event.security, event.before, event.after
        elif type(event) is ConstituentAdded and day.rules.weighting:
            yield event.security, ZERO, event.shares


def _last_leap(day: Day, name: str) -> tuple[Fact, Decimal, Decimal] | None:
    """The message, the count that was to be expected, and the one that it gave."""
    market = day.market
    changes = [fact for fact in market.capital_actions(name) if fact.type == "share_change"]
    facts = sorted([*market.described.get(name, ()), *changes], key=lambda fact: fact.date)
    for fact in reversed(facts):
        if day.date - LOOK_BACK < fact.date <= day.date and getattr(fact.message, "shares", None):
            eve = fact.date - DAY
            last = outstanding(market, market.successions.name_on(name, eve, fact.date), eve)
            expected = rolled(market, name, last, eve, fact.date)
            given = outstanding(market, name, fact.date)
            if expected and given and _is_beyond(LEAP, expected, given):
                is_explained = given > expected and _has_paid_in_shares(day, name, fact.date)
                return None if is_explained else (fact, expected, given)
    return None


def _has_paid_in_shares(day: Day, name: str, by: datetime.date) -> bool:
    """Lately, for a company whose own count is not known, so that ours could not follow."""
    deals = (fact for fact in day.market.capital_actions(name) if by - 100 * DAY < fact.date <= by)
    return any(
        isinstance(deal := fact.message, Merger)
        and deal.acquirer == name
        and deal.new
        and not outstanding(day.market, deal.security, fact.date - DAY)
        for fact in deals
    )


def _is_beyond(factor: Decimal, one: Decimal, other: Decimal) -> bool:
    return max(one, other) >= factor * min(one, other)
