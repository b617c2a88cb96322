"""The corporate actions: each one function, from a holding and the action's terms to events."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from indexledger.domain.arithmetic import ONE, ZERO, differs, percent, plain
from indexledger.domain.day.day import Day, Quote
from indexledger.domain.day.ex_dates import by_ex_date, day_off_close, latest_price, redenominate
from indexledger.domain.day.succession import leavers, succeed
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import Child
from indexledger.domain.index.events import DividendCredited, SpinOffAdded, SpinOffFollowed
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.shares_outstanding import Issues, outstanding
from indexledger.domain.messages.corporate_actions import (
    Buyback,
    Delisting,
    Dividend,
    Merger,
    Rights,
    ShareChange,
    SpinOff,
    Split,
    StockDividend,
    Succession,
)


@dataclass
class OldShare:
    """What the actions of one ex-date have so far made of one share of a security."""

    gain: Decimal = ZERO
    """How far its latest price lay above the one in the book. Rights and tenders are judged with it."""
    dividends: Decimal = ZERO
    """The regular ones, which the price in the book still includes."""
    currency: str | None = None
    """That of those two amounts."""
    issues: Issues = field(default_factory=Issues)
    shares: Decimal = ONE
    split: Decimal = ONE
    """The part of `shares` that came of splits and stock dividends."""
    successor: str | None = None


class Payout(NamedTuple):
    """A regular dividend, or a child that joins at zero. The payer's price falls by it only at the close."""

    payer: str
    shares: Decimal
    """What the index shares that earned it have become, for a holder."""
    event: DividendCredited | SpinOffAdded


def apply_actions(day: Day, *, share_changes_wait: bool = False, kept_out: Collection[str] = ()) -> None:
    """Applies the actions that have gone ex since the previous close. A child that is `kept_out` does not join."""
    ex_dates, book = by_ex_date(day), day.book
    day.actions = [action for _, actions in ex_dates for action in actions]
    leaving = leavers(day.actions, book.shares)
    payouts: list[Payout] = []
    for date, actions in ex_dates:
        redenominate(day, date - DAY)
        held, old = book.shares, defaultdict[str, OldShare](OldShare)
        for name in {action.security for action in actions} & held.keys():
            old[name].gain = latest_price(day, name, date) - book.prices[name]
            old[name].currency = day.currency_of(name)
        for action in (action for action in actions if action.security in book.shares):
            name = action.security
            day.because_of(action)
            match action:
                case Dividend() if name in leaving:
                    day.ignore(name, "it leaves the index today, and earns no dividend")
                case Dividend():
                    payouts += dividend(day, action, held[name], old[name])
                case SpinOff():
                    mode = "adjust_price" if action.child in kept_out else day.rules.spin_off_mode
                    payouts += spin_off(day, action, mode, date, leaving)
                case Rights():
                    rights(day, action, old[name])
                case Buyback():
                    buyback(day, action, old[name])
                case Merger():
                    merger(day, action)
                case Delisting():
                    day.delete(name, action.cause)
                case Split() | StockDividend():
                    split(day, action, old[name])
                case ShareChange() if share_changes_wait:
                    day.ignore(name, "share changes wait until the coming review takes effect")
                case ShareChange():
                    update_shares(day, name, action.shares * old[name].split)
                case Succession():
                    succeed(day, action, [other for on, others in ex_dates if on == date for other in others])
                    old[name].shares, old[name].successor = old[name].shares * action.ratio, action.successor
        _note_ex_prices(day, date, old, held)
        payouts = [Payout(old[payer].successor or payer, n * old[payer].shares, event) for payer, n, event in payouts]
    for payout in payouts:
        _pay_on_all_that_bears_the_fall(day, payout)


def _note_ex_prices(day: Day, date: datetime.date, old: Mapping[str, OldShare], held: Collection[str]) -> None:
    """A successor that was `held` already keeps its own price."""
    for was, share in old.items():
        if (name := share.successor or was) in day.book.shares and share.successor not in held:
            currency = day.currency_of(name)
            beyond = day.convert(share.gain - share.dividends, share.currency or currency, currency)
            day.ex_prices[name] = Quote(date, day.book.prices[name] + beyond / share.shares, currency)


