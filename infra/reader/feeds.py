"""A user's file, of whatever kind, as submissions."""

import codecs
import io
import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from indexledger.domain.errors import InvalidError, NotFoundError
from indexledger.domain.messages.parsing import MAX_BYTES, Submission, decode, submission
from indexledger.domain.methodology.files import read
from indexledger.infra.reader import packing, sheets
from indexledger.infra.reader.layouts import Found, recognise, recognise_if_held
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.options import Options
from indexledger.infra.reader.second_process import ahead
from indexledger.infra.reader.text import as_utf8, marked_encoding, text_of
from indexledger.infra.reader.vocabulary import roles

WORKBOOKS = (packing.ZIP, packing.OLD_WORKBOOK)
WORTH_A_PROCESS = 2**20
"""Bytes of input."""
BATCH = 200
"""By `Submission.weight`."""


class Feed:
    """Works out at once how to read a file, so that a doubtful one stops a command before it stores anything."""

    def __init__(
        self, path: str | Path, files: ExitStack, options: Options | None = None, *, for_intake: bool = False
    ) -> None:
        self._recognise = recognise_if_held if for_intake else recognise
        self.name = "stdin" if str(path) == "-" else str(path).encode(errors="replace").decode()
        self._files, self._options = files, options or Options()
        self._found: Found | None = None
        self.file = self._open(path)
        self._read = self._choose()
        self.size = self.file.seek(0, io.SEEK_END)

    def __iter__(self) -> Iterator[Submission]:
        return self._read()

    @property
    def notes(self) -> list[str]:
        if self._found:
            return self._found.table.notes()
        is_idle = self._options.units or self._options.where or self._options.date or self._options.timezone
        return [f"{self.name} is no table, so the options for tables did not change it"] if is_idle else []

    def _open(self, path: str | Path) -> IO[bytes]:
        try:
            file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else self._files.enter_context(open(path, "rb"))  # noqa: SIM115
        except OSError as error:
            raise NotFoundError(f"cannot read {self.name}: {str(error.strerror).lower()}") from None
        # A slow pipe must not keep the ledger locked.
        if str(path) == "-" or not file.seekable():
            file = packing.spooled(packing.chunks_of(file), self._files)
        return packing.unpacked(self.name, file, self._files)

    def _choose(self) -> Callable[[], Iterator[Submission]]:
        self.file.seek(0)
        start, suffix = self.file.read(4096), Path(self.name.lower().removesuffix(".gz")).suffix
        if suffix == ".toml":
            return self._methodology
        if start.startswith(WORKBOOKS):
            return self._table(sheets.workbook(self.name, self.file, self._options.sheet), separate=True)
        if start.startswith(packing.PARQUET):
            return self._table(sheets.parquet(self.name, self.file))
        packing.refuse_long_lines(self.name, self.file)
        first = start.decode(marked_encoding(start) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")[:1]
        if suffix in (".jsonl", ".ndjson", ".json") or first in ("{", "[") or (not first and self.name == "stdin"):
            return self._json(start, lines=suffix in (".jsonl", ".ndjson"))
        self.file, encoding = as_utf8(self.name, self.file, self._options.encoding, self._files)
        self.file.seek(0)
        if first == "<" and b"urn:schemas-microsoft-com:office:spreadsheet" in start:
            return self._table(
                sheets.xml_workbook(self.name, self._whole().decode(), self._options.sheet), separate=True
            )
        if first == "<" and re.search(rb"(?i)<[!?]|</|<html", start):
            raise InvalidError(f"{self.name} is a web page or XML, not a table; save it as CSV or as an .xlsx workbook")
        return self._table(sheets.delimited(self.name, self.file, encoding))

    def _table(self, candidates: list[sheets.Sheet], *, separate: bool = False) -> Callable[[], Iterator[Submission]]:
        self._found = self._recognise(self.name, candidates, self._options, separate=separate)
        return self._found.read

    def _json(self, start: bytes, *, lines: bool) -> Callable[[], Iterator[Submission]]:
        """Messages a line each or in a list, or else a table."""
        if self._options.encoding or marked_encoding(start) not in (None, "utf-8-sig"):
            self.file, _ = as_utf8(self.name, self.file, self._options.encoding, self._files)
        first: Any = None
        line = next((line for _, line in self._numbered()), b"")
        lines = lines and line.strip() != b"["
        with suppress(InvalidError):
            first = decode(line)
        if (
            isinstance(first, dict)
            and first.keys().isdisjoint(("id", "type"))
            and roles(list(first), ["date"], {})
            and not any(isinstance(part, dict | list) for part in first.values())
        ):
            return self._table(sheets.from_json([self._document(line, number) for number, line in self._numbered()]))
        if lines or not start.strip() or (isinstance(first, dict) and first.keys() & {"id", "type"}):
            return self._lines
        whole = self._whole()
        try:
            document = self._document(whole)
        except InvalidError:
            if self.name.lower().endswith(".json"):
                raise
            return self._lines
        items = document if isinstance(document, list) else [document]
        if all(isinstance(item, dict) and "id" in item and "type" in item for item in items):
            return partial(self._items, items)
        return self._table(sheets.from_json(document))

    def _whole(self) -> bytes:
        packing.refuse_beyond(self.name, self.file.seek(0, io.SEEK_END), packing.HELD)
        self.file.seek(0)
        return self.file.read()

    def _document(self, raw: bytes, line: int = 1) -> Any:
        try:
            return json.loads(raw, parse_float=Decimal)
        except json.JSONDecodeError as error:
            raise InvalidError(
                f"{self.name}, line {line + error.lineno - 1}: not valid JSON: {error.msg.lower()}"
            ) from None
        except (ValueError, RecursionError, ArithmeticError):
            raise InvalidError(f"{self.name} is not JSON in UTF-8 within the limits of nesting and numbers") from None

    def _numbered(self) -> Iterator[tuple[int, bytes]]:
        self.file.seek(0)
        for number, line in enumerate(self.file, 1):
            if not (line := line.removeprefix(codecs.BOM_UTF8)).isspace() and line:
                yield number, line.rstrip(b"\r\n")

    def _lines(self) -> Iterator[Submission]:
        return (submission(f"{self.name}, line {number}", line) for number, line in self._numbered())

    def _items(self, items: list[Any]) -> Iterator[Submission]:
        for number, item in enumerate(items, 1):
            yield submission(f"{self.name}, item {number}", json.dumps(item, default=str).encode())

    def _methodology(self) -> Iterator[Submission]:
        self.file.seek(0)
        raw = self.file.read(MAX_BYTES)
        try:
            text = text_of(self.name, raw)
            name = read(text).get("name", Path(self.name).stem)
        except InvalidError as error:
            yield Submission(self.name, raw, reason=str(error))
        else:
            yield from_fields(
                self.name, raw, {"id": f"methodology-{name}", "type": "methodology", "name": name, "toml": text}
            )


class _Batch(NamedTuple):
    items: list[Submission]
    name: str
    done: float
    notes: list[str]


class Reading:
    """Files in order. Large ones are read and checked in a second process, while this one stores them."""

    def __init__(self, feeds: list[Feed], files: ExitStack) -> None:
        self.notes: list[str] = []
        """How the files were read, once they have been."""
        self._batches: Iterator[_Batch] = (batch for feed in feeds for batch in _in_batches(feed))
        if sum(feed.size for feed in feeds) > WORTH_A_PROCESS:
            self._batches = files.enter_context(ahead(self._batches))

    def submissions(self, progress: Callable[[str, float], None]) -> Iterator[Submission]:
        for batch in self._batches:
            progress(f"Reading {batch.name}", batch.done)
            self.notes += batch.notes
            yield from batch.items


def _in_batches(feed: Feed) -> Iterator[_Batch]:
    items, weight = [], 0
    for item in feed:
        items.append(item)
        if (weight := weight + item.weight) >= BATCH:
            yield _Batch(items, feed.name, feed.file.tell() / (feed.size or 1), [])
            items, weight = [], 0
    yield _Batch(items, feed.name, 1, feed.notes)
