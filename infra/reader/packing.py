"""Unpacking a file, within limits that are checked before its data is held in memory."""

import gzip
import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

from indexledger.domain.errors import InvalidError

MIB = 2**20
UNPACKED = 1024 * MIB
"""The most that a gzip or zip file may hold. It is unpacked to disk."""
HELD = 512 * MIB
"""The most for what is read whole: a workbook or Parquet when unpacked, or a JSON document."""
LINE = 64 * MIB
CELLS = 50_000_000
"""From a sheet's first cell to its last, empty or not."""
ZIP, OLD_WORKBOOK, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)


def spooled(chunks: Iterator[bytes], files: ExitStack) -> IO[bytes]:
    spool = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    spool.writelines(chunks)
    return spool


def chunks_of(source: Any) -> Iterator[bytes]:
    return iter(partial(source.read, MIB), b"")


def unpacked(name: str, file: IO[bytes], files: ExitStack) -> IO[bytes]:
    """What a gzip file holds, or a zip file of one member. A workbook is a zip file of many."""
    file.seek(0)
    start = file.read(4)
    file.seek(0)
    try:
        if start.startswith(b"\x1f\x8b"):
            source: Any = gzip.GzipFile(fileobj=file, mode="rb")
        elif start == ZIP and len(members := (archive := zipfile.ZipFile(file)).infolist()) == 1:
            refuse_beyond(name, members[0].file_size, UNPACKED)
            source = archive.open(members[0])
        else:
            return file
        return spooled(_within_limits(name, source), files)
    except _DAMAGE as error:
        raise InvalidError(f"{name} cannot be unpacked ({error}); is it whole?") from None


def _within_limits(name: str, source: Any) -> Iterator[bytes]:
    size = 0
    for chunk in _short_lined(name, source):
        refuse_beyond(name, size := size + len(chunk), UNPACKED)
        yield chunk


def refuse_beyond(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InvalidError(f"{name} holds more than {limit // MIB:,} MiB when unpacked; send it in parts")


def refuse_long_lines(name: str, file: IO[bytes]) -> None:
    if file.seek(0, io.SEEK_END) > LINE:
        file.seek(0)
        for _ in _short_lined(name, file):
            pass


def _short_lined(name: str, source: Any) -> Iterator[bytes]:
    """A line within one chunk is short, so only those that run across chunks are measured."""
    length, is_text = 0, None
    for chunk in chunks_of(source):
        is_text = not chunk.startswith((ZIP, OLD_WORKBOOK, PARQUET)) if is_text is None else is_text
        ends = [at for at in (chunk.find(b"\n"), chunk.find(b"\r")) if at >= 0]
        length += min(ends, default=len(chunk))
        if is_text and length > LINE:
            raise InvalidError(f"{name} has a line of more than {LINE // MIB} MiB; give each row or message its own")
        if ends:
            length = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        yield chunk


def refuse_large_workbook(name: str, file: IO[bytes]) -> None:
    """A damaged one is left for its reader to describe."""
    try:
        archive = zipfile.ZipFile(file)
        refuse_beyond(name, sum(member.file_size for member in archive.infolist()), HELD)
        for member in archive.infolist():
            with archive.open(member) as part:
                extent = re.search(rb'<(?:\w+:)?dimension ref="[A-Z0-9]+:([A-Z]{1,3})(\d{1,7})"', part.read(4096))
            if extent and _column_number(extent[1]) * int(extent[2]) > CELLS:
                last = (extent[1] + extent[2]).decode()
                raise InvalidError(
                    f"{name} has a sheet that reaches {last}, which is more than {CELLS:,} cells; "
                    "delete the rows and columns beyond its table, or save it as CSV"
                )
    except (*_DAMAGE, UnicodeError):
        return


def _column_number(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))
