"""Reading ticks, and the JSON Schema of ticks and of intraday levels."""

import datetime
import re
from typing import Any

from indexledger.domain.errors import InvalidError, shown, suggestion
from indexledger.domain.messages.field_types import FIRST_YEAR, LAST_YEAR, MAX_IDENTIFIER, positive
from indexledger.domain.messages.parsing import decode
from indexledger.domain.series.intraday import Tick

LARGEST = 4096
TRADE, RATE = ("time", "security", "price"), ("time", "pair", "rate")
_PAIR = re.compile(r"([A-Z]{3})(?!\1)[A-Z]{3}")


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties), "additionalProperties": False}


_TEXT, _NUMBER = {"type": "string"}, {"type": ["number", "string"]}
_TIME = _TEXT | {"format": "date-time"}
TICKS = {
    "trade_tick": _object(time=_TIME, security=_TEXT | {"minLength": 1, "maxLength": MAX_IDENTIFIER}, price=_NUMBER),
    "rate_tick": _object(time=_TIME, pair=_TEXT | {"pattern": "^[A-Z]{6}$"}, rate=_NUMBER),
}
LEVEL = _object(
    index=_TEXT,
    time=_TIME,
    date=_TEXT | {"format": "date"},
    pr=_TEXT,
    tr=_TEXT,
    ntr=_TEXT,
    currency=_TEXT,
    tickers={"type": "object", "additionalProperties": _TEXT},
    back_tested={"type": "boolean"},
    last={"type": "boolean"},
    newest_tick=_TIME | {"type": ["string", "null"]},
    position={"type": "integer"},
)


def read_tick(raw: bytes) -> Tick:
    """Raises InvalidError. No pydantic model is built, as this runs for every trade."""
    if len(raw) > LARGEST:
        raise InvalidError(f"the tick has {len(raw):,} bytes; the limit is {LARGEST:,}")
    fields = decode(raw)
    if not isinstance(fields, dict):
        raise InvalidError(f"a tick is a JSON object, not {shown(fields)}")
    is_rate = "pair" in fields
    _, subject, amount = known = RATE if is_rate else TRADE
    if len(fields) != 3 or "time" not in fields or subject not in fields or amount not in fields:
        for field in fields.keys() - known:
            raise InvalidError(f"field {shown(field)} is not known" + suggestion(field, known))
        raise InvalidError(f"{next(field for field in known if field not in fields)} is missing")
    name = fields[subject]
    if type(name) is not str or not (_PAIR.fullmatch(name) if is_rate else 0 < len(name) <= MAX_IDENTIFIER):
        form = "two currencies; write it as USDHKD" if is_rate else "an identifier"
        raise InvalidError(f"{subject} {shown(name)} is not {form}")
    try:
        price = positive(fields[amount])
    except ValueError as error:
        raise InvalidError(f"{amount} {shown(fields[amount])} {error}") from None
    return Tick(_time(fields["time"]), name, price, is_rate)


def _time(text: Any) -> datetime.datetime:
    try:
        time = datetime.datetime.fromisoformat(text)
        if time.tzinfo and FIRST_YEAR <= time.year <= LAST_YEAR:
            return time.astimezone(datetime.UTC)
    except (TypeError, ValueError):
        pass
    raise InvalidError(f"time {shown(text)} is not a time with an offset; write it as 2024-01-09T14:30:00.250Z")
