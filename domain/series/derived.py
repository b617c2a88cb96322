"""Series that are worked out from a parent's published levels. Each of PR, TR and NTR follows the parent's own."""

import datetime
import json
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any, TypeVar, cast

from indexledger.domain.arithmetic import LEVEL, ONE, ZERO, rounded, total
from indexledger.domain.day.day import Day
from indexledger.domain.day.published_days import Parent
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import SERIES, Book
from indexledger.domain.index.events import EDITION, IndexLaunched, LevelPublished, RulesChanged
from indexledger.domain.market import fx
from indexledger.domain.market.calendar import DAY, month_end
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market
from indexledger.domain.market.precedence import by_precedence
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.series import AdjustedPrices, Derived, ForwardRates, OvernightRates

Inputs = dict[str, Decimal]
M = TypeVar("M", bound=Message)

DECAYS = (Decimal("0.94"), Decimal("0.97"))
FIRST_RETURNS, DAYS_A_YEAR = 60, 252
REMEMBERING = ("hedged", "risk_control")
"""These carry more than their level from day to day: a hedge, or variances."""


class Step:
    """One day of a derived series. What it reads goes into `inputs`, which is stored with the level."""

    def __init__(self, day: Day, terms: Derived, parent: Parent) -> None:
        self.day, self.terms, self.parent = day, terms, parent
        self.is_launch, self.days = day.book.day is None, (day.date - day.previous).days
        self.before, self.levels = day.book.inputs, day.book.levels
        self.inputs: Inputs = dict(parent.levels(day.date))
        self.parent_currency = parent.currency(day.date)
        if not self.is_launch and (was := parent.currency(day.previous)) != self.parent_currency:
            raise BlockedError(
                f"its parent {terms.parent} has changed from {was} to {self.parent_currency}; "
                "terminate this series, and define a new one"
            )

    def grown(self, series: str, exposure: Decimal = ONE, carry: Decimal = ZERO) -> Decimal:
        """Arranged so that full exposure with no carry gives the parent's own digits."""
        then, now = self.before[series], self.inputs[series]
        return self.levels[series] * (then + exposure * (now - then) + carry * then) / then if then else ZERO

    def quoted(self, model: type[M], on: datetime.date, what: str, read: Callable[[M], Decimal | None]) -> Decimal:
        for message in self.messages(model, on, self.terms.carry_days):
            if (value := read(message)) is not None:
                self.day.causes += ((message.id, message.revision),)
                return value
        kind = model.model_fields["type"].default
        raise BlockedError(f"no {what} for {on}; send it in a message of type {kind}")

    def messages(self, model: type[M], on: datetime.date, days_back: int = 0) -> Iterator[M]:
        """Those that override others first. A revised one may come in parts."""
        kind, facts = model.model_fields["type"].default, self.day.market.dated(on - (days_back + 1) * DAY, on)
        return (cast(M, fact.message) for fact in reversed(by_precedence(fact for fact in facts if fact.type == kind)))

    def financing(self, exposure: Decimal) -> Decimal:
        if exposure == 1:
            return ZERO
        code = self.parent_currency
        rate = self.quoted(OvernightRates, self.day.previous, f"overnight rate in {code}", lambda m: m.rates.get(code))
        self.inputs["overnight"] = rate
        return (1 - exposure) * rate * self.days / 360


def currency(step: Step) -> Inputs:
    rate = step.inputs["rate"] = step.day.market.rate(step.parent_currency, step.day.book.currency, step.day.date)
    return {name: step.grown(name) * rate / step.before["rate"] for name in step.levels}


def hedged(step: Step) -> Inputs:
    day, own, foreign = step.day, step.day.book.currency, step.parent_currency
    spot = step.inputs["spot"] = day.market.rate(own, foreign, day.date)
    forward = step.inputs["forward"] = step.quoted(
        ForwardRates,
        day.date,
        f"one-month forward {own}{foreign}",
        lambda m: fx.rate(fx.requoted({}, m.rates), own, foreign),
    )
    if step.is_launch:
        return {}
    if day.previous.month != day.date.month or "reset spot" not in step.before:
        closed = {**step.before, **{f"level {name}": level for name, level in step.levels.items()}}
        step.inputs |= {f"reset {name}": value for name, value in closed.items() if not name.startswith("reset")}
    else:
        step.inputs |= {name: value for name, value in step.before.items() if name.startswith("reset")}
    at = {name.removeprefix("reset "): value for name, value in step.inputs.items() if name.startswith("reset")}
    end = month_end(day.date)
    interpolated = spot + (forward - spot) * (end - day.date).days / end.day
    hedge = at["spot"] / at["forward"] - at["spot"] / interpolated
    return {name: at[f"level {name}"] * (step.inputs[name] * at["spot"] / (at[name] * spot) + hedge) for name in SERIES}


def leveraged(step: Step) -> Inputs:
    exposure = step.terms.leverage or ONE
    carry = ZERO if step.is_launch else step.financing(exposure)
    return {name: step.grown(name, exposure, carry) for name in step.levels}


def decrement(step: Step) -> Inputs:
    fee, points = ((amount or ZERO) * step.days / 365 for amount in (step.terms.rate, step.terms.points))
    return {name: step.grown(name, ONE, -fee) - points for name in step.levels}


