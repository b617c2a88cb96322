"""JSON Schema for the messages that come in, and for the events that go out."""

from typing import Any

from pydantic import TypeAdapter

from indexledger.domain.corrections.case import CaseEvent
from indexledger.domain.event import TOPICS
from indexledger.domain.index.aggregate import HistoryRestated, Notice
from indexledger.domain.index.events import DayEvent
from indexledger.domain.messages.catalogue import TYPES
from indexledger.domain.messages.envelope import Cancellation
from indexledger.domain.series.ticks import LEVEL, TICKS

Schema = dict[str, Any]
DIALECT = "https://json-schema.org/draft/2020-12/schema"
_TEXT, _WHOLE = {"type": "string"}, {"type": "integer"}
ENVELOPE = {
    "position": _WHOLE,
    "recorded_at": _TEXT | {"format": "date-time"},
    "index": _TEXT,
    "security": {"type": ["string", "null"]},
    "causes": {"type": "array", "items": _TEXT},
    "revisions": {"type": "array", "items": _WHOLE},
    "actor": _TEXT,
    "summary": _TEXT,
}


def schema(part: str | None = None) -> Schema:
    """Of "messages", "events" or "intraday", or else of any."""
    definitions: Schema = {}
    groups = {
        name: build(definitions)
        for name, build in (("messages", _messages), ("events", _events), ("intraday", _intraday))
        if part in (None, name)
    }
    definitions |= {
        name: {"anyOf": [{"$ref": f"#/$defs/{title}"} for title in titles]} for name, titles in groups.items()
    }
    return {"$schema": DIALECT, "anyOf": [{"$ref": f"#/$defs/{name}"} for name in groups], "$defs": definitions}


def _define(definitions: Schema, title: str, found: Schema) -> Schema:
    definitions |= found.pop("$defs", {})
    definitions[title] = found
    return found


def _messages(definitions: Schema) -> list[str]:
    for name, model in TYPES.items():
        _define(definitions, name, model.model_json_schema())["required"].append("type")
    cancellation = _define(definitions, "cancellation", Cancellation.model_json_schema())
    cancellation["properties"] |= {"type": {"enum": list(TYPES)}, "cancelled": {"const": True}}
    cancellation["properties"]["revision"] = _WHOLE | {"minimum": 2}
    cancellation["required"] += ["revision", "cancelled"]
    cancellation["additionalProperties"] = True
    return [*TYPES, "cancellation"]


def _intraday(definitions: Schema) -> list[str]:
    definitions |= TICKS | {"intraday_level": LEVEL}
    return [*TICKS, "intraday_level"]


def _events(definitions: Schema) -> list[str]:
    outgoing = DayEvent | CaseEvent | HistoryRestated | Notice
    kinds = {topic.partition(".")[0]: kind for topic, kind in TOPICS.items() if issubclass(kind, outgoing)}
    for name, kind in kinds.items():
        found = _define(definitions, name, TypeAdapter(kind).json_schema(mode="serialization"))
        for bulky in ("book", "corrected"):
            found["properties"].pop(bulky, None)
        found["properties"] |= ENVELOPE | {"event": {"const": name}, "hash": _TEXT}
        found["required"] = sorted({*found["required"], *ENVELOPE, "event"} - {"book"})
    definitions.pop("Book", None)
    return list(kinds)
