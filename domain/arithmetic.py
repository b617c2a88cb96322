"""Decimal arithmetic that gives the same digits on every machine."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal, localcontext
from functools import reduce, wraps
from math import log10
from typing import ParamSpec, TypeVar

ZERO, ONE = Decimal(0), Decimal(1)

WORKING = Context(prec=34, rounding=ROUND_HALF_UP)
# A level keeps fewer digits than its parts, so that a third of a share times three prices is still 1000.
LEVEL = Context(prec=28, rounding=ROUND_HALF_UP)
# Sums and products are never rounded here, so their order cannot matter. Never divide in it.
EXACT = Context(prec=MAX_PREC, rounding=ROUND_HALF_UP)
# A hundred products in a row lose nothing here that shows in WORKING.
_FINE = Context(prec=57, rounding=ROUND_HALF_UP)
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
    return reduce(EXACT.add, amounts, ZERO)


def fractions(values: Mapping[str, Decimal], context: Context = WORKING) -> dict[str, Decimal]:
    """Each value over their total."""
    whole = total(values.values()) or ONE
    return {name: context.divide(value, whole) for name, value in values.items()}


def falling_powers(base: Decimal) -> Iterator[Decimal]:
    """To the power of 1, 0.99, 0.98 and so on. A power takes as long as hundreds of products, so none is taken."""
    yield WORKING.plus(base)
    step = _over_hundredth_root(base)
    while True:
        base = _FINE.multiply(base, step)
        yield WORKING.plus(base)


def _over_hundredth_root(base: Decimal) -> Decimal:
    """By Newton's method. A float only gives the first guess, and each round doubles the digits that are right."""
    tens = base.adjusted()
    with localcontext(_FINE):
        root = Decimal(10 ** (-(tens + log10(base.scaleb(-tens))) / 100))
        with localcontext(prec=_FINE.prec + 13):
            for _ in range(3):
                root += root * (1 - base * root**100) / 100
        return +root


def differs(before: Decimal, after: Decimal) -> bool:
    return abs(after - before) > abs(before) * NOISE


@calculation
def change_bp(old: Decimal, new: Decimal) -> Decimal:
    """A level that was zero is measured against what it has become."""
    return ZERO if old == new else LEVEL.plus((new - old) * 10_000 / (old or new))


def rounded(amount: Decimal, decimals: int | None) -> Decimal:
    return amount if decimals is None else amount.quantize(ONE.scaleb(-decimals), context=EXACT)


def plain(amount: Decimal) -> str:
    """Every digit, with no exponent and no trailing zeros: one spelling for each number."""
    text = str(amount)
    if "E" in text:
        text = format(amount, "f")
    if text[-1] != "0":
        return text
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def percent(fraction: Decimal) -> str:
    return plain(rounded(EXACT.multiply(fraction, 100), 2)) + "%"
