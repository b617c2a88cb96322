"""Shares outstanding on any day: the last count that was given, scaled by the actions since."""

import datetime
from decimal import Decimal
from itertools import groupby
from typing import cast

from indexledger.domain.arithmetic import ONE
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.market import Market
from indexledger.domain.messages.corporate_actions import (
    Action,
    Buyback,
    Merger,
    Rights,
    ShareChange,
    Split,
    StockDividend,
)
from indexledger.domain.messages.market_data import Security


def split_terms(action: Action) -> tuple[Decimal, Decimal]:
    """How many shares a holder has after a split or stock dividend, and for how many before. (1, 1) for all else."""
    if isinstance(action, Split):
        return action.new, action.old
    if isinstance(action, StockDividend):
        return action.new + action.old, action.old
    return ONE, ONE


def outstanding(market: Market, security: str, day: datetime.date, attribute: str = "shares") -> Decimal | None:
    count, since = None, datetime.date.min
    for fact in market.described.get(security, ()):
        if fact.date <= day and (given := getattr(cast(Security, fact.message), attribute)) is not None:
            count, since = given, fact.date
    if attribute != "shares":
        return count and count * growth(market, security, since, day)
    return _after(market, security, count, _between(market, security, since, day))


def rolled(
    market: Market, security: str, count: Decimal | None, after: datetime.date, through: datetime.date
) -> Decimal | None:
    """A count carried through the actions of a period, but not its share changes."""
    return _after(market, security, count, _between(market, security, after, through, "share_change"))


def growth(market: Market, security: str, after: datetime.date, through: datetime.date) -> Decimal:
    """What a period's splits, issues and tenders make of one share."""
    return _after(market, security, ONE, _between(market, security, after, through, "share_change", "merger")) or ONE


def _between(market: Market, security: str, after: datetime.date, through: datetime.date, *but: str) -> list[Action]:
    actions = market.capital_actions.get(security, ())
    return [action for action in actions if after < action.ex_date <= through and action.type not in but]


def _after(market: Market, security: str, count: Decimal | None, later: list[Action]) -> Decimal | None:
    for _, same_day in groupby(later, key=lambda action: action.ex_date):
        actions = list(same_day)
        restated = [action.shares for action in actions if isinstance(action, ShareChange)]
        # A new count takes in that day's issues and tenders, but like all terms it is in the shares before a split.
        count = restated[-1] if restated else count
        for action in actions:
            if count is not None:
                new, old = split_terms(action)
                count = (count if restated else _after_issue(market, security, action, count)) * new / old
    return count


def _after_issue(market: Market, security: str, action: Action, count: Decimal) -> Decimal:
    eve = action.ex_date - DAY
    if isinstance(action, Merger) and action.acquirer == security and action.new and action.old:
        return count + (outstanding(market, action.security, eve) or 0) * action.new / action.old
    if isinstance(action, Rights | Buyback) and (last := market.last_closes([security], eve).get(security)):
        if isinstance(action, Rights) and action.price < last[1]:
            return count * (action.new + action.old) / action.old
        if isinstance(action, Buyback) and action.price > last[1]:
            return count * (1 - action.fraction)
    return count
