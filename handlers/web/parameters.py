"""The parameters that routes share, and their way to the ledger. Names go in the query, as they may hold slashes."""

import datetime
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Annotated, TypeVar

from anyio import to_thread
from fastapi import Query, Request
from pydantic import BeforeValidator

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import calendar_date
from indexledger.projections.queries import Queries, reading
from indexledger.projections.session import Session, writing

T = TypeVar("T")
LARGEST = 2**62
REPEATABLE = ("column", "ignore")
MOMENTS = {"knownat": "known_at", "asof": "as_of"}

# A form sends its empty fields too.
_day = BeforeValidator(lambda text: calendar_date(text.strip()) if text else None)
_text = BeforeValidator(lambda text: (text or "").strip() or None)

Index = Annotated[str, Query(description="The index's name.")]
AnyIndex = Annotated[str | None, _text, Query(description="Only this index.")]
Case = Annotated[str, Query(description="The case's name, as DEMO-2.")]
Security = Annotated[str, Query(description="The security's identifier.")]
Methodology = Annotated[str, Query(description="The methodology's name.")]
Filter = Annotated[str | None, _text, Query(description="Only those with this value.")]
From = Annotated[datetime.date | None, _day, Query(alias="from", description="The first day.")]
To = Annotated[datetime.date | None, _day, Query(description="The last day.")]
Day = Annotated[datetime.date, BeforeValidator(calendar_date), Query(description="The day.")]
AnyDay = Annotated[datetime.date | None, _day, Query(description="The day, as 2024-01-09.")]
AtOpen = Annotated[bool, Query(alias="open", description="At the open, after maintenance, not at the close.")]
KnownAt = Annotated[str | None, _text, Query(description="A ledger position or an ISO time. Default: now.")]
Position = Annotated[int, Query(ge=0, le=LARGEST, description="A ledger position.")]
Revision = Annotated[int, Query(ge=1, le=LARGEST, description="The message's revision.")]
Offset = Annotated[int, Query(ge=0, le=LARGEST, description="How many rows to skip.")]


def in_order(start: datetime.date | None, end: datetime.date | None) -> None:
    if start and end and start > end:
        raise InvalidError(f"from {start} is after to {end}")


def asking(request: Request, known_at: str | None = None) -> AbstractContextManager[Queries]:
    return reading(request.app.state.database, known_at)


async def changing(request: Request, actor: str, change: Callable[[Session], T], *, commit: bool = True) -> T:
    """Writers queue for one thread, so that however many wait for the ledger's lock, readers are still served."""

    def run() -> T:
        with writing(request.app.state.database, actor, commit=commit) as session:
            return change(session)

    return await to_thread.run_sync(run, limiter=request.app.state.writer)


async def plain_parameters(request: Request) -> None:
    """Pages pass over parameters that are not theirs, but not a misspelt moment, which would give today's answer."""
    seen = set()
    for name, value in request.query_params.multi_items():
        if name in seen and name not in REPEATABLE:
            raise InvalidError(f"{shown(name)} is given more than once; give it one value")
        seen.add(name)
        if (meant := MOMENTS.get(re.sub("[-_ ]", "", name.lower()), name)) != name:
            raise InvalidError(f"{shown(name)} is not a parameter; did you mean {shown(meant)}?")
        if "\0" in value:
            raise InvalidError(f"{shown(name)} holds a control character")
