"""Pages from templates: links that keep the moment, pages of a table, and numbers as people read them."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

import orjson
from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader

from indexledger.domain.arithmetic import EXACT, plain, rounded
from indexledger.domain.errors import (
    BlockedError,
    InvalidError,
    LedgerError,
    NotFoundError,
    RefusedError,
    counted,
)
from indexledger.infra.store.packing import DamagedError
from indexledger.projections.event_summaries import figure

ROWS = 50
DIGITS = 12
"""The most that are shown of a column's smallest number."""
STATUSES = {DamagedError: 503, InvalidError: 400, NotFoundError: 404, RefusedError: 409, BlockedError: 409}


def status_of(error: LedgerError) -> int:
    return next((status for kind, status in STATUSES.items() if isinstance(error, kind)), 503)


@dataclass
class Slice:
    """One page of a table."""

    rows: Sequence[Any]
    offset: int
    total: int
    size: int = ROWS


def sliced(rows: Sequence[Any], offset: int, size: int = ROWS) -> Slice:
    offset = min(offset, max(len(rows) - 1, 0) // size * size)
    return Slice(rows[offset : offset + size], offset, len(rows), size)


def link(path: str, **parameters: object) -> str:
    query = urlencode({name.rstrip("_"): value for name, value in parameters.items() if value})
    return f"{path}?{query}" if query else path


def render(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    asked = dict(request.query_params)
    known_at = asked.get("known_at", "").strip()
    shared = {
        "asked": asked,
        "path": request.scope["path"],
        "known_at": known_at,
        "who": getattr(request.state, "visitor", None),
        "about": getattr(request.state, "about", None),
        "at": lambda path, **parameters: link(path, **{"known_at": known_at} | parameters),
        "here": lambda **changes: link(request.scope["path"], **asked | changes),
    }
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(shared | values), status)


def _fixed(amount: Decimal | str | None, decimals: int = 2, scale: int = 1, sign: str = "", suffix: str = "") -> str:
    if amount is None:
        return ""
    number = rounded(EXACT.multiply(Decimal(amount), scale), decimals)
    return f"{number or abs(number):{sign if number else ''},f}{suffix}".replace("-", "−")


def _decimals(amounts: Sequence[Decimal | None], least: int = 0, most: int = 4) -> int:
    """One number of decimals for a whole column, so that the points line up: as few as show it, within limits."""
    known = [Decimal(amount) for amount in amounts if amount]
    needed = max((len(plain(amount).partition(".")[2]) for amount in known), default=0)
    smallest = min((amount.adjusted() for amount in known), default=0)
    return max(least, min(needed, max(most, 3 - smallest), DIGITS - 1 - smallest))


def _json(value: object, *, indent: bool = False) -> str:
    return orjson.dumps(value, default=plain, option=orjson.OPT_INDENT_2 if indent else 0).decode()


def _sentence(text: str) -> str:
    """An error's text may start with a name, whose case must stay."""
    first = text.partition(" ")[0]
    return (text[:1].upper() + text[1:] if first in _OPENERS else text) + ("" if text[-1:] in ".?" else ".")


_OPENERS = {"the", "there", "a", "case", "with", "known", "from", "on", "no", "that", "choose"}
_TEMPLATES = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True, lstrip_blocks=True)
_TEMPLATES.globals |= {"link": link, "counted": counted, "zip": zip}
_TEMPLATES.filters |= {
    "fixed": _fixed,
    "signed": lambda amount, decimals=2: _fixed(amount, decimals, sign="+"),
    "percent": lambda amount, decimals=4, sign="": _fixed(amount, decimals, 100, sign, "%"),
    "figure": lambda amount, digits=10: "" if amount is None else figure(amount, digits),
    "decimals": _decimals,
    "json": _json,
    "sentence": _sentence,
    "moment": lambda text: f"{datetime.datetime.fromisoformat(text):%Y-%m-%d %H:%M:%S} UTC",
}
