"""The words around a table of prices: its titles and footnotes, and a row of units under its headings."""

import re
from collections import deque
from itertools import islice, takewhile

from indexledger.infra.reader.spellings import clean
from indexledger.infra.reader.table import Table

FOOTNOTES = 12


def titles(table: Table) -> list[str]:
    """Each line above or below the table, and the name of its sheet."""
    lines = map(line, table.above())
    return [*filter(None, lines), *footnotes(table), *table.sheet.kind.split('"')[1:2]]


def footnotes(table: Table) -> list[str]:
    sheet = table.sheet
    if sheet.lines:
        last = [text.split(",") for _, text in deque(sheet.lines(), FOOTNOTES)]
    else:
        last = [cells for _, cells in deque(sheet.rows(), FOOTNOTES)] if sheet.commas_possible else []
    return list(filter(None, map(line, takewhile(_is_note, reversed(last)))))


def line(cells: list[str]) -> str:
    """A title such as "Unit: 1,000 VND" has been cut at its comma."""
    return re.sub(r"(?<=\b1): (?=000\b)", ",", ": ".join(filter(None, map(clean, cells))))


def joined(heading: str, words: str | None) -> str:
    """A heading with the words over or under it, which read as a unit in brackets does."""
    return (f"{heading} ({words})" if words else heading).strip()


def under_headings(table: Table) -> dict[int, str]:
    """For each column, what stands between its heading and its first figure."""
    rows = takewhile(_is_words, (cells for _, cells in islice(table.rows(), 4)))
    found: dict[int, str] = {}
    for cells in rows:
        for place, cell in enumerate(map(clean, cells)):
            if cell:
                found[place] = f"{found.get(place, '')} {cell}".strip()
    return found


def _is_words(cells: list[str]) -> bool:
    """A row of data has a date and an amount, or at least an amount. '000 is a unit."""
    return not any(
        cell.strip("$ ")[:1].isdigit() and cell.strip("0s ") and sum(map(str.isalpha, cell)) < 8 for cell in cells
    )


def _is_note(cells: list[str]) -> bool:
    """A sentence is cut at its commas, but then has spaces in it, as a row of headings seldom has."""
    filled = [cell for cell in cells if cell.strip()]
    return _is_words(cells) and (len(filled) < 3 or filled[0].count(" ") > 1)
