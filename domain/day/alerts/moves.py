"""Closes that moved further than is likely, or did not move when an action should have moved them."""

from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from math import prod
from statistics import median

from indexledger.domain.arithmetic import ONE, percent, total
from indexledger.domain.day.alerts.dividends import cash_per_share
from indexledger.domain.day.alerts.raising import alert, figure
from indexledger.domain.day.day import Day
from indexledger.domain.day.ex_dates import day_off_close
from indexledger.domain.index.events import PriceAdjusted, SpinOffAdded
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market.calendar import DAY
from indexledger.domain.messages.corporate_actions import Action, Dividend, SpinOff, Split, StockDividend
from indexledger.domain.messages.field_types import SUBUNITS

LARGE_FALL, LARGE_RISE = Decimal("0.7"), Decimal("1.43")
"""Of the opening price. A missed 3-for-2 split is beyond them, and few real days are."""
APART = Decimal("1.2")
"""A smaller move is told if it lies this far from the median constituent's, and is worth `FELT` of the index."""
FELT = Decimal("0.003")
CROWD = 20
"""The median of fewer constituents says little of the market."""
CLEAR_SPLIT = Decimal("1.2")
"""A smaller split cannot be told from a day's trading."""
CLEAR_DIVIDEND = Decimal("0.02")
"""Across a smaller regular dividend, a close is often repeated by chance."""
NEAR_UNIT = Decimal("1.25")
CLOSE_FIT, CLOSER_FIT = Decimal("1.04"), Decimal("1.015")
"""The second is for a 3-for-2 split, as true falls of about a third are not rare."""

_SPLITS = [(new, 1) for new in (*range(2, 11), 12, 15, 20, 25, 30, 40, 50)] + [(3, 2), (5, 2)]
_SPLITS += [(old, new) for new, old in _SPLITS if old == 1]


def check_moves(day: Day, opening: HeldPrices, carried: Collection[str]) -> None:
    """Raises at most one alert for a security."""
    acting: dict[str, list[Action]] = {}
    for action in day.actions:
        if action.security not in carried and opening.get(action.security):
            acting.setdefault(action.security, []).append(action)
    named = {name for name, actions in acting.items() if _did_not_move(day, name, actions, opening[name])}
    usual = None
    for name in sorted(day.book.prices.moved_beyond(opening, 1 / APART, APART) - named):
        before = opening[name]
        if not before or 1 / APART < day.book.prices[name] / before < APART:
            continue
        if name in carried and not day_off_close(day, name, day.date):
            continue
        move = _holders_move(day, name, before)
        if not LARGE_FALL < move < LARGE_RISE:
            _tell_move(day, name, before, move)
        elif _is_felt(day, name, move):
            usual = usual or _median_move(day, opening)
            if _gap(move, usual) >= APART:
                _tell_move(day, name, before, move)


def _did_not_move(day: Day, name: str, actions: list[Action], opening: Decimal) -> bool:
    close = day.book.prices[name]
    splits = [action for action in actions if isinstance(action, Split | StockDividend)]
    ratio = _split_ratio(day, splits) if splits else ONE
    if splits and _gap(ratio, ONE) >= CLEAR_SPLIT:
        gap = _gap(close, opening * ratio)
        if gap < _gap(close, opening) and gap < LARGE_RISE:
            terms = Fraction(ratio).limit_denominator(1000)
            text = (
                f"closed at {figure(close)}, though its {terms.numerator}-for-{terms.denominator} split should take it "
                f"from {figure(opening * ratio)} to {figure(opening)}: are the prices already adjusted?"
            )
            alert(day, name, "split_without_move", text, *splits)
            return True
    return _is_repeated(day, name, actions, opening)


def _is_repeated(day: Day, name: str, actions: list[Action], opening: Decimal) -> bool:
    """A vendor repeats the last close of a suspended stock, which is then a price from before the action."""
    close = day.book.prices[name]
    moving = [action for action in actions if isinstance(action, Dividend | SpinOff) or _adjustments(day, action)]
    if not moving:
        return False
    eve = min(action.ex_date for action in moving) - DAY
    if day.market.prices(eve).closes.get(name, close) != close:  # Most end here, and spare the search.
        return False
    last = day.market.last_closes([name], eve).get(name)
    if not last or last[1] != close:
        return False
    paid = cash_per_share(day, name)
    cash = paid + cash_per_share(day, name, special=True)
    is_slight = cash < CLEAR_DIVIDEND * close and all(isinstance(action, Dividend) for action in moving)
    if is_slight and day.market.prices(day.date).volumes.get(name) != 0:
        return False
    implied = opening - paid - _handed_out(day, name)
    what = " and ".join(dict.fromkeys(action.type.replace("_", " ") for action in moving))
    effect = f"take it to {figure(implied)}" if 0 < implied != close else "lower it"
    text = f"closed at {figure(close)}, as on {last[0]}, though its {what} should {effect}"
    alert(day, name, "repeated_close", f"{text}: if it did not trade, withdraw the close", *moving)
    return True


