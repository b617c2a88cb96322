"""Rows of text, from CSV, Excel, Parquet, JSON or a DataFrame."""

import csv
import datetime
import io
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import IO, Any

from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.parsing import MAX_BYTES
from indexledger.infra.reader.spellings import Native, UnreadableError

Row = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


@dataclass(frozen=True)
class Sheet:
    kind: str
    rows: Callable[[], Iterator[Row]]
    """Those that are not blank. It can be called again, also while an earlier call is being read."""
    commas_possible: bool = True
    """In its numbers."""
    point_usual: bool = True
    """Whether 1.234, with nothing to settle it, can be taken as a little over one."""


def as_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or value != value:  # NaN and NaT differ from themselves.
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float | Decimal):
        return Native(str(value).removesuffix(".0"))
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

    def rows(separator: str) -> Iterator[Row]:
        text = io.TextIOWrapper(io.BufferedReader(_Cursor(file), 2**16), "utf-8", newline="")
        reader, number = csv.reader(text, delimiter=separator, skipinitialspace=separator != "\t"), 1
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
    scores = {separator: regularity(separator) for separator in SEPARATORS}
    likely = sorted((separator for separator in scores if scores[separator][0]), key=scores.__getitem__, reverse=True)
    return [
        Sheet(
            ", ".join(filter(None, (f"text with {SEPARATORS[separator]}", encoding))),
            partial(rows, separator),
            commas_possible=quoted or separator != ",",
            point_usual=separator == ",",
        )
        for separator in likely or [","]
    ]


def workbook(name: str, file: IO[bytes], wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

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
    except CalamineError as error:
        raise InvalidError(
            f"{name} cannot be read as a workbook ({error}); is it whole, and free of a password?"
        ) from None
    return [typed(f"sheet {shown(title)}", partial(cells.__getitem__, title)) for title in cells]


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
        table = pyarrow.parquet.read_table(pyarrow.BufferReader(file.read()))
    except (pyarrow.ArrowException, OSError) as error:
        raise InvalidError(f"{name} cannot be read as Parquet: {str(error).splitlines()[0]}") from None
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
    elif isinstance(value, dict) and isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        labels = value.get("index") or [None] * len(value["data"])
        yield [
            ["index", *value["columns"]],
            *([label, *row] for label, row in zip(labels, value["data"], strict=False)),
        ]
    elif isinstance(value, dict) and value and all(_is_flat(part) for part in value.values()):
        parts = {name: part if isinstance(part, Mapping) else dict(enumerate(part)) for name, part in value.items()}
        labels = list(dict.fromkeys(label for part in parts.values() for label in part))
        table = [["index", *parts], *([label, *(part.get(label) for part in parts.values())] for label in labels)]
        by_date = all(re.match(r"\d{4}-\d\d-\d\d|\d{12,13}$", name) for name in parts)
        yield [list(row) for row in zip(*table, strict=True)] if by_date else table


def _is_flat(part: Any) -> bool:
    items = part.values() if isinstance(part, dict) else part if isinstance(part, list) else None
    return items is not None and not any(isinstance(item, dict | list) for item in items)


def from_frame(frame: Any) -> Sheet:
    """An index that is more than the rows' numbers counts as a column."""
    import pandas

    frame = frame.to_frame() if isinstance(frame, pandas.Series) else frame
    if any(frame.index.names) or not pandas.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)

    def column(values: Any) -> list[Any]:
        if values.dtype == "float32":
            return [None if value != value else Native(str(value)) for value in values.to_numpy()]
        return [None if missing else value for value, missing in zip(values.tolist(), values.isna(), strict=True)]

    levels = [list(frame.columns.get_level_values(level)) for level in range(frame.columns.nlevels)]
    if len(levels) == 2:  # Fields over tickers, which is how a file saved from such a frame begins.
        levels = [["Price", *levels[0][1:]], ["Ticker", *levels[1][1:]], ["Date"]]
    rows = [*levels, *zip(*(column(frame.iloc[:, place]) for place in range(frame.shape[1])), strict=True)]
    return typed("a DataFrame", rows.copy, first=1 - len(levels))
