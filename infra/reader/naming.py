"""The id of a message that came without one."""

from hashlib import sha256
from typing import Any

from indexledger.domain.errors import InvalidError
from indexledger.domain.messages.corporate_actions import Action, Dividend, SpinOff
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.field_types import MAX_IDENTIFIER
from indexledger.domain.messages.inbox import content_id
from indexledger.domain.messages.indices import Definition, Review
from indexledger.domain.messages.market_data import CalendarYear
from indexledger.domain.messages.parsing import Submission, parse


def from_fields(origin: str, raw: bytes, fields: dict[str, Any]) -> Submission:
    """A row that has no id is named by what it is about, or else by its content."""
    try:
        if "cancelled" in fields and "id" not in fields:
            # The name comes from the terms, which a cancellation does not keep.
            terms = parse({"id": "?"} | {name: cell for name, cell in fields.items() if name != "cancelled"})
            fields = fields | {"id": _name(terms) or content_id(terms)}
        message = parse({"id": "?"} | fields)
    except InvalidError as error:
        return Submission(origin, raw, reason=str(error))
    name = fields.get("id") or _name(message)
    message = message.model_copy(update={"id": name or content_id(message)})
    return Submission(origin, raw, message.as_stored(), row="revision" not in fields, by_content=not name)


def _name(message: Message) -> str | None:
    if isinstance(message, Action):
        name = f"{message.type}-{message.security}-{message.ex_date}"
        name += "-special" if isinstance(message, Dividend) and message.special else ""
        name += f"-{message.child}" if isinstance(message, SpinOff) else ""
    elif isinstance(message, Definition | Review):
        # Named by content, a corrected composition would stand beside the wrong one, and either might win.
        name = f"{message.type}-{message.index}" + (f"-{message.effective}" if isinstance(message, Review) else "")
    elif isinstance(message, CalendarYear):
        name = f"calendar-{message.exchange}-{message.year}"
    else:
        return None
    return name if len(name) <= MAX_IDENTIFIER else f"{message.type}-{sha256(name.encode()).hexdigest()[:24]}"