def dividend(day: Day, action: Dividend, entitled: Decimal, old: OldShare) -> list[Payout]:
    """The index shares that are `entitled` are those before any action of its ex-date."""
    name = action.security
    currency = action.currency or day.currency_of(name)
    event = DividendCredited(
        date=day.date,
        security=name,
        amount=action.amount,
        currency=None if currency == day.book.currency else currency,
        gross=action.amount * entitled * day.rate(currency),
        tax=day.tax_on(action),
        special=action.special,
    )
    day.record(event)
    amount = day.convert(action.amount, currency, day.currency_of(name))
    if action.special:
        _reprice(day, name, day.book.prices[name] - amount, f"special dividend of {plain(action.amount)}")
        return []
    old.dividends += amount
    return [Payout(name, entitled, event)]


def _pay_on_all_that_bears_the_fall(day: Day, payout: Payout) -> None:
    """The index may end the open with more shares or fewer than a holder would.

    It takes a merger's shares at a price that still includes the payout, say, or keeps one share through a split. The
    fall in price is borne on what it holds, so that is what earns the payout.
    """
    held, event = day.book.shares.get(payout.payer, payout.shares), payout.event
    if not differs(payout.shares, held):
        return
    if isinstance(event, DividendCredited):
        event.gross = event.gross * held / payout.shares
    else:
        day.causes = event.causes
        child = day.market.successions.name_on(event.security, day.date, day.previous)
        day.set_shares(child, day.book.shares[child] * held / payout.shares, event.reason)


def spin_off(day: Day, action: SpinOff, mode: str, ex_date: datetime.date, leaving: Collection[str]) -> list[Payout]:
    book, parent = day.book, action.security
    reason = f"spin-off of {action.child} from {parent}, {_ratio(action.new, action.old)}"
    shares = book.shares[parent] * action.new / action.old

    def handed_out(price: Decimal, currency: str) -> Decimal:
        return day.convert(price, currency, day.currency_of(parent)) * action.new / action.old

    if action.child in book.shares:
        value = handed_out(book.prices[action.child], day.currency_of(action.child))
        day.set_price(parent, book.prices[parent] - value, reason)
        if day.rules.actions != "price_weighted":
            day.set_shares(action.child, book.shares[action.child] + shares, reason)
        return []
    if mode == "adjust_price" and action.price:
        quoted_in = day.market.attributes(action.child, day.date).get("currency") or day.currency_of(parent)
        value = handed_out(action.price, quoted_in)
        _reprice(day, parent, book.prices[parent] - value, reason)
        return []

    currency = day.foreign_currency(action.child, day.date)
    # A child at zero stays inside its parent's price until the close, which both must then live to see.
    is_priced = mode == "add_at_price" or parent in leaving or action.child in leaving
    price = action.price if is_priced and action.price else ZERO
    if not price and parent in leaving:
        day.ignore(parent, f"it leaves the index today, at a price that includes {action.child}")
        return []
    if not price and action.child in leaving:
        raise BlockedError(f'{action.child} is spun off and leaves on one day; revise "{action.id}" to give its price')
    if price:
        day.set_price(parent, book.prices[parent] - handed_out(price, currency or book.currency), reason)
    close = day_off_close(day, parent, day.date)
    child = Child(
        parent=parent,
        ratio=action.new / action.old,
        when_issued=action.price or ZERO,
        temporary=mode == "adjust_price",
        in_parent=not price and not (close and close[0] >= ex_date),
    )
    event = SpinOffAdded(
        date=day.date, security=action.child, shares=shares, price=price, currency=currency, reason=reason, child=child
    )
    day.record(event)
    day.recount([action.child], day.date)
    return [] if price else [Payout(parent, book.shares[parent], event)]


