"""Between reviews: deletions, the minimum weight, and the share changes that waited for a review."""

import datetime
from dataclasses import replace

from indexledger.domain.arithmetic import percent
from indexledger.domain.day.corporate_actions import update_shares
from indexledger.domain.day.day import Day
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.shares_outstanding import outstanding
from indexledger.domain.messages.corporate_actions import Merger, SpinOff
from indexledger.domain.reviews.security_data import failed_screen, is_eligible


def weigh_members(day: Day, tests_members: bool) -> None:
    """Before anything else at the open, as it looks at the book as it closed. `tests_members` is of that close too."""
    least, memory = day.rules.between_reviews.minimum_weight, day.book.memory
    tried = [name for name, child in day.book.children.items() if child.closes == 2 and name not in day.book.carried]
    if not least or not (tried or day.previous.month != day.date.month):
        return
    weights, leaving, light = day.weights(day.opening_rates()), dict(memory.leaving), memory.light
    for name in sorted(tried):
        if weights[name] < least:
            leaving[name] = f"spun off, and under {percent(least)} at its second close"
        elif reason := failed_screen(day, name):
            leaving[name] = reason
    if day.previous.month != day.date.month:
        tested = sorted(weights.keys() - memory.placeholders.keys()) if tests_members else []
        light = {name: light.get(name, 0) + 1 for name in tested if weights[name] < least}
    day.causes = ()
    day.remember(replace(memory, leaving=leaving, light=light))


def delete_ineligible(day: Day, since: datetime.date) -> None:
    """Those whose attributes have changed after `since`, and those that a test has already failed."""
    book = day.book
    deals = [fact.message for fact in day.market.dated(day.previous, day.date) if fact.type in ("merger", "spin_off")]
    dealing = {deal.acquirer for deal in deals if isinstance(deal, Merger)}
    dealing |= {deal.security for deal in deals if isinstance(deal, SpinOff)}
    for fact in day.market.dated(since, day.date):
        if fact.type in ("security", "succession") and (name := _present_name(day, fact)) in book.shares:
            when = ("at_once", "after_deal") if name in dealing else ("at_once",)
            if reason := failed_screen(day, name, when):
                day.because_of(fact.message)
                day.delete(name, reason)
    day.causes = ()
    for name, reason in sorted(book.memory.leaving.items()):
        if name in book.shares:
            day.delete(name, reason)
    day.remember(replace(book.memory, leaving={}))


def ineligible_children(day: Day) -> set[str]:
    """Of today's spin-offs, where the rules screen those."""
    due = day.market.dated(day.previous, day.date) if day.rules.between_reviews.screen_spin_offs else ()
    deals = (fact.message for fact in due if fact.type == "spin_off")
    return {deal.child for deal in deals if isinstance(deal, SpinOff) and not is_eligible(day, deal.child)}


def release_share_changes(day: Day, since: datetime.date, through: datetime.date) -> None:
    """Those that waited for a review. The holdings have followed every action up to `through`."""
    waited = (fact for fact in day.market.dated(since, day.previous) if fact.type == "share_change")
    for fact in sorted(waited, key=lambda fact: (fact.date, fact.id)):
        name = day.market.successions.name_on(fact.subject, through, fact.date - DAY)
        if name in day.book.shares and (count := outstanding(day.market, name, through)):
            day.because_of(fact.message)
            update_shares(day, name, count)


def _present_name(day: Day, fact: Fact) -> str:
    """Of the security that a fact is about, at the last close."""
    return day.market.successions.meant(fact.subject, day.previous, fact.date)[0]
