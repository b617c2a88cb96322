"""Hash chains, and the seal: one digest over the heads of all streams at a position."""

import re
from collections.abc import Mapping
from hashlib import sha256

from indexledger.domain.errors import InvalidError, shown

NO_HASH = bytes(32)


def digest(position: int, stream: str, version: int, topic: str, recorded_at: int, actor: str, state: bytes) -> bytes:
    """Of one event alone. `state` is its JSON, not compressed."""
    return sha256(f"{position}\n{stream}\n{version}\n{topic}\n{recorded_at}\n{actor}\n".encode() + state).digest()


def link(previous: bytes, event_digest: bytes) -> bytes:
    """An event's hash. It takes two steps so that an audit pack can prove a chain without showing all its events."""
    return sha256(previous + event_digest).digest()


def seal(position: int, heads: Mapping[str, bytes]) -> str:
    lines = "".join(f"{stream} {heads[stream].hex()}\n" for stream in sorted(heads))
    text = f"{position}\n{lines}"
    return f"{position}:{sha256(text.encode()).hexdigest()}"


def position_of(text: str) -> int:
    if not re.fullmatch("[0-9]{1,18}:[0-9a-f]{64}", text):
        raise InvalidError(f"{shown(text)} is not a seal, which is a position, a colon and 64 hexadecimal digits")
    return int(text.partition(":")[0])
