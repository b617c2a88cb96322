"""Writing an audit pack."""

import datetime
from collections.abc import Iterator
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import TypedDict, cast

from indexledger.domain.errors import NotFoundError
from indexledger.handlers.commands.audit.contents import CHAINS, MANIFEST, Entry, Pack, as_json
from indexledger.infra.folders import write_folder
from indexledger.infra.store import seals
from indexledger.infra.store.event_store import INBOX, case_stream, index_stream
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.stored_rows import event_pages, stream_heads
from indexledger.infra.store.tables import FORMAT_VERSION
from indexledger.projections.evidence import case_ids, filed_messages
from indexledger.projections.facts import StandingFacts
from indexledger.projections.inbox import Date
from indexledger.projections.queries import Queries

PackRow = TypedDict(
    "PackRow", {"index": str, "from": str, "to": str, "seal": str, "events": int, "messages": int, "folder": str}
)


def make_pack(queries: Queries, index: str, start: Date, end: Date, folder: Path) -> PackRow:
    days = queries.levels(index, start, end, as_published=True)
    if not days:
        raise NotFoundError(f"{index} has published nothing in that period")
    connection = queries.connection
    streams = [index_stream(index), *map(case_stream, case_ids(connection, index))]
    entries, heads = list(_entries(queries, streams)), stream_heads(connection)
    period = str(start or days[0]["date"]), str(end or days[-1]["date"])
    pack = Pack(index, *period, seals.seal(queries.position, heads), entries)

    wanted = _messages_behind(queries, pack)
    digests = []
    for entry in _entries(queries, [INBOX]):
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
    return cast(PackRow, manifest | {"events": len(pack.period), "messages": len(wanted), "folder": str(folder)})


def _entries(queries: Queries, streams: list[str]) -> Iterator[Entry]:
    for page in event_pages(queries.connection, streams):
        for row in page:
            yield Entry(row.position, row.stream, row.version, row.topic, row.recorded_at, row.actor, unpack(row.state))


def _messages_behind(queries: Queries, pack: Pack) -> set[int]:
    """Every revision of each cause, and the rates, closures and attributes that the days drew on."""
    ids = {name for entry in pack.period for name, _ in entry.details.get("causes", ())}
    securities = {entry.details.get("security") for entry in pack.entries if entry.details.get("date", "~") <= pack.end}
    standing = StandingFacts(queries.connection, queries.position)
    ids |= {fact.id for fact in standing.latest_before("fx", datetime.date.fromisoformat(pack.start))}
    rows = filed_messages(queries.connection)
    for row in rows:
        in_period = row.type in ("fx", "closure") and pack.start <= row.date <= pack.end
        described = row.type == "security" and row.subject in securities and row.date <= pack.end
        if in_period or described or (row.type == "index" and row.subject == pack.index):
            ids.add(row.id)
    return {row.position for row in rows if row.id in ids}
