"""Which actions an open takes up, where a security has traded on days that the index was shut."""

import datetime
from collections import defaultdict
from decimal import Decimal

from indexledger.domain.day.day import Day, Quote
from indexledger.domain.errors import BlockedError, shown
from indexledger.domain.index.events import CurrencyChanged
from indexledger.domain.market.calendar import DAY, UnknownYearError, dates
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import in_order
from indexledger.domain.messages.corporate_actions import ACTIONS, Action, Merger, SpinOff, Succession


def by_ex_date(day: Day) -> list[tuple[datetime.date, list[Action]]]:
    """The actions on constituents since the previous close, in rounds, the oldest ex-date first."""
    due = [fact for fact in day.market.dated(day.previous, day.date) if fact.type in ACTIONS]
    # A child or a successor that joins today takes part in the steps after its own.
    joiners = {fact.message.child for fact in due if fact.type == "spin_off" and isinstance(fact.message, SpinOff)}
    for action in (fact.message for fact in due if fact.type == "succession"):
        if isinstance(action, Succession) and (action.security in day.book.shares or action.security in joiners):
            joiners.add(action.successor)
    found = defaultdict(list)
    for fact in due:
        if fact.subject in day.book.shares or fact.subject in joiners:
            found[_traded_ex(day, fact)].append(fact)
    return [(date, actions) for date in sorted(found) for actions in _rounds(in_order(found[date])) if actions]


def _rounds(actions: list[Action]) -> tuple[list[Action], list[Action]]:
    """A successor's own actions, and those of a company that it buys, wait until the holding has passed to it."""
    successors = {action.successor for action in actions if isinstance(action, Succession)}
    later = successors | {deal.security for deal in actions if isinstance(deal, Merger) and deal.acquirer in successors}
    return [a for a in actions if a.security not in later], [a for a in actions if a.security in later]


def require_ex_dates(day: Day) -> None:
    for fact in day.market.dated(day.previous, day.date):
        if fact.type in ACTIONS and fact.subject in day.book.shares:
            require_ex_date(day, fact)


def require_ex_date(day: Day, fact: Fact) -> None:
    """Where its exchange's holidays are not known, only a close shows that an action has gone ex."""
    exchange = day.market.attributes(fact.subject, fact.date).get("exchange")
    if not (exchange and day.market.calendar(exchange).is_in_doubt(fact.date)):
        return
    if not any(fact.subject in day.market.prices(date).closes for date in dates(fact.date - DAY, day.date)):
        unknown = UnknownYearError(exchange, fact.date.year)
        raise BlockedError(f"{shown(fact.id)} goes ex on {fact.date} only if its exchange is open, and {unknown}")


def day_off_close(day: Day, name: str, before: datetime.date) -> tuple[datetime.date, Decimal] | None:
    """Its last close after the index's previous one and before a day, with its date."""
    for date in reversed(list(dates(day.previous, before - DAY))):
        if close := day.market.prices(date).closes.get(day.market.successions.name_on(name, date, before)):
            return date, close
    return None


def latest_price(day: Day, name: str, before: datetime.date) -> Decimal:
    """What a constituent's share is last known to be worth, by a close on a day off or by the actions so far."""
    quote, close = day.ex_prices.get(name), day_off_close(day, name, before)
    if close and not (quote and quote.date > close[0]):
        quote = Quote(*close, day.foreign_currency(name, close[0]) or day.book.currency)
    return day.convert(quote.price, quote.currency, day.currency_of(name)) if quote else day.book.prices[name]


def redenominate(day: Day, on: datetime.date) -> None:
    """Converts the price of each constituent whose currency has changed by a day."""
    for fact in day.market.dated(day.previous, on):
        if fact.type == "security" and (name := fact.subject) in day.book.shares:
            foreign = day.foreign_currency(name, on)
            old, new = day.currency_of(name), foreign or day.book.currency
            if old != new:
                day.because_of(fact.message)
                before = day.book.prices[name]
                after, reason = day.convert(before, old, new), f"now trades in {new}, not {old}"
                day.record(
                    CurrencyChanged(
                        date=day.date, security=name, before=before, after=after, currency=foreign, reason=reason
                    )
                )


def _traded_ex(day: Day, fact: Fact) -> datetime.date:
    """A security with no exchange of its own follows the index's calendar, unless it has a close to show otherwise."""
    if fact.date == day.date or "exchange" in day.market.attributes(fact.subject, fact.date):
        return fact.date
    traded = (date for date in dates(fact.date - DAY, day.date) if fact.subject in day.market.prices(date).closes)
    return next(traded, day.date)
