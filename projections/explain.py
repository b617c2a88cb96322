"""The way from one close to the next, in parts that add up exactly."""

import datetime
from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby
from typing import Final, cast

from indexledger.domain.arithmetic import ONE, ZERO, calculation, differs, plain, rounded, total
from indexledger.domain.errors import InvalidError, NotFoundError, counted
from indexledger.projections.queries import Queries, one_of
from indexledger.projections.rows import ExplainRow, Stored
from indexledger.projections.tables import current, trail

SERIES: Final = ("pr", "tr", "ntr")
MAINTENANCE = (
    "ConstituentAdded",
    "SpinOffAdded",
    "ConstituentDeleted",
    "SharesAdjusted",
    "PriceAdjusted",
    "CurrencyChanged",
)
FORWARD = "TakenForward"
STEPS_PER_CAUSE = 12
"""A review that touches more securities than this is shown as one step."""
PART_DECIMALS = 18
BLANK = dict.fromkeys(ExplainRow.__annotations__)


@calculation
def explain(queries: Queries, index: str, date: datetime.date, top: int = 10) -> list[ExplainRow]:
    """The way from the previous close to this one, in index points that add up, naming the `top` price moves."""
    if top < 0:
        raise InvalidError(f"top {top} is negative; give how many contributors to name")
    close, *earlier = queries.published_day(index, date)
    if close.date != str(date):
        raise NotFoundError(f"{date} is not a trading day of {index}; the one before it is {close.date}")
    if close.divisor is None:
        parent = queries.describe(index)["parent"]
        raise NotFoundError(
            f"{index} is derived from {parent}: explain that, and see this day's inputs in `indexledger events`"
        )
    now = queries.event(close.position)
    last = _row(
        "close",
        _levels(now),
        detail=close.date + " (back-tested)" * close.back_tested,
        divisor_after=Decimal(close.divisor),
    )
    if not earlier:
        return [_row("base level", _levels(now), detail=f"launched on {close.date}"), last]
    then = queries.event(earlier[0].position)
    day = trail.c.index_name == index, trail.c.date == close.date, current(trail, queries.position)
    events = [
        part
        for event in queries.trail(*day)
        for part in ([one_of(event, name) for name in event["after"]] if event["event"] == "SharesReset" else [event])
    ]
    scale = {name: Decimal(then[name]) / Decimal(then["pr"]) for name in SERIES}
    rows = [
        _row("previous close", _levels(then), detail=earlier[0].date, divisor_after=Decimal(earlier[0].divisor)),
        *_divisor_steps(queries, index, earlier[0].date, then, now, events),
        *_unwinding(queries, index, date, then, Decimal(close.divisor), events, scale),
        *_dividends(queries, now, events, scale),
        *_price_moves(queries, index, date, Decimal(close.divisor), scale, top),
    ]
    rest = {name: total([last[name], *(row[name].copy_negate() for row in rows)]) for name in SERIES}
    return [*rows, _row("rounding", rest), last]


def _divisor_steps(
    queries: Queries, index: str, previous: str, then: Stored, now: Stored, events: list[Stored]
) -> Iterator[ExplainRow]:
    shares, currencies = queries.composition(index, previous)
    prices, rates = queries.closing_prices(then, shares), then.get("rates", {}) | now.get("opening_rates", {})

    def worth(name: str) -> Decimal:
        return Decimal(shares.get(name, 0)) * Decimal(prices.get(name, 0)) * Decimal(rates.get(currencies.get(name), 1))

    def apply(event: Stored) -> Decimal:
        name, kind, before = event["security"], event["event"], worth(event["security"])
        if kind == "ConstituentDeleted":
            del shares[name]
        elif kind.endswith("Added"):
            shares[name], prices[name] = event["shares"], event["price"]
        else:
            (shares if kind == "SharesAdjusted" else prices)[name] = event["after"]
        if kind.endswith(("Added", "Changed")):
            currencies[name] = event.get("currency", "")
        return worth(name) - before

    steps: list[list[Stored]] = []
    changes = (event for event in events if event["event"] in (*MAINTENANCE, FORWARD))
    for _, group in groupby(changes, lambda event: (event["causes"], event["event"] == FORWARD)):
        by_security = [list(own) for _, own in groupby(group, lambda event: event["security"])]
        steps += by_security if len(by_security) <= STEPS_PER_CAUSE else [[e for own in by_security for e in own]]
    value, divisor = Decimal(then["value"]), Decimal(then["divisors"]["pr"])
    per_value, final = divisor / value, Decimal(now["divisors"]["pr"])
    for step in steps:
        if step[0]["event"] == FORWARD:
            value, prices = Decimal(step[0]["value_after"]), prices | step[0].get("closes", {})
            per_value = divisor / value
            continue
        before, value = value, value + total(map(apply, step))
        after = final if step is steps[-1] else value * per_value if differs(before, value) else divisor
        names = {event["security"] for event in step}
        one = len(names) == 1
        yield _row(
            "divisor",
            dict.fromkeys(SERIES, ZERO),
            security=step[0]["security"] if one else None,
            event=", ".join(dict.fromkeys(event["event"] for event in step)),
            detail=step[0]["reason"] + ("" if one else f", {counted(len(names), 'security', 'securities')}"),
            divisor_before=divisor,
            divisor_after=after,
            **_provenance(queries, step[0]),
        )
        divisor = after


