"""Planned holidays, from `exchange_calendars`.

That library takes a second or two to load and to build a calendar, so its answers are kept in the user's cache folder.
"""

import datetime
import json
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from indexledger.domain.market.calendar import DAY, UnknownYearError, Year, dates
from indexledger.domain.messages.field_types import MIC

# Building a calendar takes longer the more years it spans, and most work lies in the middle span.
SPANS = ((1899, 1984), (1985, 2049), (2050, 2101))


@cache
def exchanges() -> list[str]:
    def names() -> list[str]:
        import exchange_calendars

        return sorted(exchange_calendars.get_calendar_names(include_aliases=True))

    return list(filter(MIC.fullmatch, _cached("exchanges", names)))


def planned_year(exchange: str, year: int) -> Year | None:
    if exchange not in exchanges():
        return None
    first, last = next((span for span in SPANS if span[0] <= year <= span[1]), (year, year))
    days = _span(exchange, first, last).get(str(year))
    if days is None:
        raise UnknownYearError(exchange, year)
    return Year(*(tuple(map(datetime.date.fromisoformat, kind)) for kind in days))


@cache
def _span(exchange: str, first: int, last: int) -> dict[str, list[list[str]]]:
    return dict(_cached(f"{exchange}-whole-years-{first}-{last}", lambda: _build(exchange, first, last)))


def _build(exchange: str, first: int, last: int) -> dict[str, list[list[str]]]:
    import exchange_calendars

    kind = type(exchange_calendars.get_calendar(exchange))
    start, end = datetime.date(first, 1, 1), datetime.date(last, 12, 31)
    start = max(start, kind.bound_min().date()) if kind.bound_min() else start
    end = min(end, kind.bound_max().date()) if kind.bound_max() else end
    if start >= end:
        return {}
    calendar = kind(start=str(start), end=str(end))
    sessions, short = set(calendar.sessions.date), set(calendar.early_closes.date) | set(calendar.late_opens.date)
    years: dict[str, list[list[str]]] = {}
    for day in dates(start - DAY, end):
        holidays, open_weekends, short_days = years.setdefault(str(day.year), [[], [], []])
        if (day in sessions) != (day.weekday() < 5):
            (open_weekends if day in sessions else holidays).append(str(day))
        if day in short:
            short_days.append(str(day))
    # A year that the library knows only in part is not known.
    whole = range((start - DAY).year + 1, (end + DAY).year)
    return {year: days for year, days in years.items() if int(year) in whole}


def _cached(name: str, compute: Callable[[], Any]) -> Any:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    path = Path(home, "indexledger", f"exchange_calendars-{_version()}", f"{name}.json")
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    answer = compute()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
            json.dump(answer, file)
        os.replace(file.name, path)
    return answer


@cache
def _version() -> str:
    return version("exchange_calendars")
