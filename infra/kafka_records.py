"""Reading records as other clients write them."""

import re
from typing import Any

from kafka.record.default_records import DefaultRecordBatch

_FRAMED_JSON = re.compile(rb"\0.{4}(?=\s*[{\[])", re.DOTALL)


def unframed(value: bytes | None) -> bytes:
    """A schema registry's serializer puts a zero byte and four bytes of schema id before the JSON."""
    return value[5:] if value and _FRAMED_JSON.match(value) else value or b""


class _Lenient(bytearray):
    """A batch whose slices decode whatever their bytes. The client decodes nothing in it but the names of headers."""

    def __getitem__(self, place: Any) -> Any:
        part = super().__getitem__(place)
        return _Lenient(part) if isinstance(place, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def tolerate_any_header_name() -> None:
    """Brokers take a name that is not UTF-8, but kafka-python 3.0 fails on it, and can never read past that record."""
    strictly = DefaultRecordBatch._read_msg

    def read(batch: Any) -> Any:
        try:
            return strictly(batch)
        except UnicodeDecodeError:
            batch._buffer = _Lenient(batch._buffer)
            return strictly(batch)

    DefaultRecordBatch._read_msg = read
