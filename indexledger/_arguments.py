"""What a Python caller passes, checked and put in the ledger's own types."""

import datetime
import inspect
import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import calendar_date
from indexledger.projections.known_at import KnownAt

Day = str | datetime.date | np.datetime64 | pd.Period | None
"""A day. As a period's bound it may also be a month or a year: "2024-03", "2024"."""
Moment = int | np.integer[Any] | str | datetime.datetime | np.datetime64 | None
"""A position in the ledger, or a time, which is in UTC unless it has a zone."""
Location = str | os.PathLike[str]

P = ParamSpec("P")
R = TypeVar("R")

_TEXT, _PATH = (str, "text"), (str | os.PathLike, "a path")
_NUMBER = numbers.Integral, "a whole number"
_PLAIN: dict[object, tuple[Any, str]] = {
    bool: (bool | np.bool_, "True or False"),
    **dict.fromkeys([str, str | None], _TEXT),
    **dict.fromkeys([int, int | None], _NUMBER),
    **dict.fromkeys([Location, Location | None], _PATH),
}
"""For each annotation that `checked` looks after, what passes and how to name it."""


def checked(method: Callable[P, R]) -> Callable[P, R]:
    """Refuses a wrong type for an argument that is annotated as text, a flag, a whole number or a path."""
    parameters = inspect.signature(method).parameters
    places = [name for name, parameter in parameters.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    plain = {name: parameter for name, parameter in parameters.items() if parameter.annotation in _PLAIN}

    @wraps(method)
    def checking(*args: P.args, **keywords: P.kwargs) -> R:
        for name, value in (*zip(places, args, strict=False), *keywords.items()):
            if name in plain and not _fits(value, plain[name]):
                raise wrong_type(name, value, _PLAIN[plain[name].annotation][1])
        return method(*args, **keywords)

    return checking


def _fits(value: object, parameter: inspect.Parameter) -> bool:
    if isinstance(value, int) and parameter.annotation is bool:
        return value in (0, 1)
    is_right = isinstance(value, _PLAIN[parameter.annotation][0]) and not isinstance(value, bool)
    return is_right or value is parameter.default


def wrong_type(name: str, value: object, wanted: str) -> InvalidError:
    return InvalidError(f"{name} must be {wanted}, not {'None' if value is None else type(value).__name__}")


def whole(name: str, value: int) -> int:
    """NumPy's integers become Python's, which a database takes."""
    if not 0 <= value < 2**63:
        raise InvalidError(f"{name} {shown(value)} is {'negative' if value < 0 else 'too large'}")
    return int(value)


def choice(name: str, value: object, *choices: str | None) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise InvalidError(f"{name} {shown(value)} is not one of {', '.join(filter(None, choices))}")


def names(name: str, value: object) -> tuple[str, ...]:
    """One name, or several."""
    several = isinstance(value, Sequence | set | frozenset | Mapping | pd.Index | pd.Series | np.ndarray)
    found: tuple[Any, ...] = tuple(value) if several and not isinstance(value, str) else (value,)  # type: ignore[arg-type]
    for each in found:
        if not isinstance(each, str):
            raise wrong_type(name, each, "text or a list of texts")
    return found


def headings(name: str, value: object) -> Mapping[str, str]:
    if not isinstance(value, Mapping) or not all(isinstance(text, str) for text in (*value, *value.values())):
        raise InvalidError(f'{name} must be a dict of texts, as {{"close": "Last"}}')
    return value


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


def period(start: Day, end: Day) -> tuple[datetime.date | None, datetime.date | None]:
    return first_day("start", start), last_day("end", end)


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
    if isinstance(value, datetime.datetime) and value is not pd.NaT:
        return value.date(), value.date()
    return value, value


def moment(name: str, value: object) -> KnownAt:
    """A day is refused, as it could mean its start or its end."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, np.datetime64) and "T" in str(value) and not np.isnat(value):
        return str(value.astype("datetime64[us]"))
    if isinstance(value, str | datetime.datetime | None) and value is not pd.NaT:
        return value
    raise InvalidError(f"{name} {shown(value)} is not a ledger position or a time, as 2024-01-09T17:30:00Z")
