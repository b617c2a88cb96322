"""Stored figures, and how a check says that one is wrong."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from indexledger.domain.errors import LedgerError

Details = Mapping[str, Any]
SERIES = ("pr", "tr", "ntr")
TOLERANCE = Decimal("1e-24")
ALWAYS = "0001-01-01"


class CheckFailedError(LedgerError):
    """The first thing that a check found wrong."""


class MismatchError(Exception):
    """What is wrong with a day. Whoever follows the index adds which index and day."""


class Step(NamedTuple):
    """One event."""

    position: int
    kind: str
    details: Details


def expect(what: str, due: Decimal, stored: Decimal | str, slack: Decimal | int = 0, by: str = "") -> None:
    if due != (found := Decimal(stored)) and abs(due - found) > abs(due) * (TOLERANCE + slack):
        raise MismatchError(f"{what} is stored as {stored}, and works out at {due:.28g}" + (by and f" by {by}"))


def decimals(amounts: Mapping[str, str] | None) -> dict[str, Decimal]:
    return {name: Decimal(amount) for name, amount in (amounts or {}).items()}


def rounded(amount: Decimal, places: int | None) -> Decimal:
    return amount if places is None else amount.quantize(Decimal(10) ** -places, "ROUND_HALF_UP")
