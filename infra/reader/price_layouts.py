"""Recognising a table of prices: long, wide, of one security, or with a field and a ticker for each column."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

from indexledger.domain.errors import listed, shown
from indexledger.domain.messages.field_types import identifier
from indexledger.infra.reader import adjusted, captions, price_columns, prices, rate_layouts, units
from indexledger.infra.reader.message_units import require_plain
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Reading, Table, has_dates
from indexledger.infra.reader.vocabulary import WORDS, as_pair, find, is_unused, key, roles

MANY_COLUMNS = 40
_CORNERS = {"", "price", "attributes", "ticker", "symbols"}
_JOINED = re.compile(r"\('(.*)', '(.*)'\)|([A-Z0-9.^=-]+)\.(Open|High|Low|Close|Volume|Adjusted)")


def long(table: Table, following: list[Row], titles: list[str] | None = None) -> Reading | None:
    """A row for each day and security. With --security, the file need not name it."""
    columns, given = price_columns.of_long(table), table.options.security
    if not given and "security" not in columns and "close" in columns and len(table.roles("bar", "name")) == 2:
        columns["security"] = table.roles("name")["name"]
    if "date" not in columns or not (given or "security" in columns):
        return None
    if not given and len(table.header) > MANY_COLUMNS and _is_like_a_ticker(table.header[columns["security"]]):
        return None
    if "close" not in columns:
        if heading := next(filter(adjusted.is_adjusted_close, table.header), None):
            raise adjusted.only_adjusted(table, heading)
        named = [heading for heading in table.header if heading and key(heading) != "capitalgains"]
        if not columns.keys() & {"split", "dividend"} or "volume" in columns or len(named) > len(columns):
            return None
        table.options = replace(table.options, actions=True)
    elif table.roles("type") and key(table.header[columns["close"]]) == "price" and _names_actions(table, following):
        return None
    if table.options.actions and not columns.keys() & {"split", "dividend"}:
        raise UnreadableError(
            f"{table.name} has no column of splits or dividends; name one with --column split=HEADING"
        )
    if table.options.actions and "dividend" in columns:
        require_plain(table, "dividend", table.header[columns["dividend"]])
    only = prices.the_one_security(table, columns["security"]) if given and "security" in columns else None
    used = {
        role: place for role, place in columns.items() if table.options.actions or role not in ("split", "dividend")
    }
    others = [place for place, name in enumerate(table.header) if find([name], WORDS["columns"]["bar"]) == 0]
    amounts = [place for role, place in columns.items() if role not in ("date", "security")]
    holds = "prices" if "close" in columns else "actions"
    table.take(f"{holds} of {given}" if given else holds, used, [columns["date"]], amounts + others)
    terms = price_columns.terms_of_long(table, columns, captions.titles(table) if titles is None else titles)
    return partial(prices.long, table, columns, only, terms)


def _names_actions(table: Table, following: list[Row]) -> bool:
    """Then its price is that of a rights issue or a tender. A column of types may also say "Equity"."""
    place = table.roles("type")["type"]
    return not all(key("".join(cells[place:][:1])) in ("equity", "stock", "etf", "index") for _, cells in following)


def stacked(table: Table, following: list[Row]) -> Reading | None:
    """A field and a ticker for each column: in two rows, as ('Close', 'AAPL'), or as AAPL.Close."""
    levels, body = _levels(table, following)
    place = next((at for at, level in enumerate(levels) if {"close", "adjclose"} & set(map(key, level))), None)
    if place is None:
        return None
    fields, tickers, options = levels[place], levels[1 - place], table.options
    date = tickers.index("") if "" in tickers else 0
    names = {name for field, name in zip(fields, tickers, strict=True) if name and "close" in key(field)}
    if not names or not has_dates({"date": date}, body[:2]):
        return None
    titles = captions.titles(table)
    # Under the two rows, pandas writes a third with the name of the index.
    table.after = body[0][0] - any(map(str.isdigit, "".join(body[0][1])))
    tickers = [name * (name in names) for name in tickers]
    given = options.security or (options.pair and as_pair(options.pair))
    is_rates = all(map(as_pair, names))
    tickers = [(is_rates and as_pair(name)) or name for name in tickers]
    if given and len(names) > 1 and given not in tickers:
        raise UnreadableError(f"{table.name} has prices of {listed(names)}, and not of {given}")
    if given or len(names) == 1:
        name = given if given in tickers else next(filter(None, tickers))
        if options.pair and is_rates and name != given:
            raise UnreadableError(f"{table.name} has rates of {name}, not of {options.pair}; pass --pair {name}")
        table.header = [field * (ticker == name) for field, ticker in zip(fields, tickers, strict=True)]
        table.header[date] = "Date"
        if options.pair or (is_rates and not given):
            table.options = replace(options, pair=options.pair or name)
            return rate_layouts.one_pair(table, body)
        table.options = replace(options, security=given or name)
        return long(table, body, titles)
    if options.actions:
        raise UnreadableError(f"{table.name} has several securities; for --actions, name one with --security")
    best = adjusted.as_traded(fields, range(len(fields)))
    wanted = options.columns.get("close", "Close" if best is None else fields[best])
    closes = {at: name for at, name in enumerate(tickers) if name and key(fields[at]) == key(wanted)}
    if not closes:
        raise adjusted.only_adjusted(table, next(field for field in fields if "close" in key(field)))
    refuse_bad_headings(table, closes)
    if any(map(adjusted.is_adjusted_close, fields)):
        titles = [title for title in titles if not adjusted.word_in(title)]
    said = dict.fromkeys(closes, _brackets(wanted))
    factors = {} if is_rates else price_columns.factors_of_wide(table, said, titles)
    table.header = [name or "Date" * (at == date) for at, name in enumerate(tickers)]
    table.take("exchange rates" if is_rates else "prices", {"date": date}, [date], list(closes))
    table.taken["rate" if is_rates else "close"] = f"{shown(wanted)} of {listed(closes.values(), 4)}"
    if is_rates:
        return rate_layouts.of_pairs(table, date, closes)
    return partial(prices.wide, table, date, closes, factors=factors)


def _levels(table: Table, following: list[Row]) -> tuple[list[list[str]], list[Row]]:
    """The two levels of headings, each empty over the dates, and the rows under them."""
    header, second = table.header, following[0][1] if following else []
    corners = [at for at in (0, -1) if len(second) == len(header) and {key(header[at]), key(second[at])} <= _CORNERS]
    if corners:
        upper, lower = list(header), list(map(clean, second))
        upper[corners[0]] = lower[corners[0]] = ""
        for place in range(1, len(upper)):  # A spreadsheet merges the cells of the upper row.
            upper[place] = (upper[place] or upper[place - 1]) if lower[place] else ""
        if any(lower):
            return [upper, lower], following[1:]
    if len(header) > 1 and (_JOINED.fullmatch(header[0]) or _JOINED.fullmatch(header[1])):
        matches = [_JOINED.fullmatch(heading) for heading in header]
        pairs = [tuple(filter(None, match.groups())) if match else () for match in matches]
        pairs = [pair if len(pair) == 2 else ("", "") for pair in pairs]
        if pairs.count(("", "")) == 1:
            return [list(level) for level in zip(*pairs, strict=True)], following
    return [], following


def one_column(table: Table, following: list[Row]) -> Reading | None:
    """For --security: the column that bears its name, or a column that bears no name we know, if it is the only one."""
    columns, name = table.roles("date"), str(table.options.security)
    others = [place for place, heading in enumerate(table.header) if heading and place not in columns.values()]
    is_alone = len(others) == 1 and not table.roles("bar", "volume", "dividend", "split")
    places = [place for place in others if table.header[place] == name or is_alone]
    if not places or not has_dates(columns, following[:4]):
        return None
    dates = [columns["date"], *price_columns.dates_of_wide(table, columns["date"])]
    table.header = ["" if place in dates[1:] else heading for place, heading in enumerate(table.header)]
    price_columns.closes_of_wide(table, dates, {places[0]: name})
    said = captions.joined(table.header[places[0]].removeprefix(name), captions.under_headings(table).get(places[0]))
    factors = price_columns.factors_of_wide(table, {places[0]: said}, captions.titles(table))
    table.take(f"prices of {name}", {"date": columns["date"], "close": places[0]}, dates, places)
    return partial(prices.side_by_side, table, dates, {places[0]: name}, factors)


def wide(table: Table, following: list[Row]) -> Reading | None:
    """A column for each security."""
    header, first = table.header, following[0][1] if following else []
    # DAY and TIME are tickers too, so the first column has the first claim.
    date = ("date" not in table.options.columns and roles(header[:1], ["date"], {})) or table.roles("date")
    if (
        date
        and not header[0]
        and header[date["date"]] in ("DAY", "TIME", "DATA")
        and has_dates({"date": 0}, following[:2])
    ):
        date = {"date": 0}
    columns = {
        place: name
        for place, name in enumerate(header)
        if name and place != date.get("date") and not is_unused(name, table.options.ignore)
    }
    if not columns or not (has_dates(date, following[:2]) or (key(header[0]) == "date" and len(following) < 3)):
        return None
    if len(header) < sum(map(bool, first)) and not has_dates(date, following[:1]):
        return None
    dates = [date["date"], *price_columns.dates_of_wide(table, date["date"])]
    columns = {place: name for place, name in columns.items() if place not in dates}
    if not columns:
        return None
    table.header = ["" if place in dates[1:] else name for place, name in enumerate(header)]
    _refuse_fields(table, columns)
    factors = _factors(table, columns)
    columns = price_columns.closes_of_wide(table, dates, columns)
    columns = {place: _without_unit(name) for place, name in columns.items()}
    refuse_bad_headings(table, columns)
    table.take("prices", date, dates, list(columns))
    table.taken["a security each"] = listed(columns.values(), 4)
    return partial(prices.side_by_side, table, dates, columns, factors)


def _factors(table: Table, columns: dict[int, str]) -> prices.Factors:
    """A security's heading may go on to name a unit or an adjustment, and so may a row under it."""
    under = captions.under_headings(table)
    for place in columns.keys() & under.keys():
        is_other = re.search(WORDS["prices"]["other_fields"], under[place]) and not adjusted.is_close(under[place])
        if is_other or any(find([under[place]], WORDS["columns"][role]) == 0 for role in ("volume", "bar", "dividend")):
            raise UnreadableError(
                f"{table.name}: under {shown(columns[place])} it says {shown(under[place])}, which is no close; "
                f"leave that column out with --ignore {shown(columns[place])}"
            )
    said = {
        place: captions.joined(f"{adjusted.word_in(name) or ''} {_brackets(name)}", under.get(place))
        for place, name in columns.items()
    }
    return price_columns.factors_of_wide(table, said, captions.titles(table))