def rights(day: Day, action: Rights, old: OldShare) -> None:
    name = action.security
    if action.price >= (price := day.book.prices[name] + old.gain):
        return day.ignore(
            name, f"the rights cost {plain(action.price)}, which is not below the price of {plain(price)}"
        )
    after, before = old.issues.add(action)
    reason = f"rights issue, {_ratio(action.new, action.old)} at {plain(action.price)}"
    old.shares *= after / before
    _reprice(day, name, (day.book.prices[name] * before + action.price * action.new) / after, reason, after, before)


def buyback(day: Day, action: Buyback, old: OldShare) -> None:
    name, kept = action.security, 1 - action.fraction
    if action.price <= (price := day.book.prices[name] + old.gain):
        return day.ignore(
            name, f"the tender pays {plain(action.price)}, which is not above the price of {plain(price)}"
        )
    reason = f"buyback of {percent(action.fraction)} at {plain(action.price)}"
    old.shares *= kept
    _reprice(day, name, (day.book.prices[name] - action.fraction * action.price) / kept, reason, kept)


def merger(day: Day, action: Merger) -> None:
    book, target, acquirer = day.book, action.security, action.acquirer
    held = book.shares[target]
    day.delete(target, f"acquired by {acquirer}" if acquirer else "acquired")
    if acquirer and acquirer in book.shares and action.new and action.old and day.rules.actions == "market_cap":
        before, paid = book.shares[acquirer], held * action.new / action.old
        day.set_shares(acquirer, before + paid, f"merger with {target}, {_ratio(action.new, action.old)}")
        if count := book.counts.get(acquirer):
            taken_over = outstanding(day.market, target, day.previous)
            issued = taken_over and day.counted(acquirer, taken_over * action.new / action.old, day.date)
            issued = issued or count * paid / before
            day.set_counts({acquirer: count + issued})


def split(day: Day, action: Split | StockDividend, share: OldShare) -> None:
    name, (new, old) = (
        action.security,
        (action.new, action.old) if isinstance(action, Split) else share.issues.add(action),
    )
    share.shares, share.split = share.shares * new / old, share.split * new / old
    reason = f"{action.type.replace('_', ' ')}, {_ratio(action.new, action.old)}"
    day.set_price(name, day.book.prices[name] * old / new, reason)
    if day.rules.actions != "price_weighted":
        _scale_shares(day, name, new, old, reason)
    _rescale_children(day, name, new, old)


def _rescale_children(day: Day, name: str, new: Decimal, old: Decimal) -> None:
    """The terms of a child that has not traded follow its own shares, and its parent's."""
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
    count = day.counted(name, count, day.date)
    if last is not None and abs(count - last) < threshold * last:
        change = percent(count / last - 1)
        return day.ignore(name, f"shares outstanding changed by {change}, under the threshold of {percent(threshold)}")
    if last is not None:
        day.set_shares(name, day.book.shares[name] * count / last, f"share change of {percent(count / last - 1)}")
    day.set_counts({name: count})


def _reprice(day: Day, name: str, price: Decimal, reason: str, new: Decimal = ONE, old: Decimal = ONE) -> None:
    """Sets an ex price, with what the scheme does to the index shares. The company has `new` shares for `old`."""
    before = day.book.prices[name]
    day.set_price(name, price, reason)
    if day.rules.actions == "non_market_cap":
        day.set_shares(name, day.book.shares[name] * before / day.book.prices[name], reason)
    elif day.rules.actions == "market_cap" and new != old:
        _scale_shares(day, name, new, old, reason)
    _rescale_children(day, name, new, old)


def _scale_shares(day: Day, name: str, new: Decimal, old: Decimal, reason: str) -> None:
    day.set_shares(name, day.book.shares[name] * new / old, reason)
    if count := day.book.counts.get(name):
        day.set_counts({name: count * new / old})


def _ratio(new: Decimal, old: Decimal) -> str:
    return f"{plain(new)} for {plain(old)}"
