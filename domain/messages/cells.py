"""The values of a message that another message can override one by one: closes, volumes, rates and attributes."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from indexledger.domain.messages.market_data import TAG, Attributes
from indexledger.domain.messages.quotes import PARTS, WITHDRAWN, Quotes

Cell = tuple[str, str]
"""A field, and the security or currency within it. An attribute is a cell by itself, and has "" for the second."""
Cells = Mapping[Cell, Any]

FIELDS: dict[str, Collection[str]] = {
    "prices": PARTS,
    "fx": ("rates",),
    "overnight_rates": ("rates",),
    "forward_rates": ("rates",),
    "adjusted_prices": ("prices",),
    "security": tuple(Attributes.model_fields),
}
"""For each type of message that has cells, the fields that hold them."""


def cells(message: Mapping[str, Any]) -> dict[Cell, Any]:
    """Of a stored message. A withdrawn close has the value `WITHDRAWN`."""
    given = [field for field in FIELDS[message["type"]] if field in message]
    if message["type"] == "security":
        return {(field, ""): message[field] for field in (*given, *_single_tags(message))}
    found = {("closes", name): WITHDRAWN for name in message.get("withdrawn", ())}
    for field in given:
        texts = Quotes.read(message[field]).texts() if field in PARTS else message[field]
        found |= {(field, name): text for name, text in texts.items()}
    return found


def only(message: Mapping[str, Any], kept: Collection[Cell]) -> dict[str, Any]:
    """A stored message without its other cells."""
    fields, is_security = FIELDS[message["type"]], message["type"] == "security"
    result = {
        name: value for name, value in message.items() if name not in (*fields, *_single_tags(message), "withdrawn")
    }
    if not is_security:
        result |= {field: {} for field in fields if field in message}
    for (field, name), value in cells(message).items():
        if (field, name) not in kept:
            continue
        if is_security:
            result[field] = value
        elif value == WITHDRAWN:
            result.setdefault("withdrawn", []).append(name)
        else:
            result[field][name] = value
    return result


def merged(messages: Iterable[Mapping[str, Any]]) -> dict[Cell, Any]:
    """A later message overrides an earlier. A rate also overrides the same pair the other way round."""
    found: dict[Cell, Any] = {}
    for message in messages:
        for pair in message["rates"] if message["type"] == "fx" else ():
            found.pop(("rates", pair[3:] + pair[:3]), None)
        if "tags" in message:
            found = {cell: value for cell, value in found.items() if not cell[0].startswith(TAG)}
        found |= cells(message)
    return found


def _single_tags(message: Mapping[str, Any]) -> list[str]:
    return [field for field in message if field.startswith(TAG)]
