"""Rows as CSV, Parquet or Excel. Text that starts like a formula stays text."""

import csv
import datetime
import io
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import orjson

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import RefusedError
from indexledger.projections.rows import CorrectionRow, EventRow, ScheduleRow, StatusRow, days

Line = dict[str, Any]
"""A line of a published file or of the intraday feed, whose layout names its fields."""
Rows = Sequence[Mapping[str, Any]]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
DATES = {name for row in (EventRow, StatusRow, CorrectionRow, ScheduleRow) for name in days(row)}
EXCEL_ROWS, EXCEL_TEXT = 1_048_575, 32_767


def as_bytes(rows: Rows, form: str, columns: Sequence[str] | Mapping[str, type] = ()) -> bytes:
    """`form` is csv, parquet or xlsx. `columns` head a result that has no rows, and may say what each would hold."""
    names = list(dict.fromkeys(name for row in rows for name in row)) or list(columns)
    if form == "parquet":
        return _parquet(rows, names, columns if isinstance(columns, Mapping) else {})
    return {"csv": _csv, "xlsx": _excel}[form](rows, names)


def as_text(value: object) -> str:
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if isinstance(value, str) else "" if value is None else orjson.dumps(value, default=plain).decode()


def _as_date(value: object) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        return None


def _csv(rows: Rows, names: list[str]) -> bytes:
    def cell(value: object) -> str:
        text = as_text(value)
        is_number = text[:1] == "-" and text[1:].replace(".", "", 1).isdecimal()
        return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) and not is_number else text

    def line(cells: Iterable[str]) -> str:
        # The writer quotes a carriage return only if its own lines end with one.
        file = io.StringIO()
        csv.writer(file).writerow(cells)
        return file.getvalue().removesuffix("\r\n") + "\n"

    return "".join([line(names), *(line(cell(row.get(name)) for name in names) for row in rows)]).encode()


def _parquet(rows: Rows, names: list[str], holds: Mapping[str, type]) -> bytes:
    """Amounts are Parquet's exact decimals, or text where a column's range is too wide for those."""
    import pyarrow
    import pyarrow.parquet

    empty: dict[object, Any] = {Decimal: pyarrow.decimal128(38, 18), int: pyarrow.int64(), bool: pyarrow.bool_()}

    def column(name: str) -> Any:
        if not rows and holds.get(name) in empty:
            return pyarrow.array([], empty[holds[name]])
        values = [row.get(name) for row in rows]
        kinds = {type(value) for value in values} - {type(None)}
        if name in DATES and all(value is None or _as_date(value) for value in values):
            return pyarrow.array(list(map(_as_date, values)), pyarrow.date32())
        if kinds in ({Decimal}, {int}, {bool}):
            try:
                return pyarrow.array([Decimal(plain(value)) if type(value) is Decimal else value for value in values])
            except (pyarrow.ArrowInvalid, OverflowError):
                pass
        return pyarrow.array([None if value is None else as_text(value) for value in values], pyarrow.string())

    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({name: column(name) for name in names}), file)
    return file.getvalue()


def _excel(rows: Rows, names: list[str]) -> bytes:
    """A spreadsheet's numbers have about 15 digits."""
    import xlsxwriter

    if len(rows) > EXCEL_ROWS:
        raise RefusedError(f"{len(rows):,} rows are more than a sheet holds; narrow the query, or write CSV or Parquet")
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet, bold, day = (
            book.add_worksheet(),
            book.add_format({"bold": True}),
            book.add_format({"num_format": "yyyy-mm-dd"}),
        )
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(0, len(names) - 1), 16)
        for place, name in enumerate(names):
            sheet.write_string(0, place, name, bold)
            for number, value in enumerate((row.get(name) for row in rows), 1):
                if isinstance(value, bool):
                    sheet.write_boolean(number, place, value)
                elif isinstance(value, int | Decimal):
                    sheet.write_number(number, place, float(value))
                elif name in DATES and (date := _as_date(value)):
                    sheet.write_datetime(number, place, date, day)
                elif len(text := as_text(value)) > EXCEL_TEXT:
                    sheet.write_string(number, place, text[: EXCEL_TEXT - 40] + "... (cut short; CSV has all of it)")
                elif text:
                    sheet.write_string(number, place, text)
    return file.getvalue()
