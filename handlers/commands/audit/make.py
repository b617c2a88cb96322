"""Writing an audit pack."""

import datetime
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from indexledger.domain.errors import NotFoundError
from indexledger.handlers.commands.audit.contents import CHAINS, MANIFEST, Entry, Pack, as_json
from indexledger.infra.folders import write_folder
from indexledger.infra.store import seals
from indexledger.infra.store.event_store import INBOX, case_stream, index_stream
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import FORMAT_VERSION, events, in_pages
from indexledger.projections.facts import StandingFacts
from indexledger.projections.inbox import Date, Record
from indexledger.projections.queries import Queries
from indexledger.projections.tables import cases, facts


def make_pack(queries: Queries, index: str, start: Date, end: Date, folder: Path) -> Record:
    days = queries.levels(index, start, end, as_published=True)
    if not days:
        raise NotFoundError(f"{index} has published nothing in that period")
    connection = queries.connection
    own = connection.scalars(select(cases.c.case_id).where(cases.c.index_name == index))
    entries = _entries(connection, events.c.stream.in_([index_stream(index), *map(case_stream, own)]))
    heads = _heads(connection)
    period = str(start or days[0]["date"]), str(end or days[-1]["date"])
    pack = Pack(index, *period, seals.seal(queries.position, heads), entries)

    wanted = _messages_behind(queries, pack)
    digests = []
    for page in in_pages(connection, events, events.c.stream == INBOX):
        for row in page:
            entry = _entry(row)
            digests.append(entry.digest.hex())
            if entry.position in wanted:
                entries.append(entry)
    entries.sort(key=lambda entry: entry.position)

    contents = pack.files()
    contents[CHAINS] = as_json({"heads": {stream: head.hex() for stream, head in heads.items()}, "inbox": digests})
    manifest = {"index": index, "from": pack.start, "to": pack.end, "seal": pack.seal}
    checksums = {name: sha256(content).hexdigest() for name, content in contents.items()}
    contents[MANIFEST] = as_json(
        manifest | {"format": FORMAT_VERSION, "release": version("indexledger"), "sha256": checksums}
    )
    write_folder(folder, contents)
    return manifest | {"events": len(pack.period), "messages": len(wanted), "folder": str(folder)}


def _entry(row: Any) -> Entry:
    return Entry(row.position, row.stream, row.version, row.topic, row.recorded_at, row.actor, unpack(row.state))


def _entries(connection: Connection, condition: ColumnElement[bool]) -> list[Entry]:
    rows = connection.execute(select(events).where(condition).order_by(events.c.position))
    return [_entry(row) for row in rows]


def _heads(connection: Connection) -> dict[str, bytes]:
    last = select(func.max(events.c.position)).group_by(events.c.stream).correlate(None)
    return dict(sorted(connection.execute(select(events.c.stream, events.c.hash).where(events.c.position.in_(last)))))


def _messages_behind(queries: Queries, pack: Pack) -> set[int]:
    """Every revision of each cause, and the rates, closures and attributes that the days drew on."""
    ids = {name for entry in pack.period for name, _ in entry.details.get("causes", ())}
    securities = {entry.details.get("security") for entry in pack.entries if entry.details.get("date", "~") <= pack.end}
    standing = StandingFacts(queries.connection, queries.position)
    ids |= {fact.id for fact in standing.latest_before("fx", datetime.date.fromisoformat(pack.start))}
    rows = queries.connection.execute(select(facts)).all()
    for row in rows:
        in_period = row.type in ("fx", "closure") and pack.start <= row.date <= pack.end
        described = row.type == "security" and row.subject in securities and row.date <= pack.end
        if in_period or described or (row.type == "index" and row.subject == pack.index):
            ids.add(row.id)
    return {row.position for row in rows if row.id in ids}
