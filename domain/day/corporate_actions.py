"""The corporate actions: each one function, from a holding and the action's terms to events."""

from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.arithmetic import ZERO, percent, plain
from indexledger.domain.day.day import Day
from indexledger.domain.index.book import Child
from indexledger.domain.index.events import DividendCredited, SpinOffAdded, SpinOffFollowed
from indexledger.domain.market.market import in_order
from indexledger.domain.market.shares_outstanding import outstanding, split_terms
from indexledger.domain.messages.corporate_actions import (
    ACTIONS,
    Buyback,
    Delisting,
    Dividend,
    Merger,
    Rights,
    ShareChange,
    SpinOff,
    Split,
    StockDividend,
)


def apply_actions(day: Day, *, share_changes_wait: bool = False, kept_out: Collection[str] = ()) -> None:
    """Applies the actions that have gone ex since the previous close. A child that is `kept_out` does not join."""
    due = [fact for fact in day.market.dated(day.previous, day.date) if fact.type in ACTIONS]
    if not due:
        return
    shares = day.book.shares
    # A child that joins today takes part in the steps after its own.
    children = {fact.message.child for fact in due if fact.type == "spin_off" and isinstance(fact.message, SpinOff)}
    day.actions = in_order([fact for fact in due if fact.subject in shares or fact.subject in children])
    leaving = {action.security for action in day.actions if action.type in ("merger", "delisting")}
    for action in day.actions:
        if (name := action.security) not in day.book.shares:
            continue
        day.because_of(action)
        match action:
            case Dividend() if name in leaving:
                day.ignore(name, "it leaves the index today, and earns no dividend")
            case Dividend():
                dividend(day, action, shares[name])
            case SpinOff():
                spin_off(day, action, "adjust_price" if action.child in kept_out else day.rules.spin_off_mode)
            case Rights():
                rights(day, action)
            case Buyback():
                buyback(day, action)
            case Merger():
                merger(day, action)
            case Delisting():
                day.delete(name, action.cause)
            case Split() | StockDividend():
                split(day, action)
            case ShareChange() if share_changes_wait:
                day.ignore(name, "share changes wait until the coming review takes effect")
            case ShareChange():
                update_shares(day, name, action.shares * _split_factor(day, name))


def dividend(day: Day, action: Dividend, entitled: Decimal) -> None:
    """The index shares that are `entitled` are those before any of the day's actions."""
    name = action.security
    currency = action.currency or day.currency_of(name)
    day.record(
        DividendCredited(
            date=day.date,
            security=name,
            amount=action.amount,
            currency=None if currency == day.book.currency else currency,
            gross=action.amount * entitled * day.rate(currency),
            tax=day.rules.tax(day.market.attributes(name, day.date).get("country")),
            special=action.special,
        )
    )
    if action.special:
        amount = day.convert(action.amount, currency, day.currency_of(name))
        _reprice(day, name, day.book.prices[name] - amount, f"special dividend of {plain(action.amount)}")


def spin_off(day: Day, action: SpinOff, mode: str) -> None:
    book, parent = day.book, action.security
    reason = f"spin-off of {action.child} from {parent}, {_ratio(action.new, action.old)}"
    shares = book.shares[parent] * action.new / action.old

    def parent_without(price: Decimal, currency: str) -> Decimal:
        return book.prices[parent] - day.convert(price, currency, day.currency_of(parent)) * action.new / action.old

    if action.child in book.shares:
        day.set_price(parent, parent_without(book.prices[action.child], day.currency_of(action.child)), reason)
        return day.set_shares(action.child, book.shares[action.child] + shares, reason)
    if mode == "adjust_price" and action.price:
        quoted_in = day.market.attributes(action.child, day.date).get("currency") or day.currency_of(parent)
        return _reprice(day, parent, parent_without(action.price, quoted_in), reason)
    currency = day.foreign_currency(action.child, day.date)
    price = action.price if mode == "add_at_price" and action.price else ZERO
    if price:
        day.set_price(parent, parent_without(price, currency or book.currency), reason)
    child = Child(
        parent=parent,
        ratio=action.new / action.old,
        when_issued=action.price or ZERO,
        temporary=mode == "adjust_price",
        in_parent=not price,
    )
    day.record(
        SpinOffAdded(
            date=day.date,
            security=action.child,
            shares=shares,
            price=price,
            currency=currency,
            reason=reason,
            child=child,
        )
    )
    day.recount([action.child], day.date)


