"""A derived series stands on its parent's published levels, and on the rates in the messages."""

import datetime
from decimal import Decimal

from indexledger.handlers.commands.proof.day import Day
from indexledger.handlers.commands.proof.figures import ALWAYS, SERIES, MismatchError, expect
from indexledger.handlers.commands.proof.messages import days_before
from indexledger.handlers.commands.proof.precedence import Part, in_order
from indexledger.handlers.commands.proof.rates import crossed, quoted
from indexledger.handlers.commands.proof.survey import Survey


def check_series(day: Day, parent: Survey, position: int) -> None:
    """Against the parent as it was at a position."""
    inputs, name, previous = day.close["inputs"], day.held.rules["derived"]["parent"], day.held.previous
    if (close := parent.close_on(day.date, position)) is None:
        raise MismatchError(f"it has a level, and its parent {name} has none")
    gap = datetime.date.fromisoformat(day.date) - datetime.date.fromisoformat(previous)
    for back in range(1, gap.days if previous != ALWAYS else 0):
        if parent.close_on(skipped := days_before(day.date, back), position):
            raise MismatchError(f"it has no level for {skipped}, and its parent {name} has one")
    for series, level in zip(SERIES, close.levels, strict=True):
        expect(f"the {series.upper()} of its parent", Decimal(level), inputs[series], by=f"the levels of {name}")
    if "value" in inputs:
        expect("the market value of its parent", Decimal(close.value), inputs["value"], by=f"the levels of {name}")
    own, theirs = day.held.currency, close.currency
    for part, source, target in (("rate", theirs, own), ("spot", own, theirs)):
        if part in inputs:
            rate, messages = day.rates.rate(day.sight, source, target, day.date)
            expect(f"the rate from {source} to {target}", rate, inputs[part], by=messages)
    if "forward" in inputs:
        forwards = (crossed(quoted([part], {}), own, theirs) for part in _latest(day, "forward_rates", day.date))
        _expect_quote(f"the forward {own}{theirs}", next(filter(None, forwards), None), inputs["forward"])
    if "overnight" in inputs:
        rates = ((message["rates"], filed) for filed, message in _latest(day, "overnight_rates", previous))
        found = next(((Decimal(given[theirs]), str(filed)) for given, filed in rates if theirs in given), None)
        _expect_quote(f"the overnight rate in {theirs}", found, inputs["overnight"])


def _latest(day: Day, kind: str, date: str) -> list[Part]:
    """The messages that may give a day's rate, the latest first."""
    carry = day.held.rules["derived"].get("carry_days", 0)
    return in_order(day.sight, day.sight.dated(kind, days_before(date, carry + 1), date))[::-1]


def _expect_quote(what: str, found: tuple[Decimal, str] | None, stored: str) -> None:
    if found is None:
        raise MismatchError(f"{what} is stored as {stored}, and no message gives one")
    expect(what, found[0], stored, by=found[1])
