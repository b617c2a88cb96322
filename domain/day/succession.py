"""A holding goes on under another identifier, with all that the rules remember of it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import TypeVar

from indexledger.domain.arithmetic import ZERO, plain, rounded
from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.events import ConstituentAdded, SpinOffFollowed
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.shares_outstanding import outstanding
from indexledger.domain.market.successions import clash
from indexledger.domain.messages.corporate_actions import Action, Succession

T = TypeVar("T")


def succeed(day: Day, action: Succession, same_day: Iterable[Action]) -> None:
    if other := clash(action, [other for other in same_day if isinstance(other, Succession)]):
        raise BlockedError(
            f'"{action.id}" and "{other.id}" go ex together, and leave in doubt what {action.security} becomes; '
            "keep one succession, straight to the last identifier, or give them different dates"
        )
    terms = f", {plain(action.new)} for {plain(action.old)}" if action.new and action.old else ""
    reason = f"{action.successor} succeeds {action.security}{terms}"
    (_combine if action.successor in day.book.shares else _go_on)(day, action, reason)


def leavers(actions: Sequence[Action], held: Collection[str]) -> set[str]:
    """Those whose holding ends with one of an open's actions, under each identifier that it has until then."""
    found = {action.security for action in actions if action.type in ("merger", "delisting")} | absorbed(actions, held)
    for action in reversed(actions):
        if isinstance(action, Succession) and action.successor in found:
            found.add(action.security)
    return found


def absorbed(actions: Iterable[Action], held: Collection[str]) -> set[str]:
    """Those whose successor is a constituent by their turn. They leave the index, as in a merger."""
    successions = [action for action in actions if isinstance(action, Succession)]
    members, found = set(held if successions else ()), set()
    for action in successions:
        if action.security in members:
            found |= {action.security} if action.successor in members else set()
            members = members - {action.security} | {action.successor}
    return found


def under_present_names(day: Day, amounts: Mapping[str, Decimal], *, are_shares: bool) -> dict[str, Decimal]:
    """The shares or weights that a message gives for today, under the identifiers of the previous close."""
    found: dict[str, Decimal] = {}
    for given, amount in amounts.items():
        name, ratio = day.market.successions.meant(given, day.previous, day.date)
        if are_shares and ratio != 1 and day.rules.actions != "price_weighted":
            amount *= ratio
        found[name] = found[name] + amount if name in found else amount
    return found


def present_name(day: Day, given: str) -> str:
    """As `under_present_names`, for a security that is to be deleted."""
    if given in day.book.shares:
        return given
    successions = day.market.successions
    name, end = successions.meant(given, day.previous, day.date)[0], successions.ended(given, day.previous)
    if end and name in day.book.shares and name != successions.name_on(given, day.previous, end.date - DAY):
        raise BlockedError(
            f'"{day.causes[0][0]}" deletes {given}, which has become part of {name}; '
            f"revise it to name {name}, or neither"
        )
    return name


def _go_on(day: Day, action: Succession, reason: str) -> None:
    book, old, new = day.book, action.security, action.successor
    shares, count, child = book.shares[old], book.counts.get(old), book.children.get(old)
    currency = _currency(day, action)
    price, when_issued = (
        day.convert(amount, day.currency_of(old), currency or book.currency) / action.ratio
        for amount in (book.prices[old], child.when_issued if child else ZERO)
    )
    if book.prices[old] and not rounded(price, day.rules.price_decimals):
        raise day.impossible(old, "succession", book.prices[old], ZERO)
    if old in book.carried:
        book.carried[new] = book.carried[old]  # The close records it, if the successor has no price either.
    # No divisor can make up for a change in the shares of a child that is still at zero.
    keeps_its_shares = day.rules.actions == "price_weighted" and price
    day.delete(old, reason)
    day.record(
        ConstituentAdded(
            date=day.date,
            security=new,
            shares=shares if keeps_its_shares else _scaled(shares, action),
            price=rounded(price, day.rules.price_decimals),
            currency=currency,
            reason=reason,
        )
    )
    day.set_counts({new: count and _scaled(count, action)})
    if child:
        child = replace(child, ratio=_scaled(child.ratio, action), when_issued=when_issued)
        day.record(SpinOffFollowed(date=day.date, security=new, child=child))
    for name, own in sorted(book.children.items()):
        if own.parent == old:
            own = replace(own, parent=new, ratio=own.ratio / action.ratio)
            day.record(SpinOffFollowed(date=day.date, security=name, child=own))
    memory, was, company = book.memory, day.company(old), day.company(new)
    standing = memory.standing | ({company: memory.standing[was]} if was in memory.standing else {})
    leaving, light = _renamed(memory.leaving, action), _renamed(memory.light, action)
    day.remember(replace(memory, standing=standing, leaving=leaving, light=light))


def _combine(day: Day, action: Succession, reason: str) -> None:
    book, old, new = day.book, action.security, action.successor
    before, paid = book.shares[new], _scaled(book.shares[old], action)
    count = book.counts.get(old) or outstanding(day.market, old, day.previous)
    day.delete(old, reason)
    if day.rules.actions != "price_weighted":
        day.set_shares(new, before + paid, reason)
    if own := book.counts.get(new):
        day.set_counts({new: own + (_scaled(count, action) if count else own * paid / before)})


def _currency(day: Day, action: Succession) -> str | None:
    new, had = action.successor, day.book.currencies.get(action.security)
    if had and "currency" not in day.market.attributes(new, day.date):
        raise BlockedError(
            f"{new} succeeds {action.security}, which trades in {had}, but it has closes from before and no currency; "
            "give it one in a security message"
        )
    return day.foreign_currency(new, day.date)


def _scaled(shares: Decimal, action: Succession) -> Decimal:
    return shares * action.new / action.old if action.new and action.old else shares


def _renamed(known: Mapping[str, T], action: Succession) -> dict[str, T]:
    return {action.successor if name == action.security else name: value for name, value in known.items()}
