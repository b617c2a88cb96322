"""The rows that may be a table's header, and what stands in for a header or a column of dates that it lacks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from indexledger.domain.errors import shown
from indexledger.infra.reader.options import Options
from indexledger.infra.reader.sheets import Row, Sheet
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table, has_dates
from indexledger.infra.reader.vocabulary import WORDS, find, is_total, key, roles

WITHIN = 60
"""Rows from the top."""
_NUMBER = re.compile(r"[-+$€£¥]?\d[\d,.' ]*%?")
_KNOWN = frozenset(key(word) for words in WORDS["columns"].values() for word in words)


class Candidate(NamedTuple):
    sheet: Sheet
    header: Row
    following: list[Row]


def candidates(name: str, sheet: Sheet, options: Options) -> list[Candidate]:
    rows = list(islice(sheet.rows(), WITHIN))
    if options.header or not rows:
        found = [Candidate(sheet, row, rows[at + 1 :]) for at, row in enumerate(rows) if not is_data(row[1], options)]
    else:
        # The quick way through plain lines counts them from a header.
        found = [Candidate(replace(sheet, lines=None), (rows[0][0] - 1, _numbered(rows)), rows)]
    named = [*options.columns.values(), *options.where]
    found = [one for one in found if all(find(list(map(clean, one.header[1])), [h]) is not None for h in named)]
    return [_dated(name, one, options) for one in found] if options.date else found


def likeliest(rows: list[Row], options: Options) -> list[str] | None:
    """The headings to list when no layout fits, or None if the table begins with data."""
    if not options.header:
        return _numbered(rows)
    widest = max(_filled(cells) for _, cells in rows)
    above: list[list[str]] = []
    for _, cells in rows:
        if _filled(cells) * 2 <= widest:
            continue
        if is_data(cells, options):
            break
        above.append(list(map(clean, cells)))
    return max(above, key=lambda cells: sum(key(cell) in _KNOWN for cell in cells), default=None)


def is_data(cells: list[str], options: Options) -> bool:
    """Whole numbers alone do not tell, as many markets' tickers are numbers."""
    texts = [clean(cell) for cell in cells[:20]]
    dates = [text for text in texts if _is_date(text)]
    numbers = [text for text in texts if _NUMBER.fullmatch(text) and text not in dates]
    if dates and numbers:
        return True
    if not numbers or any(key(text) in _KNOWN for text in texts) or _counts_up(numbers):
        return False
    named = {role for role, heading in options.columns.items() if heading in numbers}
    is_named = bool(named - {"close", "rate"} or (named and "security" in options.columns))
    return is_named or not all(map(str.isdecimal, numbers)) or (len(numbers) == len(texts) > 1)


def _is_date(text: str) -> bool:
    if text.isdecimal() and not re.fullmatch(r"(19|20)\d{6}", text):
        return False
    return not re.fullmatch(r"\d+\.\d*", text) and has_dates({"date": 0}, [(0, [text])])


def _counts_up(numbers: list[str]) -> bool:
    """As the headings do that pandas gives to columns with no names."""
    return len(numbers) > 1 and any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))


def _filled(cells: list[str]) -> int:
    return sum(map(bool, map(str.strip, cells)))


def _numbered(rows: list[Row]) -> list[str]:
    widths = [len(cells) for _, cells in rows]
    return [str(place + 1) for place in range(max(widths, key=lambda width: (widths.count(width), width)))]


def _dated(name: str, candidate: Candidate, options: Options) -> Candidate:
    """With a first column that holds the day of --date. A table's own dates must agree with it."""
    sheet, (after, header), following = candidate
    own = roles(list(map(clean, header)), ["date"], options.columns)
    if has_dates(own, following[:4]):
        table = Table(name, sheet, candidate.header, options)
        table.date_columns = [own["date"]]
        for number, cells in table.rows():
            cell = "".join(cells[own["date"] :][:1])
            if _is_date(day := table.dates.read(cell)) and day != str(options.date):
                raise UnreadableError(
                    f"{name}, row {number}: its date {shown(cell)} is not {options.date}; leave --date out"
                )
        return candidate

    def dated(row: Row) -> Row:
        number, cells = row
        is_note = _filled(cells) < 2 or is_total(cells) or not any(map(str.isdigit, "".join(cells)))
        return number, ["" if is_note else str(options.date), *cells]

    def rows() -> Iterator[Row]:
        return (dated(row) if row[0] > after else row for row in sheet.rows())

    return Candidate(
        replace(sheet, kind=f"{sheet.kind}, dated {options.date}", rows=rows, lines=None),
        (after, [options.columns.get("date", "Date"), *(h * (at != own.get("date")) for at, h in enumerate(header))]),
        list(map(dated, following)),
    )
