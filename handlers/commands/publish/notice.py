"""What a new version of a day's files changes, and why."""

import csv
import io
from collections.abc import Iterator, Mapping
from hashlib import sha256

from indexledger.handlers.commands.publish.contents import Edition, as_json
from indexledger.handlers.commands.publish.upcoming_changes import HORIZON
from indexledger.handlers.exports import Line
from indexledger.projections.client_notices import public_text
from indexledger.projections.evidence import cases_applied_since, latest_revision, news_since
from indexledger.projections.queries import Queries

NOTICE = "notice.json"
KEYS = ("series", "security", "message")
FOLLOWING = {"weight", "unrounded"}
"""They move with the other columns, and one wrong price would list the weight of every constituent."""


def notice(queries: Queries, new: Edition, old: Mapping[str, bytes], version: int, position: int) -> bytes:
    """`old` are the files of the version before, which was made at that position."""
    changed = [name for name in sorted(old.keys() | new.files.keys()) if old.get(name) != new.files.get(name)]
    closes = (one.last_closes(new.index, new.date) for one in (Queries(queries.connection, position), queries))
    is_restated = len({close.position for found in closes for close in found}) > 1
    return as_json(
        {
            "index": new.index,
            "date": new.date,
            "version": version + 1,
            "kind": "restatement" if is_restated and {"levels.csv", "closing.csv"} & {*changed} else "update",
            "manifest_sha256": sha256(new.manifest()).hexdigest(),
            "replaces": {"version": version, "position": position},
            "files": changed,
            "cases": _cases(queries, new, position),
            "messages": _news(queries, new, position),
            "changes": [row for name in changed for row in _changes(name, old.get(name), new.files.get(name))],
        }
    )


def _changes(file: str, old: bytes | None, new: bytes | None) -> Iterator[Line]:
    if old is None or new is None:
        yield {"file": file, "change": "added" if old is None else "removed"}
        return
    before, after = _rows(old), _rows(new)
    for key in sorted(before | after):
        place = {"file": file} | dict(key)
        if key not in before or key not in after:
            yield place | {"change": "added" if key in after else "removed"}
            continue
        for column, value in after[key].items():
            if column not in FOLLOWING and (was := before[key].get(column)) != value:
                yield place | {"change": "changed", "column": column, "before": was, "after": value}


def _rows(data: bytes) -> dict[tuple[tuple[str, str], ...], dict[str, str]]:
    rows = csv.DictReader(io.StringIO(data.decode(errors="replace"), newline=""), restval="")
    return {tuple((name, row[name]) for name in KEYS if name in row): row for row in rows}


def _cases(queries: Queries, new: Edition, position: int) -> list[Line]:
    """Those of the index, and for one that has none of its own, those of its ancestors."""
    decided = cases_applied_since(queries, position)
    decided = [case for case in decided if case["decided"] and (case["first_date"] or "") <= str(new.date)]
    index, seen = new.index, set[str]()
    while index and index not in seen:
        if found := [case for case in decided if case["index"] == index]:
            shown = ("case", "status", "first_date", "last_date", "days", "impact_bp", "decided_at", "notice")
            return [
                {name: case.get(name) for name in shown}
                | {"reason": public_text(case), "messages": [_told(queries, name) for name in case["causes"]]}
                for case in found
            ]
        seen.add(index)
        index = queries.describe(index)["parent"]
    return []


def _news(queries: Queries, new: Edition, position: int) -> list[Line]:
    """The messages since the last version about the days ahead. They open no case, as those days are not published."""
    rows = news_since(queries, position, new.date, new.date + HORIZON)
    ours = new.securities | {new.index}
    return [_told(queries, name) for name in sorted({name for name, subject in rows if subject in ours})]


def _told(queries: Queries, name: str) -> Line:
    message = latest_revision(queries, name)
    usual = {"type": None, "revision": 1, "cancelled": False, "reason": None}
    return {"id": name} | {field: message.get(field, default) for field, default in usual.items()}
