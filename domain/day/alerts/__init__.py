"""Signs of bad data, raised as events of the day that they bear on, so that it can be held back for them.

An acknowledgement covers an alert's text. So a text gives the figures that the alert rests on, and nothing else that
could change: not the time, a position, or another security's close.
"""

import datetime
from collections.abc import Collection

from indexledger.domain.day.alerts.dividends import check_dividends
from indexledger.domain.day.alerts.gaps import check_days_off, check_missing_prices, check_stale_prices
from indexledger.domain.day.alerts.holdings import check_children, check_share_counts, check_successors
from indexledger.domain.day.alerts.moves import check_moves
from indexledger.domain.day.alerts.raising import alert
from indexledger.domain.day.day import Day
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market.calendar import DAY, dates


def raise_alerts(day: Day, opening: HeldPrices, carried: Collection[str]) -> None:
    """`opening` are the prices after maintenance, and the book has the closes."""
    check_days_off(day)
    check_missing_prices(day, opening, carried)
    check_moves(day, opening, carried)
    check_stale_prices(day, carried)
    check_dividends(day, opening)
    check_children(day)
    check_successors(day)
    check_share_counts(day)


def _notice(day: Day, name: str, announced: datetime.date) -> int:
    """Today, and the full trading days of the security's own exchange between the announcement and today."""
    between = dates(announced, day.date - DAY)
    return sum(map(day.calendar_of(name, day.date).may_be_full, between)) + (announced < day.date)


def flag_short_notice(day: Day) -> None:
    if days := day.rules.between_reviews.notice_days:
        for action in day.actions:
            if action.announced and _notice(day, action.security, action.announced) < days:
                text = f"has a {action.type.replace('_', ' ')} announced on {action.announced}"
                alert(day, action.security, "late_announcement", f"{text}, under {days} trading days ahead", action)
