"""Writing an audit pack."""

from collections.abc import Iterator
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import TypedDict, cast

from indexledger.domain.errors import NotFoundError
from indexledger.domain.messages.catalogue import CANCELLED
from indexledger.handlers.commands.audit.contents import CHAINS, MANIFEST, SUPPORT, Entry, Pack, as_json
from indexledger.infra.folders import write_folder
from indexledger.infra.store import seals
from indexledger.infra.store.event_store import CALENDARS, INBOX, case_stream, index_stream
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.stored_rows import event_pages, stream_heads
from indexledger.infra.store.tables import FORMAT_VERSION
from indexledger.projections.evidence import case_ids, filed_messages, lineage
from indexledger.projections.inbox import Date
from indexledger.projections.queries import Queries

ADDRESSED = ("index", "review", "move", "change", "amendment", "terminate", "acknowledgement")
"""The messages that are filed under one index, and bear only on it and its descendants."""

PackRow = TypedDict(
    "PackRow", {"index": str, "from": str, "to": str, "seal": str, "events": int, "messages": int, "folder": str}
)


def make_pack(queries: Queries, index: str, start: Date, end: Date, folder: Path) -> PackRow:
    days = queries.levels(index, start, end, as_published=True)
    if not days:
        raise NotFoundError(f"{index} has published nothing in that period")
    line, heads = lineage(queries.connection, index), stream_heads(queries.connection)
    entries = list(_entries(queries, _streams(queries, index)))
    period = str(start or days[0]["date"]), str(end or days[-1]["date"])
    pack = Pack(index, *period, seals.seal(queries.position, heads), entries)

    wanted = _messages_for(queries, line)
    digests = []
    for entry in _entries(queries, [INBOX]):
        digests.append(entry.digest.hex())
        if entry.position in wanted:
            entries.append(entry)
    entries.sort(key=lambda entry: entry.position)

    contents = pack.files()
    supporting = [CALENDARS, *(stream for ancestor in line[1:] for stream in _streams(queries, ancestor))]
    contents[SUPPORT] = b"".join(map(Entry.line, _entries(queries, supporting)))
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


def _streams(queries: Queries, index: str) -> list[str]:
    return [index_stream(index), *map(case_stream, case_ids(queries.connection, index))]


def _messages_for(queries: Queries, line: list[str]) -> set[int]:
    """Every revision of every message, of any date, but for those that were only ever addressed to other indices."""
    rows = filed_messages(queries.connection)
    ids = {row.id for row in rows if row.type != CANCELLED and (row.type not in ADDRESSED or row.subject in line)}
    return {row.position for row in rows if row.id in ids}
