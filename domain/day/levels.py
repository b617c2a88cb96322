"""Divisors and levels: price return, and total return gross and net of tax."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import takewhile

from indexledger.domain.arithmetic import LEVEL, ZERO, differs, rounded, total
from indexledger.domain.day.alerts import raise_alerts
from indexledger.domain.day.alerts.raising import alert
from indexledger.domain.day.carrying import mark
from indexledger.domain.day.closing_prices import replace_leavers_closes, require_closes, round_closes
from indexledger.domain.day.day import Day
from indexledger.domain.day.weights import breach
from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Cause
from indexledger.domain.index.book import SERIES
from indexledger.domain.index.events import (
    EDITION,
    REVALUING,
    DayEvent,
    DividendCorrected,
    DividendCredited,
    DivisorChanged,
    LevelPublished,
    RulesChanged,
    SpecialRebalanceTriggered,
    TakenForward,
)


def reset_divisors(day: Day) -> None:
    """After the day's maintenance, sets each divisor so that the level is where it closed."""
    book, before = day.book, day.book.value
    if not book.shares:
        raise BlockedError("no constituent is left; send a change or a review that adds one")
    maintenance = _maintenance(day)
    after = day.opening_value() if maintenance else before
    if not before or not after:
        raise BlockedError("the constituents are worth nothing, so no divisor can keep the level")
    movers = _movers(day, maintenance) if differs(before, after) else ()
    if day.rules.dividends == "divisor":
        for series in ("tr", "ntr"):
            # Under `points` a series has no divisor of its own, and the rules may have said that until today.
            book.divisors.setdefault(series, before / book.levels[series])
        paid = tuple(cause for event in day.events if isinstance(event, DividendCredited) for cause in event.causes)
        for series, cash in _reinvested(day).items():
            if cash >= after:
                raise BlockedError(f'the dividends are worth more than the index; check "{paid[0][0]}"')
            _move_divisor(day, series, before, after - cash, tuple(dict.fromkeys(movers + paid)))
    _move_divisor(day, "pr", before, after, movers)


def publish(day: Day, base_level: Decimal | None = None) -> None:
    """Values the book at the day's closes. On the base date that sets the divisor; after it, the level."""
    book, rules, opening_rates = day.book, day.rules, day.opening_rates()
    require_closes(day)
    opening = book.prices
    carried = mark(day)
    if not base_level:
        raise_alerts(day, opening, carried)
    marks = (
        day.market.prices(day.date).out_of_order(book.shares)
        | carried
        | replace_leavers_closes(day)
        | round_closes(day)
    )
    rates = {currency: day.rate_on(currency, day.date) for currency in opening_rates}
    value = book.market_value(rates)
    _watch_limits(day, rates)
    series = SERIES if rules.dividends == "divisor" else ("pr",)
    if base_level:
        levels, points = dict.fromkeys(SERIES, base_level), dict.fromkeys(SERIES, ZERO)
        book.divisors = dict.fromkeys(series, _checked(rounded(value / base_level, rules.divisor_decimals)))
    else:
        levels, points = closing_levels(day, value)
    published = {name: rounded(level, rules.level_decimals) for name, level in levels.items()}
    sources = day.market.prices(day.date).sources
    day.causes = tuple((fact.id, fact.revision) for fact in sources)
    day.record(
        LevelPublished(
            date=day.date,
            pr=published["pr"],
            tr=published["tr"],
            ntr=published["ntr"],
            unrounded={} if published == levels else levels,
            divisors={name: book.divisors[name] for name in series},
            value=value,
            edition=EDITION,
            back_tested=bool(rules.live_date and day.date < rules.live_date),
            tr_points=points["tr"],
            ntr_points=points["ntr"],
            next_date=day.calendar.following(day.date).first,
            sources=tuple(fact.position for fact in sources),
            marks=marks,
            carried=tuple(carried),
            rates=rates,
            opening_rates=opening_rates,
        )
    )


def _watch_limits(day: Day, rates: dict[str, Decimal]) -> None:
    """A breach is told once, however many closes it lasts."""
    if limits := day.rules.between_reviews.special_rebalance_beyond:
        broken, day.causes = breach(limits, day.by_company(day.weights(rates), day.date)), ()
        if broken and not day.book.memory.in_breach:
            day.record(SpecialRebalanceTriggered(date=day.date, breach=broken))
            text = f"{day.index} has triggered a special rebalance: {broken}; send a review of kind special"
            alert(day, None, "special_rebalance", text)
        day.remember(replace(day.book.memory, in_breach=bool(broken)))


def closing_levels(day: Day, value: Decimal) -> tuple[dict[str, Decimal], dict[str, Decimal]]:
    book, divisor = day.book, day.book.divisors["pr"]
    levels, points = {"pr": LEVEL.plus(value / divisor)}, {}
    corrections = [event for event in day.events if isinstance(event, DividendCorrected)]
    for series, cash in _reinvested(day).items():
        points[series] = total(getattr(event, series) for event in corrections)
        if day.rules.dividends == "points":
            points[series] += cash / divisor
            level = book.levels[series] * (levels["pr"] + points[series]) / book.levels["pr"]
        else:
            causes = tuple(dict.fromkeys(cause for event in corrections for cause in event.causes))
            _move_divisor(day, series, value + points[series] * divisor, value, causes)
            level = value / book.divisors[series]
        levels[series] = LEVEL.plus(level)
    return levels, points


def _reinvested(day: Day) -> dict[str, Decimal]:
    """The cash that each total return series gains over PR. PR keeps a special dividend, so only its tax counts."""
    paid = [event for event in day.events if type(event) is DividendCredited]
    gross = total(event.gross for event in paid if not event.special)
    return {"tr": gross, "ntr": gross - total(event.gross * event.tax for event in paid)}


def _move_divisor(day: Day, series: str, before: Decimal, after: Decimal, causes: tuple[Cause, ...]) -> None:
    if not differs(before, after):
        return
    old = day.book.divisors[series]
    new = _checked(rounded(old * after / before, day.rules.divisor_decimals))
    if new != old:
        day.causes = causes
        day.record(
            DivisorChanged(date=day.date, series=series, before=old, after=new, value_before=before, value_after=after)
        )


def _checked(divisor: Decimal) -> Decimal:
    if divisor <= 0:
        raise BlockedError("the divisor would be zero: the constituents are worth too little for its decimals")
    return divisor


def _maintenance(day: Day) -> Sequence[DayEvent]:
    """What has changed the holdings since the divisors were last set."""
    latest = takewhile(lambda event: type(event) is not TakenForward, reversed(day.events))
    return [event for event in latest if isinstance(event, REVALUING)][::-1]


def _movers(day: Day, maintenance: Sequence[DayEvent]) -> tuple[Cause, ...]:
    """The causes of today's maintenance, less the splits that left the market value as it was."""
    neutral = ("split", "stock_dividend") if day.rules.actions != "price_weighted" else ()
    skipped = {(action.id, action.revision) for action in day.actions if action.type in neutral}
    moving = (event for event in maintenance if not isinstance(event, RulesChanged))
    return tuple(dict.fromkeys(cause for event in moving for cause in event.causes if cause not in skipped))
