"""A sheet whose header has been found: its rows, and the values in its cells."""

import csv
import datetime
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, takewhile
from typing import TypeVar

from indexledger.domain.errors import InvalidError, counted, listed, shown
from indexledger.domain.messages.field_types import calendar_date
from indexledger.domain.messages.parsing import Submission
from indexledger.infra.reader.options import Options
from indexledger.infra.reader.sheets import Row, Sheet
from indexledger.infra.reader.spellings import Dates, Numbers, UnreadableError, clean
from indexledger.infra.reader.vocabulary import ALL_BLANKS, BLANKS, find, is_total, roles

T = TypeVar("T")
Reading = Callable[[], Iterator[Submission]]


class Table:
    def __init__(self, name: str, sheet: Sheet, header: Row, options: Options) -> None:
        self.name, self.sheet, self.options = name, sheet, options
        self.after, self.header = header[0], [clean(heading) for heading in header[1]]
        self.where = {
            place: {_folded(value) for value in values}
            for heading, values in options.where.items()
            if (place := find(self.header, [heading])) is not None
        }
        """The values that a row must have, by column."""
        if options.where:
            self.sheet = replace(sheet, lines=None)
        self.holds = ""
        self.taken: dict[str, str] = {}
        """Which column is taken for what."""
        self.date_columns: Sequence[int] = ()
        self.number_columns: Sequence[int] = ()
        self.remarks: list[str] = []
        self._passed_over: list[int] = []
        self._left_out: set[str] = set()

    def roles(self, *wanted: str) -> dict[str, int]:
        """The column for each role that the header has. A first column with no heading may be the dates."""
        found = roles(self.header, wanted, self.options.columns)
        if "date" in wanted and "date" not in found and not self.header[0] and 0 not in found.values():
            found["date"] = 0
        return {role: found[role] for role in wanted if role in found}

    def take(self, holds: str, columns: dict[str, int], dates: Sequence[int], numbers: Sequence[int]) -> None:
        """Settles how numbers and dates are spelt, so that a file which reads two ways is refused before it is used."""
        for place in columns.values():
            if (
                sum(heading.casefold() == self.header[place].casefold() for heading in self.header) > 1
                and self.header[place]
            ):
                raise UnreadableError(
                    f"{self.name}, row {self.after}: two columns are called {shown(self.header[place])}"
                )
        if self.where and not any(len(cells) > max(self.where) for _, cells in self.rows()):
            raise UnreadableError(f"{self.name}: --where keeps no row; {self._values_under_where()}")
        self.holds, self.date_columns, self.number_columns = holds, dates, numbers
        self.taken = {
            role: shown(self.header[place]) if self.header[place] else f"column {place + 1}"
            for role, place in columns.items()
        }
        _ = self.numbers, [self.dates.read(cell) for (_, cell), _ in zip(self._cells(dates), range(20), strict=False)]

    def rows(self) -> Iterator[Row]:
        """Those under the header that --where keeps."""
        rows = (row for row in self.sheet.rows() if row[0] > self.after)
        return (row for row in rows if self.keeps(row[1])) if self.where else rows

    def above(self) -> list[list[str]]:
        """The rows over the header."""
        return [cells for _, cells in takewhile(lambda row: row[0] < self.after, self.sheet.rows())]

    def keeps(self, cells: list[str]) -> bool:
        """A row that is cut short is kept, to be rejected or passed over as any other such row is."""
        found = ((clean(cells[at]), values) for at, values in self.where.items() if at < len(cells))
        others = {cell for cell, values in found if _folded(cell) not in values}
        self._left_out |= others
        return not others

    @cached_property
    def numbers(self) -> Numbers:
        sheet = self.sheet
        return Numbers(
            self.name,
            lambda: self._cells(self.number_columns),
            self.options.decimal,
            commas_possible=sheet.commas_possible,
            point_usual=sheet.point_usual,
        )

    @cached_property
    def dates(self) -> Dates:
        above = takewhile(lambda row: row[0] <= self.after, self.sheet.rows())
        around = " ".join(cell for _, cells in above for cell in cells)
        return Dates(
            self.name, lambda: self._cells(self.date_columns), self.options.dates, self.options.timezone, around
        )

    def dated_rows(
        self, column: int, amounts: Sequence[int], rows: Iterable[Row] | None = None
    ) -> Iterator[tuple[int, datetime.date, list[str]] | Submission]:
        """Each row with its date. One that has none is rejected, unless it is a note, a row of units or a total."""
        begun = bool(self.header[column])
        for number, cells in rows or self.rows():
            try:
                day = self.date_in(cells[column] if column < len(cells) else "")
            except UnreadableError:
                raise
            except InvalidError as error:
                figures = any(c.isdigit() for place in amounts if place < len(cells) for c in cells[place][:2])
                swallowed = any(cell.count("\n") and sum(map(str.isdigit, cell)) * 3 > len(cell) for cell in cells)
                # Under an unnamed column, rows such as "Decimals, 4" may come before the first date.
                is_label = not begun and "".join(cells[column:][:1]).replace(" ", "").isalpha()
                if swallowed or (figures and not is_label and not is_total(cells)):
                    yield self.rejected(number, cells, error)
                else:
                    self.pass_over(number)
                continue
            begun = True
            try:
                yield number, day, self.fitted(cells)
            except InvalidError as error:
                yield self.rejected(number, cells, error)

    def date_in(self, cell: str) -> datetime.date:
        return self.checked("date", self.dates.read(cell), calendar_date)

    def amount(
        self, what: str, cell: str, check: Callable[[object], T], *, vendor: bool = False, scaled: str = ""
    ) -> T | None:
        """None for a cell that stands for no value."""
        if clean(cell).casefold() in (ALL_BLANKS if vendor else BLANKS):
            return None
        try:
            spelt = self.numbers.read(cell, scaled=scaled)
        except InvalidError as error:
            raise InvalidError(f"{what} {error}") from None
        return self.checked(what, spelt, check, cell)

    def checked(self, what: str, text: str, check: Callable[[object], T], cell: str | None = None) -> T:
        try:
            return check(clean(text))
        except ValueError as error:
            raise InvalidError(f"{what} {shown(text if cell is None else cell)} {error}") from None

    def fitted(self, cells: list[str]) -> list[str]:
        size = len(self.header)
        if len(cells) == size:
            return cells
        if any(self.header[len(cells) :]) or any(map(str.strip, cells[size:])):
            raise InvalidError(f"the row has {counted(len(cells), 'cell')}, and the header {size}")
        return (cells + [""] * size)[:size]

    def origin(self, number: int) -> str:
        return f"{self.name}, row {number}"

    def rejected(self, number: int, cells: list[str], error: InvalidError) -> Submission:
        return Submission(self.origin(number), as_csv(cells), reason=str(error))

    def pass_over(self, number: int) -> None:
        self._passed_over.append(number)

    def notes(self) -> list[str]:
        """How the file was read, once it has been."""
        columns = ", ".join(f"{heading} as {role}" for role, heading in self.taken.items())
        spelling = [self.sheet.kind, self.dates.told, "decimal comma" * (self.numbers.mark == ",")]
        notes = [f"read {self.name} as {self.holds} ({', '.join(filter(None, spelling))}): {columns}"]
        if kept := [f"{heading} is {' or '.join(values)}" for heading, values in self.options.where.items()]:
            others = f", and left out {listed(map(shown, self._left_out))}" if self._left_out else ""
            notes.append(f"{self.name}: kept only the rows where {' and '.join(kept)}{others}")
        if rows := self._passed_over:
            which = ", ".join(map(str, rows[:6])) + (f" and {len(rows) - 6} more" if rows[6:] else "")
            notes.append(f"{self.name}: passed over {'rows' if rows[1:] else 'row'} {which}, as notes or totals")
        return notes + [f"{self.name}: {remark}" for remark in self.remarks]

    def _values_under_where(self) -> str:
        rows = [cells for number, cells in islice(self.sheet.rows(), 5000) if number > self.after]
        return "; ".join(
            f"{shown(self.header[at])} has {listed({shown(clean(cells[at])) for cells in rows if at < len(cells)})}"
            for at in self.where
        )

    def _cells(self, columns: Sequence[int]) -> Iterator[tuple[int, str]]:
        return ((number, cells[place]) for number, cells in self.rows() for place in columns if place < len(cells))


def _folded(value: str) -> str:
    """Case does not count, except that GBp is not GBP."""
    return value if value == "GBp" else value.casefold()


def has_dates(columns: dict[str, int], rows: list[Row]) -> bool:
    """Whether the data begins within these rows, which tells a header from a title such as "Date, 9 January"."""
    if "date" not in columns:
        return False
    readers = [Dates("", list, order, "UTC") for order in ("dmy", "mdy", "roc")]
    texts = (dates.read(cell) for _, cells in rows for cell in cells[columns["date"] :][:1] for dates in readers)
    return any(len(text) == 10 and text[4] == "-" for text in texts)


def as_csv(cells: list[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue()[:-2].encode(errors="replace")
