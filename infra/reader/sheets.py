"""Rows of text, from CSV, Excel, Parquet or JSON."""

import csv
import datetime
import html
import io
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import IO, Any

from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.messages.parsing import MAX_BYTES
from indexledger.infra.reader import packing
from indexledger.infra.reader.spellings import Native, UnreadableError

Row = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


@dataclass(frozen=True)
class Sheet:
    kind: str
    rows: Callable[[], Iterator[Row]]
    """Those that are not blank. It can be called again, also while an earlier call is being read."""
    commas_possible: bool = True
    """In its numbers."""
    point_usual: bool = True
    """Whether 1.234, with nothing to settle it, can be taken as a little over one."""
    lines: Callable[[], Iterator[tuple[int, str]]] | None = None
    """Its rows as they stand, where that is plain text with commas and no quotation marks."""


def as_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays.
        value = value.tolist()
    if value is None or value != value:  # NaN and NaT differ from themselves.
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float | Decimal):
        return Native(str(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime) and value.time() != datetime.time():
        return value.isoformat(timespec="seconds")  # Its day may depend on the time zone.
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, default=str)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def typed(kind: str, values: Callable[[], Iterable[Iterable[Any]]], first: int = 1) -> Sheet:
    def rows() -> Iterator[Row]:
        for number, row in enumerate(values(), first):
            if any(map(str.strip, cells := list(map(as_cell, row)))):
                yield number, cells

    return Sheet(kind, rows)


class _Cursor(io.RawIOBase):
    """Reads a file from its start, whoever else is reading it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._at = file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._at, os.SEEK_SET)
        chunk = self._file.read(len(buffer))
        buffer[: len(chunk)] = chunk
        self._at += len(chunk)
        return len(chunk)


def delimited(name: str, file: IO[bytes], encoding: str) -> list[Sheet]:
    """One reading for each separator that it might have, the likeliest first."""
    csv.field_size_limit(MAX_BYTES)

    def text() -> IO[str]:
        return io.TextIOWrapper(io.BufferedReader(_Cursor(file), 2**16), "utf-8", newline="")

    def rows(separator: str) -> Iterator[Row]:
        reader, number = csv.reader(text(), delimiter=separator, skipinitialspace=separator != "\t"), 1
        try:
            for cells in reader:
                if any(map(str.strip, cells)):
                    yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            raise UnreadableError(f"{name}, row {number}: not CSV: {error}; is a quotation mark left open?") from None

    def regularity(separator: str) -> tuple[int, int]:
        widths = Counter(len(cells) for _, cells in islice(rows(separator), 30) if len(cells) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    file.seek(0)
    quoted = any(b'"' in chunk for chunk in iter(partial(file.read, 2**20), b""))
    scores = {separator: regularity(separator) for separator in SEPARATORS if separator != " "}
    likely = sorted((separator for separator in scores if scores[separator][0]), key=scores.__getitem__, reverse=True)
    return [
        Sheet(
            ", ".join(filter(None, (f"text with {SEPARATORS[separator]}", encoding))),
            partial(rows, separator),
            commas_possible=quoted or separator != ",",
            point_usual=separator == ",",
            lines=(lambda: enumerate(text(), 1)) if separator == "," and not quoted else None,
        )
        for separator in likely or [" " if regularity(" ")[0] > 1 else ","]
    ]


def workbook(name: str, file: IO[bytes], wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    packing.refuse_large_workbook(name, file)
    try:
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        if wanted is not None and wanted not in book.sheet_names:
            raise InvalidError(f"{name} has no sheet {shown(wanted)}; it has {listed(book.sheet_names)}")
        cells = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
            if wanted in (None, title)
        }
    except (CalamineError, OSError) as error:
        raise InvalidError(
            f"{name} cannot be read as a workbook ({error}); is it whole, and free of a password?"
        ) from None
    return [typed(f"sheet {shown(title)}", partial(cells.__getitem__, title)) for title in cells]


def xml_workbook(name: str, text: str, wanted: str | None) -> list[Sheet]:
    """Excel 2003's XML, which funds serve as .xls. Theirs is often not well formed, so no XML parser reads it."""

    def parts(tag: str, within: str) -> list[tuple[str, str]]:
        return re.findall(rf"(?s)<(?:ss:)?{tag}\b([^<>]*?)(?:/>|>(.*?)</(?:ss:)?{tag}>)", within)

    def cells(row: str) -> list[str]:
        found: list[str] = []
        for attributes, content in parts("Cell", row):
            if place := re.search(r'Index="(\d{1,4})"', attributes):
                found += [""] * (int(place[1]) - 1 - len(found))
            kind, value = next(iter(parts("Data", content)), ("", ""))
            found.append((Native if '"Number"' in kind and "," not in value else str)(html.unescape(value)))
        return found

    def rows(sheet: str) -> Iterator[list[str]]:
        return (cells(row) for _, row in parts("Row", sheet))

    sheets = {html.unescape("".join(re.findall('Name="(.*?)"', head))): body for head, body in parts("Worksheet", text)}
    if wanted is not None and wanted not in sheets:
        raise InvalidError(f"{name} has no sheet {shown(wanted)}; it has {listed(sheets)}")
    return [typed(f"sheet {shown(title)}", partial(rows, sheets[title])) for title in sheets if wanted in (None, title)]