def _unwinding(
    queries: Queries,
    index: str,
    date: datetime.date,
    then: Stored,
    divisor: Decimal,
    events: list[Stored],
    scale: dict[str, Decimal],
) -> Iterator[ExplainRow]:
    """As much of a correction taken forward as is in the opening prices and rates already."""
    for event in (event for event in events if event["event"] == FORWARD):
        held, fx, _ = queries.priced(index, date, at_open=True)
        opened = total(shares * price * fx.get(name, ONE) for name, (shares, price) in held.items()) / divisor
        if points := rounded(opened - Decimal(then["value"]) / Decimal(then["divisors"]["pr"]), PART_DECIMALS):
            parts = {series: points * scale[series] for series in SERIES}
            yield _row("price", parts, event=FORWARD, detail=event["summary"], **_provenance(queries, event))


def _dividends(queries: Queries, now: Stored, events: list[Stored], scale: dict[str, Decimal]) -> Iterator[ExplainRow]:
    divisor, value = Decimal(now["divisors"]["pr"]), Decimal(now["value"])
    paid = [event for event in events if event["event"] in ("DividendCredited", "DividendCorrected")]
    points = [_points(event, divisor) for event in paid]
    for event, own in zip(paid, points, strict=True):
        parts = {"pr": ZERO}
        for name in ("tr", "ntr"):
            # Reinvested at the open, by a divisor of its own, a dividend also earns the day's return.
            earned = ONE
            if name in now["divisors"] and (whole := total(other[name] for other in points)):
                earned = (Decimal(now[name]) / scale[name] - value / divisor) / whole
            parts[name] = own[name] * earned * scale[name]
        details = {"security": event["security"], "event": event["event"], "detail": event["summary"]}
        yield _row("dividend", parts, **details, **_provenance(queries, event))


def _points(event: Stored, divisor: Decimal) -> dict[str, Decimal]:
    if event["event"] == "DividendCorrected":
        return {"tr": Decimal(event["tr"]), "ntr": Decimal(event["ntr"])}
    cash = Decimal(event["gross"])
    gross = ZERO if event.get("special") else cash
    return {"tr": gross / divisor, "ntr": (gross - cash * Decimal(event["tax"])) / divisor}


def _price_moves(
    queries: Queries, index: str, date: datetime.date, divisor: Decimal, scale: dict[str, Decimal], top: int
) -> Iterator[ExplainRow]:
    (opening, opening_fx, _), (closing, fx, _) = (queries.priced(index, date, at_open=side) for side in (True, False))
    moves = {
        name: shares * (price * fx.get(name, ONE) - opening[name][1] * opening_fx.get(name, ONE)) / divisor
        for name, (shares, price) in closing.items()
    }
    ranked = sorted((name for name in sorted(moves) if moves[name]), key=lambda name: -abs(moves[name]))
    for name in ranked[:top]:
        detail = " → ".join(plain(rounded(side[name][1], 4)) for side in (opening, closing))
        detail += ", with FX" if fx.get(name) != opening_fx.get(name) else ""
        yield _row("price", {series: moves[name] * scale[series] for series in SERIES}, security=name, detail=detail)
    if others := ranked[top:]:
        points = total(moves[name] for name in others)
        yield _row("price", {series: points * scale[series] for series in SERIES}, detail=counted(len(others), "other"))


def _provenance(queries: Queries, event: Stored) -> Stored:
    messages = [queries.cause(*cause) for cause in zip(event["causes"], event["revisions"], strict=True)]
    sources = [", ".join(filter(None, (item["message"].get("source"), item["origin"]))) for item in messages]
    return {"causes": event["causes"], "sources": sources}


def _levels(published: Stored) -> dict[str, Decimal]:
    return {name: Decimal(published[name]) for name in SERIES}


def _row(part: str, points: dict[str, Decimal], **details: object) -> ExplainRow:
    if part in ("price", "dividend"):
        points = {name: rounded(amount, PART_DECIMALS) for name, amount in points.items()}
    return cast(ExplainRow, BLANK | {"part": part} | details | points)
