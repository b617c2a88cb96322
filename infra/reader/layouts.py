"""Telling what a sheet holds, and in which row its header is."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from indexledger.domain.errors import InvalidError, listed, shown, suggestion
from indexledger.domain.messages import Attributes
from indexledger.domain.parsing import Submission
from indexledger.domain.values import identifier
from indexledger.infra.reader import messages, prices
from indexledger.infra.reader.holdings import holdings
from indexledger.infra.reader.options import Options
from indexledger.infra.reader.sheets import Row, Sheet
from indexledger.infra.reader.spellings import Dates, UnreadableError, clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, as_pair, find, key, roles

HEADER_WITHIN = 60
Reading = Callable[[], Iterator[Submission]]
Layout = Callable[[Table, list[Row]], Reading | None]
"""Given a row as the header, and the rows after it: how to read the table, or None if it is not of this layout."""


@dataclass
class Found:
    table: Table
    read: Reading


def recognise(name: str, sheets: list[Sheet], options: Options, *, separate: bool = False) -> Found:
    """`sheets` are several readings of one table, of which the first that fits is taken, unless they are `separate`."""
    known = [*WORDS["columns"], *messages.FIELDS]
    for role in options.columns.keys() - set(known):
        raise InvalidError(f"--column {shown(role)} is not a field" + suggestion(role, known))
    fitting = filter(None, (_in_sheet(name, sheet, options) for sheet in sheets))
    found = list(fitting if separate else islice(fitting, 1))
    if len(found) > 1:
        raise InvalidError(
            f"{name} has a table in {listed(one.table.sheet.kind for one in found)}; name one with --sheet"
        )
    if not found:
        raise InvalidError(f"{name}: {_what_is_missing(sheets, options)}")
    return found[0]


def _in_sheet(name: str, sheet: Sheet, options: Options) -> Found | None:
    rows = list(islice(sheet.rows(), HEADER_WITHIN))
    layouts: list[Layout] = [_stacked, _long_prices, _long_rates, _typed, _securities, _wide]
    if options.index or options.pair or options.type:
        layouts = [_holdings if options.index else _one_pair if options.pair else _typed]
    elif options.security:
        layouts = [_stacked, _long_prices, _typed, _one_column]
    # A header comes before the data, so a wide table's many cells need not be tried as headings.
    headers = [
        place
        for place, (_, cells) in enumerate(rows)
        if sum(cell.lstrip()[:1].isdigit() for cell in cells) < 20 or not cells[0].lstrip()[:1].isdigit()
    ]
    for layout in layouts:
        for place in headers:
            table = Table(name, sheet, rows[place], options)
            if all(find(table.header, [heading]) is not None for heading in options.columns.values()) and (
                read := layout(table, rows[place + 1 :])
            ):
                return Found(table, read)
    return None


def _roles(table: Table, *wanted: str) -> dict[str, int]:
    found = roles(table.header, wanted, table.options.columns)
    if "date" in wanted and "date" not in found and not table.header[0] and 0 not in found.values():
        return {"date": 0} | found
    return {role: found[role] for role in wanted if role in found}


def _has_dates(columns: dict[str, int], following: list[Row]) -> bool:
    """Whether the data begins within a few rows, which tells a header from a title such as "Date, 9 January"."""
    cells = (
        [cells[columns["date"]] for _, cells in following[:4] if columns["date"] < len(cells)]
        if "date" in columns
        else []
    )
    readers = [Dates("", list, order) for order in ("dmy", "mdy")]
    return any(len(text := dates.read(cell)) == 10 and text[4] == "-" for cell in cells for dates in readers)


def _long_prices(table: Table, following: list[Row]) -> Reading | None:
    columns = _roles(table, "date", "security", "close", "volume", "dividend", "split")
    given = table.options.security
    if "date" not in columns or not (given or "security" in columns):
        return None
    if "close" not in columns:
        if adjusted := _roles(table, "adjusted"):
            heading = table.header[adjusted["adjusted"]]
            raise UnreadableError(
                f"{table.name} has only the adjusted close {shown(heading)}, and an index needs closes as traded; "
                f"if they are, pass --column close={shown(heading)}"
            )
        return None
    if _roles(table, "type") and key(table.header[columns["close"]]) == "price":
        return None  # The price of a rights issue or a tender, in a table of actions.
    if table.options.actions and not columns.keys() & {"split", "dividend"}:
        raise UnreadableError(
            f"{table.name} has no column of splits or dividends; name one with --column split=HEADING"
        )
    only = prices.the_one_security(table, columns["security"]) if given and "security" in columns else None
    used = {
        role: place for role, place in columns.items() if table.options.actions or role not in ("split", "dividend")
    }
    others = [place for place in range(len(table.header)) if find([table.header[place]], WORDS["columns"]["bar"]) == 0]
    amounts = [place for role, place in columns.items() if role not in ("date", "security")]
    table.take(f"prices of {given}" if given else "prices", used, [columns["date"]], amounts + others)
    return partial(prices.long, table, columns, only)


def _stacked(table: Table, following: list[Row]) -> Reading | None:
    """A row of fields and a row of tickers, as pandas saves two levels of columns."""
    if len(following) < 2 or {key(table.header[0]), key(following[0][1][0])} != {"price", "ticker"}:
        return None
    fields, tickers = table.header, [clean(cell) for cell in following[0][1]]
    fields, tickers = (fields, tickers) if key(fields[0]) == "price" else (tickers, fields)
    table.after, given = following[0 if any(following[1][1][1:]) else 1][0], table.options.security
    if len(set(tickers[1:])) == 1:
        table.header = ["Date", *fields[1:]]
        table.options = replace(table.options, security=given or tickers[1])
        return _long_prices(table, following)
    closes = {
        place: name for place, name in enumerate(tickers) if key(fields[place]) == "close" and given in (None, name)
    }
    table.header = ["Date", *tickers[1:]]
    table.take("prices", {"date": 0}, [0], list(closes))
    table.taken["close"] = f'the {len(closes)} columns "Close"'
    return partial(prices.wide, table, 0, closes) if closes else None


def _long_rates(table: Table, following: list[Row]) -> Reading | None:
    if len(columns := _roles(table, "date", "pair", "rate")) < 3:
        return None
    if not any(as_pair(cells[columns["pair"]]) for _, cells in following if columns["pair"] < len(cells)):
        return None
    table.take("exchange rates", columns, [columns["date"]], [columns["rate"]])
    return partial(prices.long, table, columns)


def _one_pair(table: Table, following: list[Row]) -> Reading | None:
    pair = as_pair(str(table.options.pair)) or str(table.options.pair)
    columns = _roles(table, "date", "rate", "close")
    others = [place for place, heading in enumerate(table.header) if heading and place != columns.get("date")]
    named = [place for place in others if as_pair(table.header[place]) == pair]
    place = next(iter(named), columns.get("rate", columns.get("close", others[0] if len(others) == 1 else None)))
    if place is None or not _has_dates(columns, following):
        return None
    if as_pair(table.header[place]) not in (None, pair):
        raise UnreadableError(f"{table.name} has rates of {as_pair(table.header[place])}, not of {pair}")
    table.take(f"rates of {pair}", {"date": columns["date"], "rate": place}, [columns["date"]], [place])
    return partial(prices.wide, table, columns["date"], {place: pair}, rates=True)


def _one_column(table: Table, following: list[Row]) -> Reading | None:
    """For --security: the column that bears its name, or a column that bears no name we know, if it is the only one."""
    columns, name = _roles(table, "date", "bar", "volume", "dividend", "split"), str(table.options.security)
    others = [place for place, heading in enumerate(table.header) if heading and place not in columns.values()]
    places = [place for place in others if table.header[place] == name or (len(others), len(columns)) == (1, 1)]
    if not places or not _has_dates(columns, following):
        return None
    table.take(f"prices of {name}", {"date": columns["date"], "close": places[0]}, [columns["date"]], places)
    return partial(prices.wide, table, columns["date"], {places[0]: name})


def _wide(table: Table, following: list[Row]) -> Reading | None:
    date = roles(table.header[:1], ["date"], {}) or _roles(table, "date")
    date = _roles(table, "date") if "date" in table.options.columns else date
    ignored = {key(heading) for heading in table.options.ignore}
    columns = {
        place: name
        for place, name in enumerate(table.header)
        if name and place != date.get("date") and key(name) not in ignored
    }
    if not columns or not (_has_dates(date, following[:2]) or (key(table.header[0]) == "date" and len(following) < 3)):
        return None
    if len(table.header) < max(
        (len([cell for cell in cells if cell]) for _, cells in following[:1]), default=0
    ) and not _has_dates(date, following[:1]):
        return None
    _refuse_what_is_not_wide(table, columns)
    is_rates = all(map(as_pair, columns.values()))
    columns = {place: as_pair(name) or name for place, name in columns.items()} if is_rates else columns
    table.take("exchange rates" if is_rates else "prices", date, [date["date"]], list(columns))
    table.taken["a pair each" if is_rates else "a security each"] = listed(columns.values(), 4)
    return partial(prices.wide, table, date["date"], columns, rates=is_rates)


def _refuse_what_is_not_wide(table: Table, columns: dict[int, str]) -> None:
    # LOW, OPEN and PRICE are tickers too, so only a small table is judged by such a word.
    known = _roles(table, "security", "close", "adjusted", "volume", "dividend", "split", "rate")
    words = [table.header[place] for place in known.values()]
    if words and (len(columns) == 1 or any(not word.isupper() or word in ("CLOSE", "VOLUME") for word in words)):
        advice = (
            "name the closes with --column close=HEADING"
            if "security" in known
            else "say whose they are with --security or --pair"
        )
        raise UnreadableError(
            f"{table.name} has {listed(map(shown, words))}, so its columns are not securities; {advice}"
        )
    for place, name in columns.items():
        try:
            identifier(name)
        except ValueError as error:
            raise UnreadableError(f"{table.name}, column {place + 1}: the heading {shown(name)} {error}") from None
    for name, count in Counter(columns.values()).most_common(1):
        if count > 1:
            raise UnreadableError(f"{table.name}, row {table.after}: two columns are called {shown(name)}")
    if (pairs := [name for name in columns.values() if as_pair(name)]) and len(pairs) < len(columns):
        raise UnreadableError(f"{table.name} mixes prices with rates ({listed(pairs)}); split it, or use --ignore")


def _typed(table: Table, following: list[Row], kind: str | None = None) -> Reading | None:
    columns, kind = messages.columns_of(table), kind or table.options.type
    fields = {name: place for name, place in columns.items() if name in messages.FIELDS}
    if len(fields) < 2 or not (kind or "type" in fields) or (len(columns) > 20 and len(fields) < 4):
        return None
    places = [
        [place for name, place in fields.items() if name in group] for group in (messages.DATES, messages.NUMBERS)
    ]
    table.take(f"{kind} messages" if kind else "messages", fields, *places)
    return partial(messages.messages, table, columns, kind)


def _securities(table: Table, following: list[Row]) -> Reading | None:
    """A list of securities needs no column of types. Shares alone could be a fund's holdings, which --index is for."""
    columns = messages.columns_of(table).keys()
    described = columns & Attributes.model_fields.keys() - {"shares", "name", "currency"} - (
        {"ticker"} if "security" not in columns else set()
    )
    if not columns & {"security", "ticker"} or "date" in columns or _roles(table, "weight", "value"):
        return None
    return _typed(table, following, "security") if described or "currency" in columns else None


