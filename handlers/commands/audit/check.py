"""Checking an audit pack, with no ledger."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import orjson

from indexledger.domain.errors import NotFoundError
from indexledger.handlers.commands.audit.contents import CHAINS, EVENT_FILES, MANIFEST, SUMMARY, SUPPORT, Entry, Pack
from indexledger.handlers.commands.proof.figures import CheckFailedError, Step
from indexledger.handlers.commands.proof.proof import Proof
from indexledger.handlers.commands.verify import UNREADABLE, Verdict
from indexledger.infra.store import packing, seals
from indexledger.infra.store.event_store import CALENDARS, INBOX, index_stream
from indexledger.infra.store.stored_rows import StoredRow
from indexledger.infra.store.tables import PAGE
from indexledger.projections.scratch import scratch_ledger
from indexledger.projections.session import Progress, quietly


def check_pack(
    folder: Path, seal: str | None = None, progress: Progress = quietly, *, recalculate: bool = False
) -> Verdict:
    if not folder.is_dir():
        raise NotFoundError(f"there is no folder {folder}")
    try:
        return _check(folder, seal, progress, recalculate)
    except CheckFailedError as error:
        return Verdict(problem=str(error))
    except (*UNREADABLE, AttributeError):
        return Verdict(problem=f"{folder} holds a file that is not as `indexledger audit` writes it")


def _check(folder: Path, seal: str | None, progress: Progress, recalculate: bool) -> Verdict:
    present = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    if MANIFEST not in present:
        raise CheckFailedError(f"{folder} has no {MANIFEST}, so it is not an audit pack")
    manifest = orjson.loads(present[MANIFEST])
    for name, checksum in manifest["sha256"].items():
        if name not in present or sha256(present[name]).hexdigest() != checksum:
            raise CheckFailedError(f"{name} " + ("does not match its checksum" if name in present else "is missing"))
    if seal is not None and seal.strip().lower() != manifest["seal"]:
        raise CheckFailedError(f"the pack was made under another seal: {manifest['seal']}")

    entries = _read(present[name] for name in EVENT_FILES)
    support = _read([present[SUPPORT]]) if SUPPORT in manifest["sha256"] else None
    pack = Pack(manifest["index"], manifest["from"], manifest["to"], manifest["seal"], entries)
    _check_chains(pack, support, orjson.loads(present[CHAINS]))
    levels = _check_levels(pack, support)
    for name, content in pack.files().items():
        # Another release may word the summary differently; its checksum has been checked.
        if content != present[name] and (name != SUMMARY or manifest["release"] == version("indexledger")):
            raise CheckFailedError(f"{name} does not say what the events say")
    verdict = Verdict(ok=True, seal=pack.seal, events=len(entries) + len(support or ()), levels=levels)
    if recalculate:
        if support is None:
            raise CheckFailedError(
                "this pack passes the other checks, but an earlier release made it, and it lacks messages and "
                "calendars that a recalculation needs; ask for a new one from `indexledger audit`"
            )
        with scratch_ledger(_pages([*entries, *support])) as ledger:
            verdict.recalculate(ledger, progress)
    return verdict


def _read(files: Iterable[bytes]) -> list[Entry]:
    entries = (Entry.read(line) for content in files for line in content.split(b"\n") if line)
    return sorted(entries, key=lambda entry: entry.position)


def _pages(entries: list[Entry]) -> Iterator[list[StoredRow]]:
    """As a ledger stores them, but for the hashes, which have been checked."""
    entries = sorted(entries, key=lambda entry: entry.position)
    for first in range(0, len(entries), PAGE):
        yield [
            StoredRow(e.position, e.stream, e.version, e.topic, e.recorded_at, e.actor, b"", packing.pack(e.state))
            for e in entries[first : first + PAGE]
        ]


def _check_chains(pack: Pack, support: list[Entry] | None, chains: dict[str, Any]) -> None:
    heads = {stream: bytes.fromhex(head) for stream, head in chains["heads"].items()}
    if seals.seal(seals.position_of(pack.seal), heads) != pack.seal:
        raise CheckFailedError(f"the streams in {CHAINS} do not give the pack's seal")
    digests = defaultdict(list, {INBOX: [bytes.fromhex(digest) for digest in chains["inbox"]]})
    entries = [*pack.entries, *(support or ())]
    if len({entry.position for entry in entries}) < len(entries):
        raise CheckFailedError("the pack holds an event twice")
    for entry in entries:
        if entry.stream != INBOX:
            digests[entry.stream].append(entry.digest)
        elif digests[INBOX][entry.version - 1] != entry.digest:
            raise CheckFailedError(f"the message at position {entry.position} does not match its hash")
    owners = {stream.replace("index:", "case:", 1) for stream in digests if stream.startswith("index:")}
    cases = {stream for stream in heads if stream.rpartition("-")[0] in owners}
    parents = (entry.details.get("parent") for entry in entries if entry.name in ("IndexLaunched", "RulesChanged"))
    supporting = set() if support is None else heads.keys() & {CALENDARS, *map(index_stream, filter(None, parents))}
    for stream in sorted({index_stream(pack.index), *cases, *supporting, *digests}):
        if reduce(seals.link, digests[stream], seals.NO_HASH) != heads.get(stream):
            raise CheckFailedError(f"the events of {stream} have been changed, removed or added to")


def _check_levels(pack: Pack, support: list[Entry] | None) -> int:
    messages = {entry.position: entry.details["message"] for entry in pack.entries if entry.stream == INBOX}
    held = {(message["id"], message.get("revision", 1)) for message in messages.values()}
    for entry in pack.period:
        for name, revision in entry.details.get("causes", ()):
            if (name, revision) not in held:
                raise CheckFailedError(f'the message "{name}", a cause of the event at {entry.position}, is missing')

    proof = Proof(messages.__getitem__, has_every_message=support is not None)
    for entry in pack.entries:
        if entry.stream == INBOX:
            proof.file(entry.position, entry.actor, messages[entry.position])
    for entry in (*pack.entries, *(support or ())):
        proof.survey(entry.stream, Step(entry.position, entry.name, entry.details))
    for entry in pack.entries:
        if entry.stream == index_stream(pack.index):
            proof.check(pack.index, Step(entry.position, entry.name, entry.details))
    return proof.finish()
