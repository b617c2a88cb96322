"""Decimal arithmetic that gives the same digits on every machine."""

from collections.abc import Callable, Collection, Iterable, Mapping
from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal, localcontext
from functools import wraps
from operator import mul
from typing import ParamSpec, TypeVar

ZERO, ONE = Decimal(0), Decimal(1)

WORKING = Context(prec=34, rounding=ROUND_HALF_UP)
# A level keeps fewer digits than its parts, so that a third of a share times three prices is still 1000.
LEVEL = Context(prec=28, rounding=ROUND_HALF_UP)
# Sums and products are never rounded here, so their order cannot matter. Never divide in it.
EXACT = Context(prec=MAX_PREC, rounding=ROUND_HALF_UP)
# A relative change below this is the rounding of WORKING, not a change.
NOISE = Decimal("1e-30")

P = ParamSpec("P")
R = TypeVar("R")


def calculation(function: Callable[P, R]) -> Callable[P, R]:
    """Runs a function under our decimal context, whatever the caller's is."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with localcontext(WORKING):
            return function(*args, **kwargs)

    return wrapper


def total(amounts: Iterable[Decimal]) -> Decimal:
    amounts = list(amounts)
    with localcontext(EXACT):
        return sum(amounts, ZERO)


def in_order_of(keys: Collection[str], values: Mapping[str, R]) -> Iterable[R]:
    """The values for the keys. The order is nearly always the same, which saves looking each up."""
    return values.values() if list(keys) == list(values) else map(values.__getitem__, keys)


def market_value(
    shares: Mapping[str, Decimal],
    prices: Mapping[str, Decimal],
    currencies: Mapping[str, str],
    rates: Mapping[str, Decimal],
) -> Decimal:
    """The exact sum of shares × price × FX. `currencies` lists only those that need a rate."""
    with localcontext(EXACT):
        value = sum(map(mul, shares.values(), in_order_of(shares, prices)), ZERO)
        return sum((shares[name] * prices[name] * (rates[code] - 1) for name, code in currencies.items()), value)


def differs(before: Decimal, after: Decimal) -> bool:
    return abs(after - before) > abs(before) * NOISE


def rounded(amount: Decimal, decimals: int | None) -> Decimal:
    return amount if decimals is None else amount.quantize(ONE.scaleb(-decimals), context=EXACT)


def plain(amount: Decimal) -> str:
    """Every digit, with no exponent and no trailing zeros: one spelling for each number."""
    text = str(amount)
    if "E" in text:
        text = format(amount, "f")
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def percent(fraction: Decimal) -> str:
    return plain(rounded(EXACT.multiply(fraction, 100), 2)) + "%"
