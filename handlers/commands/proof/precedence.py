"""Which value stands, where several messages give the same close, rate or attribute for one date."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from hashlib import sha256
from itertools import groupby
from typing import Any

import orjson

from indexledger.handlers.commands.proof.figures import Details
from indexledger.handlers.commands.proof.holdings import Prices, spelt_out
from indexledger.handlers.commands.proof.messages import Filed, Sight, days_before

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
    """A security that has only changed its identifier keeps what it had, until it is told otherwise."""
    renaming, since = _renaming(sight, security, date)
    own = [filed for filed in sight.dated(f"security {security}", "", date) if filed.date >= since]
    given = next(filter(None, (message.get(name) for _, message in in_order(sight, own)[::-1])), None)
    if given or not renaming or sight.on(f"into {renaming.subject}", renaming.date):
        return given
    return attribute(sight, renaming.subject, name, renaming.date)


def _renaming(sight: Sight, security: str, date: str) -> tuple[Filed | None, str]:
    """The succession by which a security took its identifier, and the day when an earlier bearer gave that up."""
    found: tuple[Filed | None, str] = None, ""
    last = ""
    for filed in sorted(sight.dated(f"into {security}", "", date), key=lambda filed: (filed.date, filed.id)):
        ends = sight.dated(f"out of {security}", "", days_before(filed.date, 1))
        freed = ends[-1].date if ends else ""
        if freed >= last and not _traded_as_early(sight, security, filed, freed):
            found = filed, freed
        last = filed.date
    return found


def _traded_as_early(sight: Sight, successor: str, succession: Filed, freed: str) -> bool:
    """As its predecessor, in the thirty days before, or at all in the thirty before those. It is then another."""
    earliest, after = (max(days_before(succession.date, n), freed and days_before(freed, 1)) for n in (61, 31))
    if any(Prices.of([sight.read(filed)["closes"]]).get(successor) for filed in sight.dated("prices", earliest, after)):
        return True
    for _, same_day in groupby(sight.dated("prices", after, days_before(succession.date, 1)), lambda filed: filed.date):
        closes = Prices.of([sight.read(filed)["closes"] for filed in same_day])
        if closes.get(successor) or closes.get(succession.subject):
            return bool(closes.get(successor))
    return False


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
