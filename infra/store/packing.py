"""The bytes of a stored event: how they are compressed, and how they are chained."""

import datetime
import threading
from typing import Any

import orjson
import zstandard

from indexledger.domain.errors import LedgerError

WORTH_COMPRESSING = 1024
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
MICROSECOND = datetime.timedelta(microseconds=1)


class DamagedError(LedgerError):
    """What is stored is not what the ledger wrote."""


class _Codecs(threading.local):
    def __init__(self) -> None:
        # Columns of digits have few repeats worth finding, so a small table of them is quicker and no worse.
        settings = zstandard.ZstdCompressionParameters.from_level(1, min_match=6, hash_log=8, write_content_size=1)
        self.compress = zstandard.ZstdCompressor(compression_params=settings).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


_codecs = _Codecs()


def pack(text: bytes) -> bytes:
    """Only a short JSON object is kept as it is, since `unpack` knows it by its brace."""
    return text if len(text) < WORTH_COMPRESSING and text.startswith(b"{") else _codecs.compress(text)


def unpack(stored: bytes) -> bytes:
    if isinstance(stored, bytes) and stored[:1] == b"{":
        return stored
    try:
        return _codecs.decompress(stored)
    except (zstandard.ZstdError, TypeError):
        raise DamagedError("the ledger holds a record that cannot be read; run `indexledger verify`") from None


def load(stored: bytes) -> dict[str, Any]:
    try:
        fields: dict[str, Any] = orjson.loads(unpack(stored))
    except orjson.JSONDecodeError:
        raise DamagedError("the ledger holds a record that is not JSON; run `indexledger verify`") from None
    return fields


def timestamp(microseconds: int) -> str:
    return (EPOCH + microseconds * MICROSECOND).isoformat(timespec="microseconds").replace("+00:00", "Z")
