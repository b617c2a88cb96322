"""Publishing a day: a folder for each index, and in it a new version whenever its files would differ."""

import datetime
import re
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import TypedDict

import orjson

from indexledger.domain.errors import LedgerError, NotFoundError, RefusedError
from indexledger.domain.market.calendar import DAY, UnknownYearError
from indexledger.handlers.commands.publish.contents import COLUMNS, MANIFEST, edition
from indexledger.handlers.commands.publish.notice import NOTICE, notice
from indexledger.handlers.queries.next_open import timeline_before
from indexledger.infra.folders import write_folder
from indexledger.projections.queries import Queries

_PLAIN = re.compile(r"(?!(CON|PRN|AUX|NUL|COM\d|LPT\d)$)[A-Z0-9][A-Z0-9_-]{0,59}")


class PublishedRow(TypedDict):
    index: str
    status: str
    version: int | None
    folder: str | None
    problem: str | None


def publish(queries: Queries, date: datetime.date, out: Path, indices: Sequence[str] = ()) -> list[PublishedRow]:
    """A row for each index, by default of all. One with a `problem` has held no other up."""
    for index in indices:
        queries.require_index(index)
    if not (names := list(dict.fromkeys(indices)) or queries.index_names()):
        raise NotFoundError("no index is defined, so there is nothing to publish")
    rows = []
    for index in names:
        try:
            if queries.levels(index, date, date):
                rows.append(_publish(queries, index, date, out / str(date) / folder_name(index)))
            else:
                rows.append(_unwritten(index, *_absence(queries, index, date)))
        except LedgerError as error:
            rows.append(_unwritten(index, "failed", str(error)))
    return rows


def problems(rows: Sequence[PublishedRow], date: datetime.date) -> list[str]:
    found = [f"{row['index']}: {row['problem']}" for row in rows if row["problem"]]
    if all(row["status"] == "no level" for row in rows):
        found.append(f"nothing was written, as {date} is a day off or outside the life of each index")
    return found


def folder_name(index: str) -> str:
    """Safe on any file system, and different for each index even where capitals are not told apart."""
    if _PLAIN.fullmatch(index):
        return index
    readable = re.sub(r"[^A-Za-z0-9]+", "-", index).strip("-")[:40] or "index"
    return f"{readable}+{sha256(index.encode()).hexdigest()[:12]}"


def _publish(queries: Queries, index: str, date: datetime.date, folder: Path) -> PublishedRow:
    new = edition(queries, index, date)
    names = (path.name for path in folder.glob("v*"))
    numbers = sorted(int(name[1:]) for name in names if re.fullmatch("v[1-9][0-9]*", name))

    def outcome(status: str, number: int) -> PublishedRow:
        place, problem = str(folder / f"v{number}"), "; ".join(new.missing) or None
        return {"index": index, "status": status, "version": number, "folder": place, "problem": problem}

    files, last = new.files | {MANIFEST: new.manifest()}, max(numbers, default=0)
    if last:
        position, old = _read(folder / f"v{last}")
        if old == new.files:
            return outcome("unchanged", last)
        if new.position < position:
            for number in reversed(numbers):
                if _read(folder / f"v{number}")[1] == new.files:
                    return outcome("unchanged", number)
            raise RefusedError(
                f"{folder / f'v{last}'} is of position {position}, and what was known at {new.position} "
                "cannot replace it; choose another folder"
            )
        files[NOTICE] = notice(queries, new, old, last, position)
    write_folder(folder / f"v{last + 1}", files)
    return outcome("written", last + 1)


def _read(version: Path) -> tuple[int, dict[str, bytes]]:
    """The files as they are on disk, so that one that is lost or damaged is published again."""
    try:
        position = int(orjson.loads((version / MANIFEST).read_bytes())["position"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise RefusedError(
            f"{version / MANIFEST} is missing or damaged; restore it, or choose another folder"
        ) from None
    return position, {name: (version / name).read_bytes() for name in COLUMNS if (version / name).is_file()}


def _unwritten(index: str, status: str, problem: str | None) -> PublishedRow:
    return {"index": index, "status": status, "version": None, "folder": None, "problem": problem}


def _absence(queries: Queries, index: str, date: datetime.date) -> tuple[str, str | None]:
    """A day off, or one outside the life of the index, is no problem. A day that is due and not published is."""
    latest = queries.last_closes(index)
    if latest and latest[0].date > str(date):
        return "no level", None
    timeline, about = timeline_before(queries, index, date + DAY), queries.describe(index)
    if about["terminated"] and about["terminated"] < str(date):
        return "no level", None
    try:
        following = timeline.next_date(date)
    except UnknownYearError as error:
        return "waiting", str(error)
    if following is None and latest and about["derived"] and not timeline.ending():
        return _absence(queries, about["parent"], date)
    if following is None or following > date:
        return "no level", None
    blocked = next((row["blocked"] for row in queries.status() if row["index"] == index), None)
    is_now = queries.position == Queries(queries.connection).position
    return "waiting", (is_now and blocked) or f"{following} has not been published"