def _adjustments(day: Day, action: Action) -> list[PriceAdjusted]:
    cause = ((action.id, action.revision),)
    return [event for event in day.events if type(event) is PriceAdjusted and event.causes == cause]


def _split_ratio(day: Day, splits: list[Split | StockDividend]) -> Decimal:
    """New shares for one old, by all of them together."""
    return prod((step.before / step.after for action in splits for step in _adjustments(day, action)), start=ONE)


def _children_at_zero(day: Day, name: str) -> list[str]:
    """Those that joined today, and are still inside their parent's opening price."""
    joined = (event for event in day.events if type(event) is SpinOffAdded and event.security in day.book.shares)
    return [event.security for event in joined if event.child.parent == name and not event.price]


def _handed_out(day: Day, name: str) -> Decimal:
    book, own = day.book, day.currency_of(name)
    children = _children_at_zero(day, name)
    value = total(day.convert(book.shares[c] * book.prices[c], day.currency_of(c), own) for c in children)
    return value and value / book.shares[name]


def _holders_move(day: Day, name: str, opening: Decimal) -> Decimal:
    """What has become of one unit, with what was paid out. A payment can explain a fall, and never makes a rise."""
    move = day.book.prices[name] / opening
    if move >= 1 or any(not day.book.prices[child] for child in _children_at_zero(day, name)):
        return max(move, ONE)
    return min(ONE, move + (cash_per_share(day, name) + _handed_out(day, name)) / opening)


def _is_felt(day: Day, name: str, move: Decimal) -> bool:
    book = day.book
    if len(book.shares) < CROWD or _gap(move, ONE) < APART:
        return False
    value = book.shares[name] * book.prices[name] * day.rate(day.currency_of(name))
    return abs(value - value / move) >= FELT * book.value


def _median_move(day: Day, opening: HeldPrices) -> Decimal:
    before, after = opening.as_dict(), day.book.prices.as_dict()
    return median(after[name] / price for name, price in before.items() if price and after[name])


def _tell_move(day: Day, name: str, before: Decimal, move: Decimal) -> None:
    after = day.book.prices[name]
    text = f"moved from {figure(before)} to {figure(after)}"
    subunit, units = _subunit(day.currency_of(name))
    if _gap(_gap(move, ONE), units) <= NEAR_UNIT:
        return alert(day, name, "hundredfold", f"{text}, near {units} times: are {subunit} mixed?")
    actions = [action for action in day.actions if action.security == name]
    context = "even after that day's action" if any(action.moves_price for action in actions) else "with no action"
    hint = _explanation(day, actions, move)
    alert(day, name, "large_move", f"{text} ({percent(after / before - 1)}) {context}{hint and '; '}{hint}")


def _subunit(currency: str) -> tuple[str, Decimal]:
    for subunit, (unit, units) in SUBUNITS.items():
        if currency in (subunit, unit) and unit != "GBP":
            return f"{subunit} and {unit}", units
    return "pence and pounds", Decimal(100)


def _explanation(day: Day, actions: list[Action], move: Decimal) -> str:
    if splits := [action for action in actions if isinstance(action, Split | StockDividend)]:
        if _gap(move, _split_ratio(day, splits) ** 2) <= CLOSE_FIT**2:
            return "are the new and old of its split the wrong way round?"
        if len(splits) > 1 and _gap(move, _split_ratio(day, splits[-1:])) <= CLOSE_FIT**2:
            return "was one split sent twice, under two ids?"
    new, old = min(_SPLITS, key=lambda terms: _gap(move * terms[0], Decimal(terms[1])))
    if _gap(move * new, Decimal(old)) > (CLOSER_FIT if (new, old) == (3, 2) else CLOSE_FIT):
        return ""
    return f"a {new}-for-{old} split would explain it" + (", or a misplaced decimal point" if 10 in (new, old) else "")


def _gap(one: Decimal, other: Decimal) -> Decimal:
    """The larger over the smaller."""
    return max(one / other, other / one)
