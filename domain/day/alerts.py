"""Signs of bad data, raised as events at the close. They never stop an index."""

from collections.abc import Mapping
from decimal import Decimal

from indexledger.domain.arithmetic import percent, plain, rounded
from indexledger.domain.day.day import Day
from indexledger.domain.index.events import AlertRaised, DividendCredited
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market.calendar import DAY
from indexledger.domain.messages.alert_kinds import AlertKind
from indexledger.domain.messages.corporate_actions import Action, Dividend, SpinOff, Split, StockDividend

LARGE_FALL = Decimal("0.7")
"""Of the opening price. A missed 3-for-2 split is beyond it, and few real days are."""
LARGE_RISE = Decimal("1.43")
NEAR_100 = Decimal(80), Decimal(125)
CLEAR_SPLIT = Decimal("1.2")
"""A smaller split cannot be told from a day's trading."""
LARGE_DIVIDEND = Decimal("0.25")
CARRIED_DAYS = 5
ALIKE_WITHIN = 4 * DAY
ALIKE_BY = Decimal("0.01")

_SPLITS = [(new, 1) for new in (*range(2, 11), 12, 15, 20, 25, 30, 40, 50)]
_SPLITS += [(3, 2), (5, 2)]
_SPLITS += [(old, new) for new, old in _SPLITS]


def raise_alerts(day: Day, opening: HeldPrices, carried: Mapping[str, Decimal]) -> None:
    """`opening` are the prices after maintenance, and the book has the closes."""
    closes = day.book.prices
    splits = (action for action in day.actions if action.type in ("split", "stock_dividend"))
    unmoved = {action.security for action in splits if _split_did_not_move(day, action, opening)}
    for name in sorted(closes.moved_beyond(opening, LARGE_FALL, LARGE_RISE) - unmoved - carried.keys()):
        if opening[name]:
            _check_move(day, name, opening[name], closes[name])
    for name in carried:
        if day.book.carried[name] == CARRIED_DAYS and name not in day.book.memory.placeholders:
            text = f"has had no close for {CARRIED_DAYS} days, and is carried at {_price(closes[name])}"
            _raise(day, name, "stale_price", text)
    _check_dividends(day, opening)


def flag_short_notice(day: Day) -> None:
    if days := day.rules.between_reviews.notice_days:
        for action in day.actions:
            if action.announced and len(list(day.calendar.days(action.announced, day.date))) < days:
                text = f"has a {action.type.replace('_', ' ')} announced on {action.announced}"
                _raise(day, action.security, "late_announcement", f"{text}, under {days} trading days ahead", action)


def _check_move(day: Day, name: str, before: Decimal, after: Decimal) -> None:
    if LARGE_FALL * before < after < LARGE_RISE * before:
        return
    actions = [action for action in day.actions if action.security == name]
    paid = sum(action.amount for action in actions if isinstance(action, Dividend) and not action.special)
    if any(isinstance(action, SpinOff) for action in actions) or LARGE_FALL < (after + paid) / before < LARGE_RISE:
        return
    move = f"moved from {_price(before)} to {_price(after)}"
    if NEAR_100[0] <= max(after / before, before / after) <= NEAR_100[1]:
        return _raise(day, name, "hundredfold", f"{move}, near 100 times: are pence and pounds mixed?")
    new, old = min(_SPLITS, key=lambda terms: abs((after * terms[0] / (before * terms[1])).ln()))
    context = "even after that day's action" if any(action.moves_price for action in actions) else "with no action"
    fits = Decimal("0.85") < after * new / (before * old) < Decimal("1.18")
    hint = f"a {new}-for-{old} split would explain it" if fits else "no usual split would explain it"
    _raise(day, name, "large_move", f"{move} ({percent(after / before - 1)}) {context}; {hint}")


def _split_did_not_move(day: Day, action: Action, opening: Mapping[str, Decimal]) -> bool:
    name = action.security
    if not opening.get(name):
        return False
    assert isinstance(action, Split | StockDividend)
    new, old = action.new + action.old * isinstance(action, StockDividend), action.old
    ratio, move = new / old, day.book.prices[name] / opening[name]
    if max(ratio, 1 / ratio) < CLEAR_SPLIT or abs((move / ratio).ln()) >= abs(move.ln()):
        return False
    text = (
        f"closed at {_price(day.book.prices[name])}, though its {plain(new)}-for-{plain(old)} split should take it "
        f"from {_price(opening[name] * ratio)} to {_price(opening[name])}: are the prices already adjusted?"
    )
    _raise(day, name, "split_without_move", text, action)
    return True


def _check_dividends(day: Day, opening: Mapping[str, Decimal]) -> None:
    today = [action for action in day.actions if type(action) is Dividend]
    if not today:
        return
    for event in day.events[:]:
        if (
            type(event) is DividendCredited
            and not event.special
            and (price := opening.get(name := event.security)) is not None
        ):
            paid = event.gross / day.book.shares[name] / day.rate(day.currency_of(name))
            if paid > LARGE_DIVIDEND * price and price - day.book.prices[name] < paid / 2:
                text = f"pays {_price(paid)} on a price of {_price(price)}, which did not fall to match"
                _raise(
                    day, name, "large_dividend", f"{text}: is it in pence?", *(d for d in today if d.security == name)
                )
    payers = {dividend.security for dividend in today}
    recent = day.market.actions(min(day.previous, day.date - ALIKE_WITHIN), day.date, payers)
    for dividend in today if len(recent) > len(payers) else ():
        for other in recent[: recent.index(dividend)]:
            if not isinstance(other, Dividend) or other.security != dividend.security:
                continue
            if abs(other.amount / dividend.amount - 1) <= ALIKE_BY:
                text = f'is paid {plain(dividend.amount)} by "{dividend.id}" and {plain(other.amount)} by "{other.id}"'
                _raise(day, dividend.security, "twin_dividends", f"{text}: are they one dividend?", other, dividend)


def _raise(day: Day, name: str, kind: AlertKind, text: str, *causes: Action) -> None:
    day.because_of(*causes)
    day.record(AlertRaised(date=day.date, security=name, kind=kind, text=f"{name} {text}"))


def _price(amount: Decimal) -> str:
    return plain(rounded(amount, max(4, 3 - amount.adjusted())))