def _brackets(heading: str) -> str:
    """The unit at the end of a heading. One capital, as in "Volvo (B)", is a class of shares."""
    found = re.search(r"[(\[\uff08](?![A-Z].$)[^(\[\uff08]*[)\]\uff09]$| (GBp|pence|in pence|in cents)$", heading)
    return found[0] if found and not units.of_heading(found[0]).is_plain else ""


def _without_unit(heading: str) -> str:
    return heading.removesuffix(_brackets(heading)).strip() or heading


def _is_like_a_ticker(heading: str) -> bool:
    return heading.isupper() and len(heading) < 6 and heading != "CLOSE"


def _refuse_fields(table: Table, columns: dict[int, str]) -> None:
    """Headings that name fields name no securities. But LOW, OPEN and PRICE are tickers too."""
    known = table.roles("security", "close", "adjusted", "volume", "dividend", "split", "rate")
    words = [columns[place] for place in known.values() if place in columns]
    words += [name for name in columns.values() if not name.isascii() and adjusted.is_close(name)]
    words += [name for name in columns.values() if name[-5:].lower() in (".open", ".high", "close") and len(name) > 5]
    if words and (len(columns) == 1 or not all(map(_is_like_a_ticker, words))):
        advice = (
            "name the closes with --column close=HEADING"
            if "security" in known
            else "say whose they are with --security, --pair or --column security=HEADING"
        )
        raise UnreadableError(
            f"{table.name} has {listed(map(shown, words))}, so its columns are not securities; {advice}"
        )


def refuse_bad_headings(table: Table, columns: dict[int, str]) -> None:
    for place, name in columns.items():
        try:
            identifier(name)
        except ValueError as error:
            raise UnreadableError(f"{table.name}, column {place + 1}: the heading {shown(name)} {error}") from None
    for name, count in Counter(columns.values()).most_common(1):
        if count > 1:
            raise UnreadableError(f"{table.name}, row {table.after}: two columns are called {shown(name)}")
