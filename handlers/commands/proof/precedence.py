"""Which value stands, where several messages give the same close, rate or attribute for one date."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from hashlib import sha256
from typing import Any

import orjson

from indexledger.handlers.commands.proof.figures import Details
from indexledger.handlers.commands.proof.holdings import spelt_out
from indexledger.handlers.commands.proof.messages import Filed, Sight

Part = tuple[Filed, Details]
"""A message, with all or some of its values."""


def in_order(sight: Sight, messages: list[Filed]) -> list[Part]:
    """A later part overrides an earlier. A value counts from the revision that first gave it."""
    rivals, parts = Counter(filed.date for filed in messages), list[tuple[str, int, Part]]()
    for filed in messages:
        is_whole = rivals[filed.date] == 1 or filed.revision == 1 or filed.position <= sight.by_arrival
        some = [(filed.position, sight.read(filed))] if is_whole else _cut_up(sight, filed)
        parts += [(filed.date, position, (filed, message)) for position, message in some]
    return [part for _, _, part in sorted(parts, key=lambda row: row[:2])]


def attribute(sight: Sight, security: str, name: str, date: str) -> str | None:
    given = (message.get(name) for _, message in in_order(sight, sight.dated(f"security {security}", "", date))[::-1])
    return next(filter(None, given), None)


def _cut_up(sight: Sight, filed: Filed) -> Iterator[tuple[int, Details]]:
    values = unchanged = _values(sight.read(filed))
    since, later = dict.fromkeys(values, filed.position), filed
    earlier = [other for other in sight.inbox.revisions[filed.id] if other.position < filed.position]
    for other in filter(sight.sees, reversed(earlier)):
        is_alike = (other.type, other.date, other.subject) == (filed.type, filed.date, filed.subject)
        if not is_alike or later.position <= sight.by_arrival or _is_named_by_its_content(sight.read(later)):
            break
        had, later = _values(sight.read(other)), other
        unchanged = {name: value for name, value in unchanged.items() if name in had and had[name] == value}
        since |= dict.fromkeys(unchanged, other.position)
    parts = defaultdict[int, dict[str, Any]](dict)
    for name, position in since.items():
        parts[position][name] = values[name]
    for position, part in parts.items():
        if filed.type == "prices":
            closes = {name: close for name, close in part.items() if close}
            yield position, {"closes": closes, "withdrawn": part.keys() - closes.keys()}
        else:
            yield position, part if filed.type == "security" else {"rates": part}


def _values(message: Details) -> Details:
    if message["type"] == "prices":
        return spelt_out(message["closes"]) | dict.fromkeys(message.get("withdrawn", ()))
    return message if message["type"] == "security" else dict(message["rates"])


def _is_named_by_its_content(message: Details) -> bool:
    """Such a revision is a table's row that was sent again to go back to it, and it counts in full."""
    if message["type"] == "prices":
        content = [message["closes"], message.get("volumes", {}), *message.get("withdrawn", ())]
        name = f"prices-{message['date']}-{sha256(orjson.dumps(content)).hexdigest()[:12]}"
    else:
        fields = {name: value for name, value in message.items() if name != "revision"} | {"id": "?"}
        name = f"{message['type']}-{sha256(orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)).hexdigest()[:24]}"
    return bool(message["id"] == name)
