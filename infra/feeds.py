"""Files of messages: JSON Lines, or tables."""

import codecs
import csv
import io
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO

from indexledger.domain.errors import InvalidError, NotFoundError
from indexledger.domain.methodology import read
from indexledger.domain.parsing import MAX_BYTES, Submission, submission
from indexledger.infra.rows import Row, from_fields, from_table


class Feed:
    """An open file. Opening every file first means that a missing one stops a command before it stores anything."""

    def __init__(self, path: str | Path, files: ExitStack) -> None:
        self.name = "stdin" if str(path) == "-" else str(path).encode(errors="replace").decode()
        try:
            source: IO[bytes] = sys.stdin.buffer if str(path) == "-" else files.enter_context(open(path, "rb"))  # noqa: SIM115
        except OSError as error:
            raise NotFoundError(f"cannot read {self.name}: {str(error.strerror).lower()}") from None
        if str(path) == "-" or not source.seekable():
            # A slow pipe must not keep the ledger locked.
            spool = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(source, spool)
            source = spool
        self.size = source.seek(0, io.SEEK_END)
        self.file = source
        self.notes: list[str] = []

    def __iter__(self) -> Iterator[Submission]:
        self.file.seek(0)
        start = self.file.read(4096)
        self.file.seek(len(codecs.BOM_UTF8) if start.startswith(codecs.BOM_UTF8) else 0)
        if self.name.lower().endswith(".toml"):
            return iter([self._methodology()])
        is_json = start.removeprefix(codecs.BOM_UTF8).lstrip()[:1] in (b"{", b"[", b"")
        if is_json or self.name.lower().endswith((".jsonl", ".ndjson")):
            return self._lines()
        return from_table(self.name, self._rows(), self.notes)

    def _methodology(self) -> Submission:
        raw = self.file.read()
        text = text_of(self.name, raw)
        try:
            name = read(text).get("name", Path(self.name).stem)
        except InvalidError as error:
            return Submission(self.name, raw, reason=str(error))
        return from_fields(
            self.name, raw, {"id": f"methodology-{name}", "type": "methodology", "name": name, "toml": text}
        )

    def _lines(self) -> Iterator[Submission]:
        for number, line in enumerate(self.file, 1):
            if not line.isspace():
                yield submission(f"{self.name}, line {number}", line.rstrip(b"\r\n"))

    def _rows(self) -> Iterator[Row]:
        csv.field_size_limit(MAX_BYTES)
        reader = csv.reader(chain.from_iterable(line.decode().splitlines(True) for line in self.file), strict=True)
        try:
            for cells in reader:
                if any(cells):
                    yield reader.line_num, cells
        except UnicodeDecodeError:
            raise InvalidError(f"{self.name}, row {reader.line_num + 1}: not UTF-8; save the file as UTF-8") from None
        except csv.Error as error:
            raise InvalidError(f"{self.name}, row {reader.line_num}: not CSV: {error}") from None


def text_of(name: str, raw: bytes) -> str:
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InvalidError(
            f"{name}, line {raw[: error.start].count(10) + 1}: not UTF-8; save the file as UTF-8"
        ) from None
    return text.replace("\r\n", "\n")
