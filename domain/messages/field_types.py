"""The kinds of value that messages and rules are made of, with their limits."""

import datetime
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
)

from indexledger.domain.arithmetic import ZERO, plain
from indexledger.domain.errors import shown
from indexledger.domain.messages.quotes import Quotes, places_in

MAX_DIGITS = 40
MAX_IDENTIFIER = 200
SMALLEST, LARGEST = Decimal("1e-30"), Decimal("1e30")
FIRST_YEAR, LAST_YEAR = 1900, 2100
SUBUNITS = {
    "GBp": ("GBP", Decimal(100)),
    "GBX": ("GBP", Decimal(100)),
    "ZAc": ("ZAR", Decimal(100)),
    "ZAC": ("ZAR", Decimal(100)),
    "ILA": ("ILS", Decimal(100)),
    "KWF": ("KWD", Decimal(1000)),
}
"""Pence, cents, agorot and fils: each with its currency, and how many make one of that."""

_ORDINARY = re.compile(r"[0-9]{1,15}+(?:\.[0-9]{1,24}+)?+")
"""Within every limit."""
_NUMBER = re.compile(r"[+-]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_IDENTIFIER = r"^[^\s\x00-\x1f\x7f-\x9f](?:[^\x00-\x1f\x7f-\x9f]*[^\s\x00-\x1f\x7f-\x9f])?$"
NOT_AN_IDENTIFIER = "is not an identifier: it is empty, padded with spaces, or has a control character"


class Strict(BaseModel):
    """Immutable, and an unknown field is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def number(value: object) -> Decimal:
    if type(value) is bool or not isinstance(value, (str, Decimal, int, float)):
        raise ValueError("is not a number")
    if _ORDINARY.fullmatch(text := str(value)):
        return Decimal(text) or ZERO
    if not _NUMBER.fullmatch(text):
        if text.lstrip("+-").lower() in ("nan", "snan", "inf", "infinity"):
            raise ValueError("is not a finite number; NaN and infinities are refused")
        raise ValueError("is not a number; write it as 1234.56")
    try:
        amount = Decimal(text)
    except InvalidOperation:
        raise ValueError("is outside 1e-30 to 1e30") from None
    if len(text) > MAX_DIGITS and len(amount.as_tuple().digits) > MAX_DIGITS:
        raise ValueError(f"has more than {MAX_DIGITS} digits")
    if not amount:
        return ZERO
    if not SMALLEST <= amount.copy_abs() <= LARGEST:
        raise ValueError("is outside 1e-30 to 1e30")
    return amount


def positive(value: object) -> Decimal:
    if (amount := number(value)) <= ZERO:
        raise ValueError("must be above zero")
    return amount


def not_negative(value: object) -> Decimal:
    if (amount := number(value)) < ZERO:
        raise ValueError("must not be negative")
    return amount


def fraction(value: object) -> Decimal:
    if not 0 <= (amount := number(value)) <= 1:
        raise ValueError("must be a fraction from 0 to 1; write 15% as 0.15")
    return amount


def whole(value: object) -> int:
    amount = number(value)
    if amount != amount.to_integral_value():
        raise ValueError("must be a whole number")
    return int(amount)


def calendar_date(value: object) -> datetime.date:
    if type(value) is datetime.date:
        value = value.isoformat()
    return _date_in(value if isinstance(value, str) else "")


@lru_cache(maxsize=2**14)
def _date_in(text: str) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(text if _DATE.fullmatch(text) else "")
    except ValueError:
        raise ValueError("is not a date; write it as 2024-01-09") from None
    if not FIRST_YEAR <= date.year <= LAST_YEAR:
        raise ValueError(f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    return date


def identifier(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(_IDENTIFIER, value) or re.search("[\ud800-\udfff]", value):
        raise ValueError(NOT_AN_IDENTIFIER)
    if len(value) > MAX_IDENTIFIER:
        raise ValueError(f"is longer than {MAX_IDENTIFIER} characters")
    return value


@lru_cache(maxsize=8)
def _check_securities(names: tuple[object, ...]) -> None:
    for name in names:
        try:
            identifier(name)
        except ValueError as error:
            raise ValueError(f"names a security {shown(name)} that {error}") from None


def _by_security(check: Callable[[object], Decimal]) -> Callable[[object], Quotes]:
    def validate(value: object) -> Quotes:
        if isinstance(value, Quotes):
            _check_securities(tuple(names := places_in(value.securities)))
            if len(names) != len(value.units):
                raise ValueError("names a security twice, or one that has a line break")
            return value if all(value.units) else validate(value.texts())
        if not isinstance(value, dict):
            raise ValueError('must be an object like {"AAPL": 185.2}')
        _check_securities(tuple(value))
        if quotes := Quotes.if_plain("\n".join(value), ",".join(map(str, value.values()))):
            return quotes
        checked = {}
        for name, cell in value.items():
            try:
                checked[name] = plain(check(cell))
            except ValueError as error:
                raise ValueError(f"has {shown(cell)} for {shown(name)}, which {error}") from None
        return Quotes.of(checked)

    return validate


def _code(pattern: str, problem: str) -> AfterValidator:
    compiled = re.compile(pattern)

    def validate(value: str) -> str:
        if not compiled.fullmatch(value):
            raise ValueError(problem)
        return value

    return AfterValidator(validate)


_TEXT = PlainSerializer(plain, return_type=str, when_used="json")
_SCHEMA = WithJsonSchema({"type": ["number", "string"]})
_DAY_SCHEMA = WithJsonSchema({"type": "object", "additionalProperties": {"type": ["number", "string"]}})

Amount = Annotated[Decimal, _TEXT]
"""A number of our own making, which needs no check."""
Number = Annotated[Decimal, PlainValidator(number), _TEXT, _SCHEMA]
Positive = Annotated[Decimal, PlainValidator(positive), _TEXT, _SCHEMA]
NotNegative = Annotated[Decimal, PlainValidator(not_negative), _TEXT, _SCHEMA]
Fraction = Annotated[Decimal, PlainValidator(fraction), _TEXT, _SCHEMA]
Whole = Annotated[int, BeforeValidator(whole)]
Date = Annotated[datetime.date, BeforeValidator(calendar_date)]
Identifier = Annotated[str, StringConstraints(max_length=MAX_IDENTIFIER, pattern=_IDENTIFIER)]
Text = Annotated[str, StringConstraints(min_length=0)]
"""Free text. The constraint makes pydantic refuse what cannot be written as UTF-8."""
Currency = Annotated[
    str, _code("[A-Z]{3}|GBp|ZAc", "is not a currency; write it as USD, or as GBp, ZAc, ILA or KWF for a subunit")
]
Pair = Annotated[str, _code(r"([A-Z]{3})(?!\1)[A-Z]{3}", "is not a pair of two currencies; write it as USDHKD")]
Country = Annotated[str, _code("[A-Z]{2}", "is not a country; write its two capital letters, as US")]
CountryOrDefault = Annotated[str, _code("[A-Z]{2}|default", 'is not a country, as US, or "default"')]
MIC = re.compile("[A-Z0-9]{4}")
_NAME = "[A-Za-z0-9][A-Za-z0-9_.-]{0,39}"
NOT_AN_EXCHANGE, NOT_A_CALENDAR = "is not an exchange; write its MIC, as XNYS", 'is not a MIC, as XNYS, or "weekdays"'
Exchange = Annotated[str, _code(_NAME, NOT_AN_EXCHANGE)]
"""Intake lets in no other name than a MIC, or one that a `calendar` message has given."""
CalendarName = Annotated[str, _code(_NAME, NOT_A_CALENDAR)]
Digits = Annotated[str, _code("[0-9]{1,20}", 'is not a code of digits, as "10101010"')]
_QUOTES = PlainSerializer(Quotes.texts, return_type=dict[str, str])
Closes = Annotated[Quotes, PlainValidator(_by_security(positive)), _QUOTES, _DAY_SCHEMA]
Volumes = Annotated[Quotes, PlainValidator(_by_security(not_negative)), _QUOTES, _DAY_SCHEMA]
