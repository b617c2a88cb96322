"""What a Python caller passes, checked and put in the ledger's own types."""

import datetime
import inspect
import logging
import numbers
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import wraps
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import calendar_date
from indexledger.infra.reader.options import units_from
from indexledger.projections.known_at import KnownAt

Day = str | datetime.date | np.datetime64 | pd.Period | None
"""A day. As a period's bound it may also be a month or a year: "2024-03", "2024"."""
Moment = int | np.integer[Any] | str | datetime.datetime | np.datetime64 | None
"""A position in the ledger, or a time, which is in UTC unless it has a zone."""
Location = str | os.PathLike[str]

DateOrder = Literal["dmy", "mdy", "ymd", "roc"] | None
DecimalMark = Literal["point", "comma"] | None
Decision = Literal["restate", "forward", "reject"]

P = ParamSpec("P")
R = TypeVar("R")

_TEXT, _PATH = (str, "text"), (str | os.PathLike, "a path")
_NUMBER = numbers.Integral, "a whole number"
_PLAIN: dict[object, tuple[Any, str]] = {
    bool: (numbers.Integral | np.bool_ | None, "True or False"),
    **dict.fromkeys([str, str | None, DateOrder, DecimalMark, Decision], _TEXT),
    **dict.fromkeys([int, int | None], _NUMBER),
    **dict.fromkeys([Location, Location | None], _PATH),
}
"""For each annotation that `checked` looks after, what passes and how to name it."""


def checked(method: Callable[P, R]) -> Callable[P, R]:
    """Each argument that is annotated as text, a flag, a whole number or a path is made plain, or refused."""
    signature = inspect.signature(method)

    @wraps(method)
    def checking(*args: P.args, **keywords: P.kwargs) -> R:
        call = signature.bind(*args, **keywords)
        call.arguments |= {name: _plain(value, signature.parameters[name]) for name, value in call.arguments.items()}
        return method(*call.args, **call.kwargs)

    return checking


def _plain(value: Any, parameter: inspect.Parameter) -> object:
    """NumPy's flags and integers become Python's, which a database takes."""
    if parameter.annotation not in _PLAIN or value is parameter.default:
        return value
    fitting, wanted = _PLAIN[parameter.annotation]
    is_flag = parameter.annotation is bool
    if not isinstance(value, fitting) or (isinstance(value, bool) and not is_flag):
        raise wrong_type(parameter.name, value, wanted)
    if parameter.annotation in (Location, Location | None):
        check_path(parameter.name, value)
    return bool(value) if is_flag else int(value) if fitting is numbers.Integral else value


def check_path(name: str, value: Location) -> None:
    """It is not shown, as a ledger's location may hold a password."""
    with suppress(UnicodeEncodeError):
        if b"\0" not in os.fsencode(value):
            return
    raise InvalidError(f"{name} holds a character that no path can have")


def wrong_type(name: str, value: object, wanted: str) -> InvalidError:
    return InvalidError(f"{name} must be {wanted}, not {'None' if value is None else type(value).__name__}")


def whole(name: str, value: int) -> int:
    if not 0 <= value < 2**63:
        raise InvalidError(f"{name} {shown(value)} is {'negative' if value < 0 else 'too large'}")
    return value


def names(name: str, value: object) -> tuple[str, ...]:
    """One name, or several."""
    several = isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", None) != 0
    found = tuple(cast(Iterable[Any], value)) if several else (value,)
    for each in found:
        if not isinstance(each, str):
            raise wrong_type(name, each, "text or a list of texts")
    return found


def headings(name: str, value: object) -> Mapping[str, str]:
    if isinstance(value, list | tuple | None) and not value:
        return {}
    if not isinstance(value, Mapping) or not all(isinstance(text, str) for text in (*value, *value.values())):
        raise InvalidError(f'{name} must be a dict of texts, as {{"close": "Last"}}')
    return value


def conditions(name: str, value: object) -> Mapping[str, tuple[str, ...]]:
    if value is not None and not (isinstance(value, Mapping) and all(isinstance(heading, str) for heading in value)):
        raise InvalidError(f'{name} must be a dict of headings and values, as {{"Series": "EQ"}}')
    return {heading: names(name, kept) for heading, kept in (value or {}).items()}


def factors(name: str, value: object) -> Mapping[str, Decimal]:
    if value is not None and not isinstance(value, Mapping):
        raise InvalidError(f'{name} must be a dict of fields and factors, as {{"close": 0.01}}')
    return units_from(f"{field}={factor}" for field, factor in (value or {}).items())


@contextmanager
def folder_at(name: str, value: Location) -> Iterator[Path]:
    """While it is read or written, what the file system refuses is told as a fault of this argument."""
    try:
        yield Path(os.fsdecode(value))
    except OSError as error:
        raise InvalidError(f"{name} {shown(os.fsdecode(value))} cannot be used: {error.strerror or error}") from None


def first_day(name: str, value: Day) -> datetime.date | None:
    return None if value is None else _span(name, value)[0]


def last_day(name: str, value: Day) -> datetime.date | None:
    return None if value is None else _span(name, value)[1]


def period(start: Day, end: Day, *, may_be_empty: bool = False) -> tuple[datetime.date | None, datetime.date | None]:
    """`may_be_empty` is for callers who ask for the days since their last, which may be none."""
    first, last = first_day("start", start), last_day("end", end)
    if first and last and first > last:
        problem = f"start {first} is after end {last}"
        if not may_be_empty:
            raise InvalidError(problem)
        logging.getLogger("indexledger").warning("%s, so there are no rows", problem)
    return first, last


def day(name: str, value: Day) -> datetime.date | None:
    return None if value is None else required_day(name, value)


def required_day(name: str, value: Day) -> datetime.date:
    first, last = _span(name, value)
    if first != last:
        raise InvalidError(f"{name} {shown(value)} is a period, and one day is needed, as {last}")
    return first


def _span(name: str, value: object) -> tuple[datetime.date, datetime.date]:
    """The first and last day that a value covers."""
    try:
        first, last = _bounds(value)
        return calendar_date(first), calendar_date(last)
    except ValueError as error:
        raise InvalidError(f"{name} {shown(value)} {error}") from None


def _bounds(value: object) -> tuple[object, object]:
    if isinstance(value, str) and re.fullmatch("[0-9]{4}(-(0[1-9]|1[0-2]))?", value):
        value = np.datetime64(value)
    if isinstance(value, np.datetime64):
        first, following = value.astype("datetime64[D]"), (value + 1).astype("datetime64[D]")
        return str(first), str(max(first, following - 1))
    if isinstance(value, pd.Period):
        return str(value.asfreq("D", "start")), str(value.asfreq("D", "end"))
    if isinstance(value, datetime.datetime) and not pd.isna(value):
        return value.date(), value.date()
    return value, value


def moment(name: str, value: object) -> KnownAt:
    """A day is refused, as it could mean its start or its end."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, np.datetime64) and "T" in str(value) and not np.isnat(value):
        return str(value.astype("datetime64[us]"))
    if value is None or (isinstance(value, str | datetime.datetime) and not pd.isna(value)):
        return value
    raise InvalidError(f"{name} {shown(value)} is not a ledger position or a time, as 2024-01-09T17:30:00Z")
