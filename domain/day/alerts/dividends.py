"""Dividends that are too large for the price's fall, or that seem to have come twice."""

from collections.abc import Mapping
from decimal import Decimal

from indexledger.domain.arithmetic import plain, total
from indexledger.domain.day.alerts.raising import alert, figure
from indexledger.domain.day.day import Day
from indexledger.domain.index.events import DividendCredited
from indexledger.domain.market.calendar import DAY
from indexledger.domain.messages.corporate_actions import Dividend

LARGE_DIVIDEND = Decimal("0.05")
"""Of the price. A yield of 0.2% a year, paid quarterly, comes to this in the wrong unit."""
VISIBLE = Decimal("0.01")
"""The fall in price tells nothing of a smaller dividend."""
ALIKE_WITHIN = 4 * DAY
ALIKE_BY = Decimal("0.01")


def check_dividends(day: Day, opening: Mapping[str, Decimal]) -> None:
    today = [action for action in day.actions if type(action) is Dividend and action.security in day.book.shares]
    payers = {dividend.security for dividend in today}
    if not payers:
        return
    credited = [event for event in day.events if type(event) is DividendCredited]
    for name in sorted(payers):
        own = [event for event in credited if event.security == name]
        paid = _per_share(day, name, own)
        if paid > LARGE_DIVIDEND * opening[name]:
            _check_size(day, name, paid, opening[name], [d for d in today if d.security == name])
    recent = day.market.actions(min(day.previous, day.date - ALIKE_WITHIN), day.date, payers)
    for dividend in today if len(recent) > len(payers) else ():
        for other in recent[: recent.index(dividend)]:
            if isinstance(other, Dividend) and _are_twins(day, other, dividend, opening[dividend.security]):
                text = f'is paid {plain(dividend.amount)} by "{dividend.id}" and {plain(other.amount)} by "{other.id}"'
                alert(day, dividend.security, "twin_dividends", f"{text}: are they one dividend?", other, dividend)


def cash_per_share(day: Day, name: str, *, special: bool = False) -> Decimal:
    """Today's regular or special dividends, in the currency and the shares of today's close."""
    paid = [event for event in day.events if type(event) is DividendCredited and event.security == name]
    return _per_share(day, name, [event for event in paid if event.special == special])


def _per_share(day: Day, name: str, paid: list[DividendCredited]) -> Decimal:
    cash = total(event.gross for event in paid)
    return cash and cash / day.book.shares[name] / day.rate(day.currency_of(name))


def _check_size(day: Day, name: str, paid: Decimal, opening: Decimal, causes: list[Dividend]) -> None:
    before, close = opening + cash_per_share(day, name, special=True), day.book.prices[name]
    if before - close < paid / 2:
        text = f"pays {figure(paid)} on a price of {figure(before)}, which did not fall to match but closed at"
        alert(day, name, "large_dividend", f"{text} {figure(close)}: is it in pence or cents?", *causes)


def _are_twins(day: Day, one: Dividend, other: Dividend, opening: Decimal) -> bool:
    """Payments of different sorts are not, nor are two instalments of one day if the price fell by both."""
    name, own = one.security, day.currency_of(one.security)
    if (name, one.special) != (other.security, other.special):
        return False
    if None not in (one.withholding, other.withholding) and one.withholding != other.withholding:
        return False
    if (one.currency or own) == (other.currency or own):
        ratio = one.amount / other.amount
    elif all(currency in (None, day.book.currency, *day.rates) for currency in (one.currency, other.currency)):
        ratio = day.convert(one.amount, one.currency or own, other.currency or own) / other.amount
    else:
        return False
    if abs(ratio - 1) > ALIKE_BY:
        return False
    if one not in day.actions or name in day.book.carried:
        return True
    each = cash_per_share(day, name, special=one.special) / 2
    unexplained = opening - cash_per_share(day, name) - day.book.prices[name]
    return each < VISIBLE * opening or abs(unexplained) > each / 4