def parquet(name: str, file: IO[bytes]) -> list[Sheet]:
    import pyarrow
    import pyarrow.parquet

    def column(values: Any) -> Iterable[Any]:
        if not pyarrow.types.is_floating(values.type):
            return list(values.to_pylist())
        # Arrow prints a 32-bit float as it was meant, where Python would widen it to 17 digits.
        return [Native(text) if text not in (None, "nan") else None for text in values.cast("string").to_pylist()]

    def values() -> Iterator[Iterable[Any]]:
        yield table.column_names
        for batch in table.to_batches(max_chunksize=max(1, 200_000 // (table.num_columns or 1))):
            yield from zip(*map(column, batch.columns), strict=True)

    try:
        file.seek(0)
        about = pyarrow.parquet.read_metadata(file)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        # Repeated values take next to no room in the file, and eight bytes each once they are read.
        packing.refuse_beyond(name, max(size, about.num_rows * about.num_columns * 8), packing.HELD)
        file.seek(0)
        table = pyarrow.parquet.read_table(pyarrow.BufferReader(file.read()))
    except (pyarrow.ArrowException, OSError) as error:
        raise InvalidError(f"{name} cannot be read as Parquet: {str(error).splitlines()[0]}") from None
    # Stored as counts of days, which only pandas can turn back into dates.
    if "period[" in str(table.schema.pandas_metadata):
        from indexledger.infra.reader.frames import from_pandas

        return [replace(from_pandas(table.to_pandas()), kind="Parquet")]
    return [typed("Parquet", values, first=0)]


def from_json(document: Any) -> list[Sheet]:
    """Records, columns, or records by date; at the top, or inside an object that wraps them."""
    found = [typed("JSON", table.copy, first=0) for table in _json_tables(document)]
    if not found and isinstance(document, dict):
        return [sheet for part in document.values() for sheet in from_json(part)]
    return found


def _json_tables(value: Any) -> Iterator[list[list[Any]]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        names = list(dict.fromkeys(name for item in value for name in item))
        yield [names, *([item.get(name) for name in names] for item in value)]
    elif isinstance(value, list) and value and all(isinstance(item, list) for item in value):
        yield value
    elif (rows := _list_in(value, "data", "items")) and (
        names := _list_in(value, "columns", "column_names", "fields") or _list_in(value.get("schema"), "fields")
    ):
        if all(isinstance(row, dict) for row in rows):
            yield from _json_tables(rows)
        elif all(isinstance(row, list) for row in rows):
            labels = _list_in(value, "index")
            yield (
                [["index", *names], *([label, *row] for label, row in zip(labels, rows, strict=False))]
                if labels
                else [names, *rows]
            )
    elif isinstance(value, dict) and value and all(_is_flat(part) for part in value.values()):
        parts = {name: part if isinstance(part, Mapping) else dict(enumerate(part)) for name, part in value.items()}
        labels = list(dict.fromkeys(label for part in parts.values() for label in part))
        table = [["index", *parts], *([label, *(part.get(label) for part in parts.values())] for label in labels)]
        by_date = all(re.match(r"\d{4}-\d\d-\d\d|\d{12,13}$", name) for name in parts)
        yield [list(row) for row in zip(*table, strict=True)] if by_date else table


def _list_in(value: Any, *names: str) -> list[Any]:
    lists = (value.get(name) for name in names if isinstance(value, dict))
    return next((found for found in lists if isinstance(found, list)), [])


def _is_flat(part: Any) -> bool:
    items = part.values() if isinstance(part, dict) else part if isinstance(part, list) else None
    return items is not None and not any(isinstance(item, dict | list) for item in items)
