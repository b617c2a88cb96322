"""What the ledger was told, and the rule by which a message takes effect once."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from hashlib import sha256
from typing import Any

import orjson

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.event import Event
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.market_data import Prices
from indexledger.domain.messages.parsing import Submission


@dataclass(kw_only=True)
class MessageAccepted(Event, topic="MessageAccepted.1"):
    message: dict[str, Any]
    origin: str
    rules: dict[str, Any] | None = None
    """For an index, its methodology's settings as they were on arrival."""


@dataclass(kw_only=True)
class MessageRejected(Event, topic="MessageRejected.1"):
    origin: str
    reason: str
    base64: str

    @classmethod
    def of(cls, origin: str, reason: str, raw: bytes) -> "MessageRejected":
        return cls(origin=origin, reason=reason, base64=base64.b64encode(raw).decode())

    @property
    def digest(self) -> str:
        return sha256("\n".join((self.origin, self.reason, self.base64)).encode()).hexdigest()


def meaning(message: Message) -> dict[str, Any]:
    """A message's content, with each number in one spelling."""
    fields = message.as_json()
    fields.pop("revision", None)
    return fields | {name: _respelt(fields[name]) for name in ("rules", "tags") if name in fields}


def content_id(message: Message) -> str:
    """The id of a table's row that is named by its content. Stored ledgers hold these, so it must never change."""
    if isinstance(message, Prices):
        content = [message.closes.stored(), message.volumes.stored(), *message.withdrawn]
        return f"prices-{message.date}-{sha256(orjson.dumps(content)).hexdigest()[:12]}"
    fields = orjson.dumps(meaning(message) | {"id": "?"}, option=orjson.OPT_SORT_KEYS)
    return f"{message.type}-{sha256(fields).hexdigest()[:24]}"


def _respelt(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _respelt(item) for name, item in value.items()}
    try:
        amount = Decimal(value) if type(value) in (str, int) else None
    except InvalidOperation:
        return value
    return plain(amount) if amount is not None and amount.is_finite() and abs(amount.adjusted()) < 99 else value


def is_news(message: Message, held: Sequence[Message]) -> bool:
    """False for a duplicate or a stale revision. `held` are the stored revisions of its id, oldest first."""
    for other in held:
        if other.revision == message.revision and (fields := _differences(message, other)):
            raise InvalidError(
                f"id {shown(message.id)} already has a revision {message.revision} that differs in {fields}; "
                f'to replace it, send "revision": {held[-1].revision + 1}'
            )
    return not held or message.revision > held[-1].revision


def is_changed_row(row: Submission, held: Sequence[Message]) -> bool:
    """Whether a table's row differs from the last revision. One that the ledger never had needs `revise`."""
    message = row.message
    fields = _differences(message, held[-1])
    if row.currency_inferred and not row.revise and fields == "currency" and "currency" not in meaning(held[-1]):
        return False
    if not row.revise and all(_differences(message, other) for other in held):
        raise InvalidError(
            f"the ledger holds {shown(message.id)}, which differs in {fields}; "
            "pass --revise to make this row its next revision, or give it an id of its own if both are real"
        )
    return bool(fields)


def as_next_revision(message: Message, held: Sequence[Message]) -> dict[str, Any]:
    return message.model_copy(update={"revision": held[-1].revision + 1}).as_stored()


def _differences(one: Message, other: Message) -> str:
    first, second = meaning(one), meaning(other)
    return listed(name for name in first.keys() | second.keys() if first.get(name) != second.get(name))
