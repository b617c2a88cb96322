"""Shares outstanding on any day: the last count that was given, scaled by the actions since."""

import datetime
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from typing import cast

from indexledger.domain.arithmetic import ONE
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market
from indexledger.domain.messages.corporate_actions import (
    Action,
    Buyback,
    Dividend,
    Merger,
    Rights,
    ShareChange,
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
                case Rights() if (price := _price_before(market, security, date)) and action.price < price:
                    new, old = issues.add(action)
                case Buyback() if (price := _price_before(market, security, date)) and action.price > price:
                    new = 1 - action.fraction
                case Merger() if action.acquirer == security and action.new and action.old and not restated:
                    count += (outstanding(market, action.security, date - DAY) or 0) * action.new / action.old
            # A new count takes in that day's issues and tenders, but like all terms it is in the shares before a split.
            if not restated or isinstance(action, Split | StockDividend):
                count = count * new / old
    return count


def _price_before(market: Market, security: str, ex_date: datetime.date) -> Decimal | None:
    """On which rights and tenders are judged: the last close, in that day's shares, less its special dividends."""
    if not (last := market.last_closes([security], ex_date - DAY).get(security)):
        return None
    price, own = last[1] / growth(market, security, last[0], ex_date - DAY), market.attributes(security, ex_date - DAY)
    for action in market.actions(ex_date - DAY, ex_date, [security]):
        if isinstance(action, Dividend) and action.special and action.currency in (None, own.get("currency")):
            price -= action.amount
    return price