def rights(day: Day, action: Rights) -> None:
    name, price = action.security, day.book.prices[action.security]
    if action.price >= price:
        return day.ignore(
            name, f"the rights cost {plain(action.price)}, which is not below the price of {plain(price)}"
        )
    ex_price = (price * action.old + action.price * action.new) / (action.old + action.new)
    reason = f"rights issue, {_ratio(action.new, action.old)} at {plain(action.price)}"
    _reprice(day, name, ex_price, reason, action.old + action.new, action.old)


def buyback(day: Day, action: Buyback) -> None:
    name, price = action.security, day.book.prices[action.security]
    if action.price <= price:
        return day.ignore(
            name, f"the tender pays {plain(action.price)}, which is not above the price of {plain(price)}"
        )
    ex_price = (price - action.fraction * action.price) / (1 - action.fraction)
    _reprice(
        day, name, ex_price, f"buyback of {percent(action.fraction)} at {plain(action.price)}", 1 - action.fraction
    )


def merger(day: Day, action: Merger) -> None:
    book, target, acquirer = day.book, action.security, action.acquirer
    held = book.shares[target]
    day.delete(target, f"acquired by {acquirer}" if acquirer else "acquired")
    if acquirer and acquirer in book.shares and action.new and action.old and day.rules.actions == "market_cap":
        before, paid = book.shares[acquirer], held * action.new / action.old
        day.set_shares(acquirer, before + paid, f"merger with {target}, {_ratio(action.new, action.old)}")
        if count := book.counts.get(acquirer):
            taken_over = outstanding(day.market, target, day.previous)
            issued = taken_over * action.new / action.old if taken_over else count * paid / before
            day.set_counts({acquirer: count + issued})


def split(day: Day, action: Split | StockDividend) -> None:
    name, (new, old) = action.security, split_terms(action)
    reason = f"{action.type.replace('_', ' ')}, {_ratio(action.new, action.old)}"
    day.set_price(name, day.book.prices[name] * old / new, reason)
    if day.rules.actions != "price_weighted":
        _scale_shares(day, name, new, old, reason)
    for spun_off, child in sorted(day.book.children.items()):
        if spun_off == name:
            child = replace(child, ratio=child.ratio * new / old, when_issued=child.when_issued * old / new)
        elif child.parent == name:
            child = replace(child, ratio=child.ratio * old / new)
        if child != day.book.children[spun_off] and not child.closes:
            day.record(SpinOffFollowed(date=day.date, security=spun_off, child=child))


def update_shares(day: Day, name: str, count: Decimal) -> None:
    threshold, last = day.rules.share_change_threshold, day.book.counts.get(name)
    if threshold is None or day.rules.actions != "market_cap":
        return day.ignore(name, "this index does not follow share changes")
    if last is not None and abs(count - last) < threshold * last:
        change = percent(count / last - 1)
        return day.ignore(name, f"shares outstanding changed by {change}, under the threshold of {percent(threshold)}")
    if last is not None:
        day.set_shares(name, day.book.shares[name] * count / last, f"share change of {percent(count / last - 1)}")
    day.set_counts({name: count})


def _reprice(day: Day, name: str, price: Decimal, reason: str, new: Decimal | int = 1, old: Decimal | int = 1) -> None:
    """Sets an ex price, with what the scheme does to the index shares. The company has `new` shares for `old`."""
    before = day.book.prices[name]
    day.set_price(name, price, reason)
    if day.rules.actions == "market_cap" and new != old:
        _scale_shares(day, name, new, old, reason)
    elif day.rules.actions == "non_market_cap":
        day.set_shares(name, day.book.shares[name] * before / day.book.prices[name], reason)


def _scale_shares(day: Day, name: str, new: Decimal | int, old: Decimal | int, reason: str) -> None:
    day.set_shares(name, day.book.shares[name] * new / old, reason)
    if count := day.book.counts.get(name):
        day.set_counts({name: count * new / old})


def _split_factor(day: Day, name: str) -> Decimal:
    factor = Decimal(1)
    for new, old in (split_terms(action) for action in day.actions if action.security == name):
        factor = factor * new / old
    return factor


def _ratio(new: Decimal, old: Decimal) -> str:
    return f"{plain(new)} for {plain(old)}"