def _holdings(table: Table, following: list[Row]) -> Reading | None:
    columns = _roles(table, "security", "shares", "weight", "price", "value", "class", "name", "currency")
    if "security" not in columns or not columns.keys() & {"shares", "weight"}:
        return None
    amounts = [columns[role] for role in ("shares", "weight", "price", "value") if role in columns]
    unused = ["weight"] * ("shares" in columns) + ["value"] * ("price" in columns) + ["name", "class"]
    unused += [] if table.options.base_date else ["price", "value", "currency"]
    used = {role: place for role, place in columns.items() if role not in unused}
    table.take(f"holdings of {table.options.index}", used, [], amounts)
    return partial(holdings, table, columns)


def _what_is_missing(sheets: list[Sheet], options: Options) -> str:
    rows = [cells for _, cells in islice(sheets[0].rows(), HEADER_WITHIN)] if sheets else []
    if not rows:
        return "there is no table in it"
    header = [clean(cell) for cell in max(rows, key=lambda cells: len(list(filter(None, cells))))]
    found = f"its columns seem to be {', '.join(map(shown, header[:12]))}"
    for heading in options.columns.values():
        if find(header, [heading]) is None:
            return f"--column names {shown(heading)}, and {found}"
    needs = (
        "a security, and shares or a weight"
        if options.index
        else "a date and a rate"
        if options.pair
        else "a date and a close"
    )
    if not (options.index or options.pair or options.security):
        needs = "a date, a security and a close; or a date and a column for each security; or a message's fields"
        needs += " (--index reads holdings, and --type gives all rows a type)"
    return f"{found}, and it needs {needs}. Name a column with --column FIELD=HEADING"
