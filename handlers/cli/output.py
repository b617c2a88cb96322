"""Results as a table for people, or in a format for programs."""

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any

import orjson

from indexledger.domain.arithmetic import plain, rounded
from indexledger.handlers.exports import as_bytes
from indexledger.projections.rows import columns as fields_of

Record = Mapping[str, Any]
WIDTH = 100
GAP = "  "


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"
    xlsx = "xlsx"


@dataclass(frozen=True)
class Column:
    name: str
    style: Callable[[Any], str] | None = None
    """A column with a style holds numbers, and is set to the right."""
    heading: str = ""


def fixed(decimals: int, scale: int = 1, suffix: str = "") -> Callable[[Any], str]:
    return lambda amount: f"{rounded(Decimal(amount) * scale, decimals) or rounded(Decimal(0), decimals):,f}{suffix}"


def aligned(amounts: Sequence[Decimal], least: int = 0, most: int = 4) -> Callable[[Any], str]:
    """One number of decimals for a whole column: as few as show it all, within limits."""
    needed = max((len(plain(amount).partition(".")[2]) for amount in amounts), default=0)
    smallest = min((amount.adjusted() for amount in amounts if amount), default=0)
    return fixed(max(least, min(needed, max(most, 3 - smallest))))


def show(
    result: Sequence[Record] | Record,
    form: Format,
    columns: Sequence[Column],
    empty: str = "Nothing to show.",
    row: type | None = None,
) -> None:
    """`columns` are those of the table. The other formats give every field: with no rows, those of `row`."""
    rows = [result] if isinstance(result, Mapping) else result
    if form is Format.json:
        print(orjson.dumps(result, default=plain, option=orjson.OPT_INDENT_2).decode())
    elif form is not Format.table:
        sys.stdout.flush()
        headings = fields_of(row) if row else [column.name for column in columns]
        sys.stdout.buffer.write(as_bytes(rows, form, headings))
    elif rows:
        print("\n".join(table(rows, columns)))
    else:
        tell(empty)


def table(rows: Sequence[Record], columns: Sequence[Column]) -> Iterator[str]:
    lines = [[column.heading or column.name.replace("_", " ") for column in columns]]
    lines += [[_cell(row.get(column.name), column) for column in columns] for row in rows]
    widths = [max(map(_width, cells)) for cells in zip(*lines, strict=True)]
    room = (shutil.get_terminal_size().columns if sys.stdout.isatty() else WIDTH) - len(GAP) * (len(columns) - 1)
    text = [place for place, column in enumerate(columns) if not column.style]
    while text and sum(widths) > room and widths[widest := max(text, key=widths.__getitem__)] > 20:
        widths[widest] -= max(1, min(sum(widths) - room, widths[widest] - room))
    lines.insert(1, ["─" * width for width in widths])
    for cells in lines:
        wrapped = [_wrap(cell, width) for cell, width in zip(cells, widths, strict=True)]
        for depth in range(max(map(len, wrapped))):
            parts = [pieces[depth] if depth < len(pieces) else "" for pieces in wrapped]
            padding = [" " * (width - _width(part)) for part, width in zip(parts, widths, strict=True)]
            yield GAP.join(
                pad + part if column.style else part + pad
                for part, pad, column in zip(parts, padding, columns, strict=True)
            ).rstrip()


def tell(text: str) -> None:
    print(harmless(text), file=sys.stderr)


def harmless(text: str) -> str:
    """Control characters in users' text are shown, not obeyed by the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _cell(value: object, column: Column) -> str:
    if value is None:
        return ""
    if column.style:
        return column.style(value)
    return harmless(", ".join(map(str, value)) if isinstance(value, list) else str(value))


def _width(text: str) -> int:
    if text.isascii() or max(text) < "\u2e80":
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _wrap(cell: str, width: int) -> list[str]:
    if _width(cell) <= width:
        return [cell]
    return textwrap.wrap(cell, max(1, width * len(cell) // _width(cell)), break_on_hyphens=False) or [""]


@contextmanager
def progress_bar(visible: bool) -> Iterator[Callable[[str, float], None]]:
    """Appears only once the work has taken half a second."""
    due, update = time.monotonic() + 0.5, None

    def report(task: str, done: float) -> None:
        nonlocal due, update
        if not visible or time.monotonic() < due:
            return
        if update is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

            parts = (
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TaskProgressColumn(),
                TimeElapsedColumn(),
            )
            bar = stack.enter_context(Progress(*parts, console=Console(stderr=True), transient=True))
            update = bar, bar.add_task("", total=1.0001)
        update[0].update(update[1], description=harmless(task), completed=done)
        due = time.monotonic() + 0.1

    with ExitStack() as stack:
        yield report
