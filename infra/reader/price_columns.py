"""Accounting for the columns of a table of prices: which are taken, in what unit, and what the others say of them."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import islice

from indexledger.domain.errors import shown
from indexledger.domain.messages.quotes import WITHDRAWN
from indexledger.infra.reader import adjusted, captions, price_units, repeats, units
from indexledger.infra.reader.options import DoubtError
from indexledger.infra.reader.prices import Terms
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table, has_dates
from indexledger.infra.reader.vocabulary import ALL_BLANKS, WORDS, find, key

_WORDS = WORDS["prices"]
_NO_LABELS = ALL_BLANKS | {WITHDRAWN}


def of_long(table: Table) -> dict[str, int]:
    """The column for each role that a long table has."""
    header, given = table.header, table.options.columns
    columns = table.roles("date", "security", "close", "volume", "dividend", "split")
    for role in {"close", "volume", "dividend", "split"} - given.keys():
        if role in columns and (role == "close" or key(header[columns[role]]) in map(key, table.options.ignore)):
            del columns[role]
    if "date" not in columns or not ("security" in columns or table.options.security or table.roles("name")):
        return columns  # A wide table's thousands of headings need not be searched for units.
    ignored = set(map(key, table.options.ignore))
    free = [at for at, heading in enumerate(header) if at not in columns.values() and key(heading) not in ignored]
    if "close" not in columns and (close := adjusted.as_traded(header, free)) is not None:
        columns["close"] = close
    for role in {"volume", "dividend"} - columns.keys():
        bare = ["" if adjusted.word_in(header[at]) else units.of_heading(header[at]).name for at in free]
        if (place := find(bare, WORDS["columns"][role])) is not None:
            columns[role] = free[place]
    if "security" in columns and "security" not in given:
        columns["security"] = _identifying(table, columns["security"])
    if "volume" in columns and "volume" not in given and units.of_heading(header[columns["volume"]]).currency:
        del columns["volume"]  # It is money, and not a number of shares.
    order = ("date", "security", "close", "volume", "dividend", "split")
    return {role: columns[role] for role in order if role in columns}


def _identifying(table: Table, place: int) -> int:
    """A column called "security" may hold our identifiers, or names that have their symbols beside them."""
    rest = [heading * (at != place) for at, heading in enumerate(table.header)]
    symbol = find(rest, WORDS["columns"]["security"])
    if symbol is None or key(table.header[place]) not in _WORDS["perhaps_names"]:
        return place
    cells = [clean(cells[place]) for _, cells in islice(table.rows(), 200) if len(cells) == len(rest)]
    names = [cell for cell in cells if re.search(_WORDS["name"], cell) and not re.fullmatch(_WORDS["bloomberg"], cell)]
    return symbol if len(names) * 4 > len(cells) else place


def terms_of_long(table: Table, columns: dict[str, int], titles: Sequence[str]) -> Terms:
    """Refuses a table in which anything that is not understood could change a close."""
    header, under = table.header, captions.under_headings(table)
    said = {
        role: price_units.stated(role, captions.joined(header[place], under.get(place)), titles)
        for role, place in columns.items()
        if role in ("close", "volume") or (role == "dividend" and table.options.actions)
    }
    keep, subunits = None, {}
    if (close := columns.get("close")) is not None:
        others = repeats.other_columns(table, columns)
        _refuse_second_close(table, close)
        refuse_other_dates(table, columns["date"], others)
        adjusted.refuse_titles(table, close, titles)
        adjusted.refuse_captions(table, [under.get(close, "")])
        adjusted.refuse_flags(table, close, others)
        keep = repeats.shares_only(table, columns)
        repeats.refuse_other_series(table, columns, others, keep)
        repeats.refuse_reused_tickers(table, columns, others)
        price_units.refuse_unit_columns(table, columns, others)
        subunits = price_units.in_subunits(table, columns, others)
        price_units.refuse_doubtful_closes(table, said["close"][0], titles)
        if adjusted.is_adjusted_close(header[close]):
            table.remarks.append(f"{shown(header[close])} is called adjusted, and was taken as traded")
        if "volume" in said and said["volume"][1].is_plain and price_units.is_in_lots(table, columns):
            said["volume"] = said["volume"][0], units.Unit("", price_units.LOT)
    if "dividend" in said:
        price_units.refuse_doubtful_dividends(table, said)
    dividend = said["dividend"][1] if "dividend" in said and "dividend" not in table.options.units else units.Unit("")
    of_close = said["close"][1].currency if "close" in said else None
    factors = {role: price_units.factor(table, role, words) for role, words in said.items()}
    return Terms(
        {role: factor for role, factor in factors.items() if factor != 1},
        keep,
        subunits,
        midpoints=close is not None and key(header[close]) in _WORDS["midpoints"],
        dividend_currency=dividend.currency
        if dividend.parts != 1 or of_close not in (None, dividend.currency)
        else None,
        dividend_currencies=find(header, _WORDS["dividend_currency"]),
    )


def _refuse_second_close(table: Table, close: int) -> None:
    """As "Close (USD)" beside "Close (EUR)", or the "Close.1" of a second table beside the first."""
    chosen, ignored = table.header[close], set(map(key, table.options.ignore))
    if "close" in table.options.columns:
        return
    for place, heading in enumerate(table.header):
        if place == close or key(heading) in ignored or not heading:
            continue
        is_tie = adjusted.as_traded(table.header, [place, close]) == place
        if is_tie or re.fullmatch(rf"{re.escape(chosen)}[._ ]?\d", heading):
            raise UnreadableError(
                f"{table.name}: both {shown(chosen)} and {shown(heading)} could be the close; "
                f"name one, as with --column close={shown(chosen)}"
            )


def refuse_other_dates(table: Table, date: int, others: Sequence[int]) -> None:
    header = table.header
    if "date" in table.options.columns or re.fullmatch(_WORDS["own_dates"], key(header[date])):
        return
    for place in (at for at in others if re.fullmatch(_WORDS["own_dates"], key(header[at]))):
        for number, cells in table.rows():
            if len(cells) <= max(place, date) or cells[place] == cells[date]:
                continue
            pair = [cells[place]], [cells[date]]
            if table.dates.read(cells[place]) != table.dates.read(cells[date]) and all(
                has_dates({"date": 0}, [(number, one)]) for one in pair
            ):
                raise UnreadableError(
                    f"{table.origin(number)}: {shown(header[date])} is {shown(cells[date])} and {shown(header[place])} "
                    f"is {shown(cells[place])}; name the day of the close, as with --column date={shown(header[place])}"
                )


def factors_of_wide(table: Table, fields: dict[int, str], titles: Sequence[str]) -> dict[int, Decimal]:
    """`fields` is what is said of each column of closes. --unit is for those that name a unit, or else for all."""
    adjusted.refuse_captions(table, [*titles, *set(fields.values())])
    price_units.refuse_doubtful_closes(table, "", titles)
    if "close" not in table.options.units and not any(map(adjusted.is_close, [*titles, *fields.values()])):
        for title in (title for title in titles if re.fullmatch(_WORDS["other_titles"], title)):
            raise DoubtError(
                f"{table.name} says {shown(title)}, so it seems to hold no closes; if it does, pass --unit close=1",
                units={"close": Decimal(1)},
            )
    said = {words: price_units.stated("close", words, titles) for words in set(fields.values())}
    marked = {words for words, (_, unit) in said.items() if not unit.is_plain} or said.keys()
    factors = {words: price_units.factor(table, "close", said[words]) for words in sorted(marked)}
    return {place: factors[words] for place, words in fields.items() if factors.get(words, 1) != 1}


def closes_of_wide(table: Table, dates: list[int], columns: dict[int, str]) -> dict[int, str]:
    """Of these columns, those that hold closes. The rest, such as "Session", may tell a day's rows apart."""
    header, ignored = table.header, set(map(key, table.options.ignore))
    rows = [cells for _, cells in islice(table.rows(), 30) if has_dates({"date": dates[0]}, [(0, cells)])]
    labels = []
    for place, heading in enumerate(header):
        is_named = key(heading) in _WORDS["labels"] and not (heading.isupper() and len(heading) < 6)
        cells = (clean(cells[place]) for cells in rows if place < len(cells))
        cell = next((cell for cell in cells if cell.casefold() not in _NO_LABELS and cell[:1] != "#"), "0")
        is_label = is_named or place in table.where or (place not in columns and not re.match(r"\W*\d", cell))
        if place not in dates and key(heading) not in ignored and (is_label or _is_word(rows, place, cell)):
            labels.append(place)
    closes = [place for place in columns if place not in labels]
    if dates[1:] and closes and min(closes) < min(dates):
        raise UnreadableError(
            f"{table.name} has several columns of dates, and none on the left of {shown(columns[min(closes)])}; "
            "put each column of dates on the left of its closes"
        )
    if closes and not dates[1:]:
        table.date_columns = dates  # They settle how a date is spelt, and the rows are now compared by day.
        adjusted.refuse_flags(table, closes[0], labels)
        repeats.refuse_other_series(table, {"date": dates[0]}, labels, closes=closes)
        price_units.refuse_unit_columns(table, {"close": closes[0]}, labels)
    # Words under any other heading are rejected one by one, as they may be a security's bad closes.
    settled = [at for at in labels if at in table.where or key(header[at]) in _WORDS["labels"]]
    return {place: name for place, name in columns.items() if place not in settled}


def _is_word(rows: list[list[str]], place: int, first: str) -> bool:
    return first[:1].isalpha() and not any(c.isdigit() for cells in rows for c in "".join(cells[place:][:1]))


def dates_of_wide(table: Table, first: int) -> list[int]:
    """The other columns of dates. A heading such as DAY is a ticker, and 45000 under it a close."""
    rows = list(islice(table.rows(), 30))
    found = []
    for place, heading in enumerate(table.header):
        is_named = not heading or re.fullmatch(_WORDS["more_dates"], heading)
        cell = next(
            (cell for _, cells in rows if place < len(cells) and (cell := cells[place].strip())[:1].isdigit()), ""
        )
        is_figure = cell.replace(".", "", 1).isdecimal()
        if place == first or (is_figure and not (is_named and cell.isdecimal() and place > first)):
            continue
        if cell and has_dates({"date": 0}, [(0, [cell])]):
            found.append(place)
    return found
