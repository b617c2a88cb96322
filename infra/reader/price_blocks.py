"""Recognising a spreadsheet's history with tickers in a row above the fields, as Bloomberg and Wind lay it out."""

import re
from functools import partial
from itertools import pairwise, takewhile

from indexledger.domain.errors import listed, shown
from indexledger.infra.reader import adjusted, captions, price_columns, price_layouts, prices
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Reading, Table, has_dates
from indexledger.infra.reader.vocabulary import WORDS, as_pair, find, key


def tickers_above(table: Table, following: list[Row]) -> Reading | None:
    """Each ticker stands over its close, or over the first column of its block. A block may have its own dates.

    Bloomberg's tickers are known by their form, so they may also stand under the fields.
    """
    header, options = table.header, table.options
    is_date = [find([heading], WORDS["columns"]["date"]) == 0 for heading in header[:2]]
    first = is_date.index(True) if any(is_date) else 0
    below = [row for row in following[:1] if any(re.fullmatch(WORDS["prices"]["bloomberg"], cell) for cell in row[1])]
    below = [] if has_dates({"date": first}, below) else below
    if options.actions or "security" in options.columns or not has_dates({"date": first}, following[len(below) :][:1]):
        return None
    above = list(takewhile(lambda row: row[0] < table.after, table.sheet.rows()))[-4:] + below
    if not above:
        return None
    named = find(header, [options.columns["close"]]) if "close" in options.columns else None
    best = adjusted.as_traded(header, range(len(header))) if named is None else named
    close = next((at for at, one in enumerate(header) if adjusted.is_close(one)), None) if best is None else best
    if close is None:
        return None
    closes = [at for at, heading in enumerate(header) if key(heading) == key(header[close])]
    rows = {number: names for number, cells in reversed(above) if (names := _tickers(cells, closes))}
    if not rows:
        return None
    if best is None:
        raise adjusted.only_adjusted(table, header[close])
    # Wind gives a row of codes and a row of names.
    number = max(rows, key=lambda at: sum(map(_is_code, rows[at].values())))
    columns = rows[number]
    if any(map(as_pair, columns.values())):
        raise UnreadableError(
            f"{table.name} has rates ({listed(filter(as_pair, columns.values()))}) under a row of tickers; "
            "put each pair in its column's heading, in a file with no prices"
        )
    if options.security and len(columns) == 1:
        return None
    if options.security:
        if options.security not in columns.values():
            raise UnreadableError(
                f"{table.name} has prices of {listed(columns.values())}, and not of {options.security}"
            )
        columns = {at: name for at, name in columns.items() if name == options.security}
    # The rows of words over a column speak of that column alone.
    over = [cells for at, cells in above if at not in rows and sum(map(bool, cells)) >= len(closes) > 1]
    fields = {at: captions.joined(header[at], " ".join(clean("".join(row[at:][:1])) for row in over)) for at in columns}
    others = {captions.line(cells) for at, cells in above if at in rows or cells in over}
    titles = [title for title in captions.titles(table) if title not in others]
    if named is not None and adjusted.is_adjusted_close(header[close]):
        fields = {at: adjusted.bare(words) for at, words in fields.items()}
    factors = price_columns.factors_of_wide(table, fields, titles)
    price_layouts.refuse_bad_headings(table, columns)
    table.after = max(table.after, number)
    dates = [first, *price_columns.dates_of_wide(table, first)]
    taken = f"{shown(header[close])} of {listed(columns.values(), 4)}"
    table.header = [columns.get(at, "Date" * (at == first)) for at in range(len(header))]
    table.take("prices", {"date": first}, dates, list(columns))
    table.taken["close"] = taken
    return partial(prices.side_by_side, table, dates, columns, factors)


def _tickers(cells: list[str], closes: list[int]) -> dict[int, str] | None:
    """The ticker of each close, if this row has a different one for each."""
    found = {}
    for before, place in pairwise([-1, *closes]):
        name = next(filter(None, map(clean, reversed(cells[before + 1 : place + 1]))), "")
        if not name or (adjusted.is_close(name) and not _is_code(name)) or re.search(r"\d[-/]\d", name):
            return None
        found[place] = name
    is_title = len(found) == 1 and not re.fullmatch(WORDS["prices"]["bloomberg"], name)
    return None if is_title or len(set(found.values())) < len(found) else found


def _is_code(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Z0-9.^=-]+", name) or re.fullmatch(WORDS["prices"]["bloomberg"], name))