def risk_control(step: Step) -> Inputs:
    """The exposure that is worked out at one close is used two trading days later."""
    levels = {}
    for name in SERIES:
        if step.is_launch:
            history = [own[name] for own in step.parent.levels_through(step.day.date)]
            squares = [(now / then).ln() ** 2 for then, now in pairwise(history)]
            if len(squares) <= FIRST_RETURNS:
                needed = FIRST_RETURNS + 2
                raise BlockedError(
                    f"risk control needs {needed} closes of its parent by its base date, and has {len(history)}"
                )
            variances = [total(squares[:FIRST_RETURNS]) / FIRST_RETURNS] * len(DECAYS)
            for square in squares[FIRST_RETURNS:-1]:
                variances = _averaged(variances, square)
            square = squares[-1]
        else:
            variances = [step.before[f"variance {decay} {name}"] for decay in DECAYS]
            square = (step.inputs[name] / step.before[name]).ln() ** 2
            exposure = step.inputs[f"exposure {name}"] = step.before[f"next exposure {name}"]
            levels[name] = step.grown(name, exposure, step.financing(exposure))
        volatility, most = (DAYS_A_YEAR * max(variances)).sqrt(), step.terms.maximum or ONE
        step.inputs[f"next exposure {name}"] = (
            min(most, (step.terms.target or ONE) / volatility) if volatility else most
        )
        averages = zip(DECAYS, _averaged(variances, square), strict=True)
        step.inputs |= {f"variance {decay} {name}": variance for decay, variance in averages}
    return levels


def fair_value(step: Step) -> Inputs:
    day = step.day
    if not (messages := list(step.messages(AdjustedPrices, day.date))):
        raise BlockedError(
            "no adjusted prices; send them in a message of type adjusted_prices, an empty one if there are none"
        )
    day.because_of(*{message.id: message for message in reversed(messages)}.values())
    adjusted = {name: price for message in reversed(messages) for name, price in message.prices.items()}
    holdings = step.parent.holdings(day.date)
    fair = step.inputs["fair value"] = +total(
        size * adjusted.get(name, price) for name, (size, price) in holdings.items()
    )
    value = step.inputs["value"] = +total(size * price for size, price in holdings.values())
    return {name: step.inputs[name] * fair / value for name in SERIES}


KINDS: dict[str, Callable[[Step], Inputs]] = {
    "currency": currency,
    "hedged": hedged,
    "leveraged": leveraged,
    "inverse": leveraged,
    "decrement": decrement,
    "risk_control": risk_control,
    "fair_value": fair_value,
}


def derive(
    definition: Fact, book: Book, market: Market, date: datetime.date, parent: Parent, right: Book | None
) -> Day:
    """`right` is this day's close as it should have been, on the day that a correction goes forward."""
    terms, rules = cast(Derived, definition.message), definition.load()["rules"]
    changed = None
    if json.dumps(rules) != book.rules:
        changed = (RulesChanged if book.day else IndexLaunched)(
            date=date,
            causes=((definition.id, definition.revision),),
            methodology=terms.kind,
            currency=terms.currency or parent.currency(date),
            parent=terms.parent,
            rules=rules,
        )
        if book.day and (changed.methodology, changed.currency, changed.parent) != (
            book.methodology,
            book.currency,
            book.parent,
        ):
            raise BlockedError("a new kind, currency or parent cannot be taken forward; revise it again, and restate")
        changed.apply(book)
    day = Day(terms.index, book, market, date)
    day.events += [changed] if changed else []
    step = Step(day, terms, parent)
    found = KINDS[terms.kind](step) or {name: terms.base_level or step.inputs[name] for name in SERIES}
    # A series that has lost everything stays at zero.
    levels = {name: LEVEL.plus(max(found[name], ZERO)) if book.levels.get(name, ONE) else ZERO for name in SERIES}
    published = {name: rounded(level, terms.level_decimals) for name, level in levels.items()}
    if right and all(right.levels.values()):
        step.inputs |= _remembered(right, step.inputs, levels)
    day.causes = tuple(dict.fromkeys(day.causes))
    day.record(
        LevelPublished(
            date=date,
            pr=published["pr"],
            tr=published["tr"],
            ntr=published["ntr"],
            unrounded={} if published == levels else levels,
            back_tested=parent.is_back_tested(date) or bool(terms.live_date and date < terms.live_date),
            sources=(),
            edition=EDITION,
            inputs=step.inputs,
            next_date=parent.expected_after(date),
        )
    )
    return day


def _remembered(right: Book, inputs: Inputs, levels: Inputs) -> Inputs:
    """The right hedge or variances. A hedge is put in the scale of the published levels, and so gives today's."""
    taken = {name: value for name, value in right.inputs.items() if name.startswith(("reset", "variance", "next"))}
    for name in SERIES if "reset spot" in taken else ():
        taken[f"reset level {name}"] = taken[f"reset level {name}"] * levels[name] / right.levels[name]
        if inputs[name] != right.inputs[name]:
            taken[f"reset {name}"] = taken[f"reset {name}"] * inputs[name] / right.inputs[name]
    return taken


def rules_for(terms: Derived) -> dict[str, Any]:
    """Its days are its parent's, so it has no calendar of its own."""
    own = terms.model_dump(mode="json", exclude_none=True, exclude={*Message.model_fields, "index"})
    shared: dict[str, Any] = {
        name: own.pop(name)
        for name in ("base_date", "base_level", "live_date", "level_decimals", "tickers")
        if name in own
    }
    title = f"{terms.parent}, {terms.kind.replace('_', ' ')}"
    return {"title": title, "calendar": "weekdays", "recalculation": own.pop("recalculation"), **shared, "derived": own}


def _averaged(variances: list[Decimal], square: Decimal) -> list[Decimal]:
    return [decay * variance + (1 - decay) * square for decay, variance in zip(DECAYS, variances, strict=True)]
