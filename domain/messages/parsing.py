"""From bytes or fields to a message, or to a reason that says what is wrong with it."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from itertools import accumulate
from operator import attrgetter
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import InvalidError, shown, suggestion
from indexledger.domain.messages.catalogue import CANCELLED, TYPES, restored
from indexledger.domain.messages.envelope import Cancellation, Message
from indexledger.domain.messages.field_types import MAX_DIGITS, NOT_AN_IDENTIFIER, number
from indexledger.domain.messages.market_data import TAG
from indexledger.domain.messages.quotes import Quotes

MAX_BYTES = 16 * 2**20
MAX_NESTING = 16
MAX_PROBLEMS = 5

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_PROBLEMS = {
    "string_pattern_mismatch": NOT_AN_IDENTIFIER,
    "string_type": "must be text; put it in quotes",
    "string_unicode": "is not valid Unicode",
    "string_too_long": "is longer than {max_length} characters",
    "literal_error": "is not one of {expected}",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "union_tag_not_found": "needs a rule",
    "list_type": "must be a list",
    "value_error": "{error}",
}

M = TypeVar("M", bound=BaseModel)


@dataclass(slots=True)
class Submission:
    """Something that was sent to the ledger: a message, or else the reason why it is none."""

    origin: str
    raw: bytes = b""
    stored: dict[str, Any] = field(default_factory=dict)
    """The message, checked and in the form in which it is stored. Most are never needed in any other."""
    reason: str = ""
    row: bool = False
    """It comes from a table that gave no revision, so the ledger works the revision out."""
    by_content: bool = False
    """Its id was made from its content."""
    revise: bool = False
    """It is meant to replace what the ledger holds."""
    actor: str | None = None
    currency_inferred: bool = False
    """Its currency comes from a heading or a sign, which the first release did not read."""
    doubt: str = ""
    """Why its file is refused, unless the ledger holds it already."""
    subunits: dict[str, str] | None = None
    """The securities whose closes its table gives in a subunit, such as GBX."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Twice as quick as the default."""
        return Submission, _FIELDS(self)

    @property
    def type(self) -> str | None:
        return CANCELLED if self.stored.get("cancelled") else self.stored.get("type")

    @property
    def weight(self) -> int:
        """Roughly, how many small messages would take as much memory."""
        closes = self.stored.get("closes")
        return 1 + (len(Quotes.read(closes)) // 50 if closes else len(self.raw) // 200)

    @property
    def message(self) -> Message:
        if not self.stored:
            raise InvalidError(self.reason)
        return restored(self.stored)


_FIELDS = attrgetter(*Submission.__slots__)


def submission(origin: str, raw: bytes) -> Submission:
    try:
        return Submission(origin, raw, parse(decode(raw)).as_stored())
    except InvalidError as error:
        return Submission(origin, raw, reason=str(error))


def decode(raw: bytes) -> Any:
    """JSON with exact numbers, within the limits of size and nesting."""
    if len(raw) > MAX_BYTES:
        raise InvalidError(f"the message has {len(raw):,} bytes; the limit is 16 MiB")
    try:
        text = raw.decode()
    except UnicodeDecodeError as error:
        raise InvalidError(f"the message is not UTF-8 (byte {error.start + 1}); save it as UTF-8") from None
    if text.count("[") + text.count("{") > MAX_NESTING:
        brackets = re.sub(r"[^][{}]+", "", _STRING.sub("", text))
        if any(depth > MAX_NESTING for depth in accumulate(1 if mark in "[{" else -1 for mark in brackets)):
            raise InvalidError(f"the message is nested more than {MAX_NESTING} deep")
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InvalidError("the message is empty") from None
        raise InvalidError(f"not valid JSON: {error.msg.removesuffix(' at').lower()} at column {error.colno}") from None
    except InvalidOperation:
        raise InvalidError("a number is outside 1e-30 to 1e30") from None
    except ValueError:
        raise InvalidError(f"a number has more than {MAX_DIGITS} digits") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(twice, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise InvalidError(f"{shown(twice)} is given twice in one JSON object")
    return fields


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_object)


def parse(fields: object) -> Message:
    if not isinstance(fields, dict):
        raise InvalidError(f"a message is a JSON object, not {shown(fields)}")
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in TYPES:
        problem = "type is missing" if kind is None else f"type {shown(kind)} is not known"
        raise InvalidError(problem + suggestion(str(kind or ""), TYPES))
    model = TYPES[kind]
    if "cancelled" in fields:
        terms = model.model_fields.keys() - Message.model_fields.keys()
        terms |= {name for name in fields if str(name).startswith(TAG)}
        envelope = {name: value for name, value in fields.items() if name not in terms}
        if validated(Message, envelope).cancelled:
            return validated(Cancellation, envelope)
    for free in list(fields):
        if free in ("rules", "tags") or str(free).startswith(TAG):
            fields = fields | {free: as_data(fields[free], free)}
    return validated(model, fields)


def as_data(value: object, place: str, depth: int = 1) -> Any:
    """A free-form value as plain JSON, within the limits, with each fraction as text so that no float is stored."""
    if depth > MAX_NESTING:
        raise InvalidError(f"{shown(place)} is nested more than {MAX_NESTING} deep")
    try:
        if isinstance(value, Mapping):
            return {
                as_data(str(name), place): as_data(item, f"{place}.{name}", depth + 1) for name, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [as_data(item, place, depth + 1) for item in value]
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, int | float | Decimal):
            amount = number(value)
            return value if isinstance(value, int) and abs(value) < 2**53 else plain(amount)
        return str(value).encode().decode()
    except UnicodeError:
        raise InvalidError(f"{shown(place)} has text that is not valid Unicode") from None
    except ValueError as error:
        raise InvalidError(f"{shown(place)[1:-1]} {shown(value)} {error}") from None


def validated(model: type[M], fields: Mapping[str, Any], within: tuple[str, ...] = ()) -> M:
    try:
        return model.model_validate(fields)
    except ValidationError as failure:
        problems = list(dict.fromkeys(describe(model, error, within) for error in failure.errors(include_url=False)))
    more = f"; and {len(problems) - MAX_PROBLEMS} more" if len(problems) > MAX_PROBLEMS else ""
    raise InvalidError("; ".join(problems[:MAX_PROBLEMS]).replace("?;", "?") + more)


def describe(model: type[BaseModel], error: ErrorDetails, within: tuple[str, ...] = ()) -> str:
    """One of pydantic's errors as a sentence: the field, what was found, and what was expected."""
    parts = list(error["loc"])
    if error["type"] != "extra_forbidden":
        # pydantic names the member of a union, and marks a key, with brackets.
        parts = [part for part in parts[: -2 if parts[-1:] == ["[key]"] else None] if "[" not in str(part)]
    place = ".".join(shown(str(part))[1:-1] for part in (*within, *parts))
    if error["type"] == "missing":
        return f"{place} is missing"
    if error["type"] == "extra_forbidden":
        return f"{place} is not a known field" + suggestion(str(parts[-1]), _fields_at(model, parts[:-1]))
    if error["type"] == "union_tag_invalid":
        tag, known = error["ctx"]["tag"], re.findall(r"\w+", error["ctx"]["expected_tags"])
        return f"{place}.rule {shown(tag)} is not known" + suggestion(tag, known)
    template = _PROBLEMS.get(error["type"])
    problem = template.format(**error.get("ctx", {})) if template else f"is not valid: {error['msg'].lower()}"
    if not place:
        return problem
    found = "" if isinstance(error["input"], dict | list) else f" {shown(error['input'])}"
    return f"{place}{found} {problem}"


def _fields_at(model: type[BaseModel], path: list[str | int]) -> list[str]:
    choice = [model]
    for part in path:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        tagged = [
            other
            for other in choice
            if "rule" in other.model_fields and part in get_args(other.model_fields["rule"].annotation)
        ]
        choice = (
            tagged
            or (_models_in(fields[part].annotation) if part in fields and isinstance(part, str) else None)
            or choice
        )
        model = choice[0]
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]
