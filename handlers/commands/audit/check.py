"""Checking an audit pack, with no ledger."""

from collections import defaultdict
from functools import reduce
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import orjson

from indexledger.domain.errors import NotFoundError
from indexledger.handlers.commands.audit.contents import CHAINS, EVENT_FILES, MANIFEST, SUMMARY, Entry, Pack
from indexledger.handlers.commands.proof.figures import CheckFailedError, Step
from indexledger.handlers.commands.proof.proof import Proof
from indexledger.handlers.commands.verify import UNREADABLE, Verdict
from indexledger.infra.store import seals
from indexledger.infra.store.event_store import INBOX, index_stream


def check_pack(folder: Path, seal: str | None = None) -> Verdict:
    if not folder.is_dir():
        raise NotFoundError(f"there is no folder {folder}")
    try:
        return _check(folder, seal)
    except CheckFailedError as error:
        return Verdict(problem=str(error))
    except (*UNREADABLE, AttributeError):
        return Verdict(problem=f"{folder} holds a file that is not as `indexledger audit` writes it")


def _check(folder: Path, seal: str | None) -> Verdict:
    present = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    if MANIFEST not in present:
        raise CheckFailedError(f"{folder} has no {MANIFEST}, so it is not an audit pack")
    manifest = orjson.loads(present[MANIFEST])
    for name, checksum in manifest["sha256"].items():
        if name not in present or sha256(present[name]).hexdigest() != checksum:
            raise CheckFailedError(f"{name} " + ("does not match its checksum" if name in present else "is missing"))
    if seal is not None and seal.strip().lower() != manifest["seal"]:
        raise CheckFailedError(f"the pack was made under another seal: {manifest['seal']}")

    entries = [Entry.read(line) for name in EVENT_FILES for line in present[name].split(b"\n") if line]
    entries.sort(key=lambda entry: entry.position)
    pack = Pack(manifest["index"], manifest["from"], manifest["to"], manifest["seal"], entries)
    _check_chains(pack, orjson.loads(present[CHAINS]))
    levels = _check_levels(pack, None)
    for name, content in pack.files().items():
        # Another release may word the summary differently; its checksum has been checked.
        if content != present[name] and (name != SUMMARY or manifest["release"] == version("indexledger")):
            raise CheckFailedError(f"{name} does not say what the events say")
    return Verdict(ok=True, seal=pack.seal, events=len(entries), levels=levels)


def _check_chains(pack: Pack, chains: dict[str, Any]) -> None:
    heads = {stream: bytes.fromhex(head) for stream, head in chains["heads"].items()}
    if seals.seal(seals.position_of(pack.seal), heads) != pack.seal:
        raise CheckFailedError(f"the streams in {CHAINS} do not give the pack's seal")
    digests = defaultdict(list, {INBOX: [bytes.fromhex(digest) for digest in chains["inbox"]]})
    for entry in pack.entries:
        if entry.stream != INBOX:
            digests[entry.stream].append(entry.digest)
        elif digests[INBOX][entry.version - 1] != entry.digest:
            raise CheckFailedError(f"the message at position {entry.position} does not match its hash")
    cases = {stream for stream in heads if stream.rpartition("-")[0] == f"case:{pack.index}"}
    for stream in sorted({index_stream(pack.index), *cases, *digests}):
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
