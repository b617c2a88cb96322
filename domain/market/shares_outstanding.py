"""Shares outstanding on any day: the last count that was given, scaled by the actions since."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from typing import cast

from indexledger.domain.arithmetic import ONE, ZERO
from indexledger.domain.market.calendar import DAY, dates
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market
from indexledger.domain.messages.corporate_actions import (
    Action,
    Buyback,
    Dividend,
    Merger,
    Rights,
    ShareChange,
    SpinOff,
    Split,
    StockDividend,
    Succession,
)
from indexledger.domain.messages.market_data import Security

NO_GROWTH = ("share_change", "merger", "succession")
"""These bring shares that no holder of the old ones receives."""


@dataclass
class Issues:
    """The bonus and rights shares of one security and ex-date. All are per old share, so they add up."""

    per_old_share: Decimal = ONE

    def add(self, action: Rights | StockDividend) -> tuple[Decimal, Decimal]:
        """How many shares there are after this issue, for how many just before it."""
        old = action.old * self.per_old_share
        self.per_old_share += action.new / action.old
        return old + action.new, old


def outstanding(market: Market, security: str, day: datetime.date, attribute: str = "shares") -> Decimal | None:
    link = market.successions.origin(security, day)
    count, since, first = None, datetime.date.min, market.successions.free_from(link) if link else datetime.date.min
    for fact in market.described.get(security, ()):
        if first <= fact.date <= day and (given := getattr(cast(Security, fact.message), attribute)) is not None:
            count, since = given, fact.date
    if link and count:
        since = max(since, link.date)
    elif link:
        count, since = outstanding(market, link.old, link.date, attribute), link.date - DAY
        count = count and count * link.ratio
    if attribute != "shares":
        return count and count * (
            _after(market, security, ONE, _between(market, security, since, day, *NO_GROWTH)) or ONE
        )
    return _after(market, security, count, _between(market, security, since, day))


def rolled(
    market: Market, security: str, count: Decimal | None, after: datetime.date, through: datetime.date
) -> Decimal | None:
    """A count carried through the actions of a period, but not its share changes."""
    return _carried(market, security, count, after, through, "share_change")


def growth(market: Market, security: str, after: datetime.date, through: datetime.date) -> Decimal:
    """What a period's splits, issues and tenders make of one share."""
    return _carried(market, security, ONE, after, through, *NO_GROWTH) or ONE


def _carried(
    market: Market, security: str, count: Decimal | None, after: datetime.date, through: datetime.date, *but: str
) -> Decimal | None:
    """`security` is its identifier at the end of the period."""
    if (link := market.successions.origin(security, through)) and link.date > after:
        count, after = _carried(market, link.old, count, after, link.date, *but), link.date - DAY
        count = count and count * link.ratio
    return _after(market, security, count, _between(market, security, after, through, *but))


def _between(market: Market, security: str, after: datetime.date, through: datetime.date, *but: str) -> list[Fact]:
    return [fact for fact in market.capital_actions(security) if after < fact.date <= through and fact.type not in but]


def _after(market: Market, security: str, count: Decimal | None, later: list[Fact]) -> Decimal | None:
    if not later:
        return count
    for date, same_day in groupby(later, key=lambda fact: fact.date):
        actions, issues = [cast(Action, fact.message) for fact in same_day], Issues()
        restated = [action.shares for action in actions if isinstance(action, ShareChange)]
        if (count := restated[-1] if restated else count) is None:
            continue
        for link in market.successions.into.get(security, ()):
            is_due = any(isinstance(action, Succession) and action.security == link.old for action in actions)
            if is_due and link.date == date and not link.renames and not restated:
                count += (outstanding(market, link.old, date) or 0) * link.ratio
        for action in actions:
            new = old = ONE
            match action:
                case Split():
                    new, old = action.new, action.old
                case StockDividend():
                    new, old = issues.add(action)
                case Rights() if _is_taken_up(market, action, date):
                    new, old = issues.add(action)
                case Buyback() if _is_taken_up(market, action, date):
                    new = 1 - action.fraction
                case Merger() if action.acquirer == security and action.new and action.old and not restated:
                    count += (outstanding(market, action.security, date - DAY) or 0) * action.new / action.old
            # A new count takes in that day's issues and tenders, but like all terms it is in the shares before a split.
            if not restated or isinstance(action, Split | StockDividend):
                count = count * new / old
    return count


def _is_taken_up(market: Market, offer: Rights | Buyback, ex_date: datetime.date) -> bool:
    """It is judged on the last close, through all that has gone ex since and comes before it."""
    name = market.successions.name_on(offer.security, ex_date - DAY, ex_date)
    if not (last := market.last_closes([name], ex_date - DAY).get(name)):
        return False
    since, price = last
    name = market.successions.name_on(name, since, ex_date - DAY)
    currency = market.attributes(name, since).get("currency")
    for eve, actions in _rounds(market, name, since, ex_date):
        had, currency = currency, market.attributes(actions[0].security, eve).get("currency")
        price *= _rate(market, had, currency, eve)
        if offer in actions:
            price, _ = _ex_price(market, price, currency, eve, actions[: actions.index(offer)])
            break
        price, dividends = _ex_price(market, price, currency, eve, actions)
        price -= dividends
    return _pays(offer, price)


def _rounds(
    market: Market, name: str, after: datetime.date, through: datetime.date
) -> Iterator[tuple[datetime.date, list[Action]]]:
    """The actions of each ex-date, with its eve. Those of a successor follow those that lead to it."""
    for date in dates(after, through):
        for own in dict.fromkeys(market.successions.name_on(name, on, after) for on in (date - DAY, date)):
            if actions := market.actions(date - DAY, date, [own]):
                yield date - DAY, actions


def _ex_price(
    market: Market, price: Decimal, currency: str | None, eve: datetime.date, actions: list[Action]
) -> tuple[Decimal, Decimal]:
    """After one day's actions, with the regular dividends that it still includes until the close."""
    dividends, issues = ZERO, Issues()
    for action in actions:
        new = old = ONE
        match action:
            case Dividend() if action.special:
                price -= action.amount * _rate(market, action.currency, currency, eve)
            case Dividend():
                dividends += action.amount * _rate(market, action.currency, currency, eve)
            case SpinOff() if action.price:
                quoted_in = market.attributes(action.child, eve + DAY).get("currency")
                price -= action.price * _rate(market, quoted_in, currency, eve) * action.new / action.old
            case Rights() if _pays(action, price):
                new, old = issues.add(action)
                price += action.price * action.new / old
            case Buyback() if _pays(action, price):
                new, price = 1 - action.fraction, price - action.fraction * action.price
            case Split():
                new, old = action.new, action.old
            case StockDividend():
                new, old = issues.add(action)
            case Succession():
                new = action.ratio
        price, dividends = price * old / new, dividends * old / new
    return price, dividends


def _pays(offer: Rights | Buyback, price: Decimal) -> bool:
    return offer.price < price if isinstance(offer, Rights) else offer.price > price


def _rate(market: Market, source: str | None, target: str | None, day: datetime.date) -> Decimal:
    """A currency that was never given is taken to be the other one."""
    return market.rate(source, target, day) if source and target else ONE
