"""Recognising a table of exchange rates."""

from functools import partial

from indexledger.domain.errors import listed
from indexledger.infra.reader import prices
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError
from indexledger.infra.reader.table import Reading, Table, has_dates
from indexledger.infra.reader.vocabulary import WORDS, as_pair, find


def long(table: Table, following: list[Row]) -> Reading | None:
    """A row for each day and pair. With --pair, the rows of other pairs are left out."""
    choices = (table.roles("date", *naming, "rate", "close") for naming in (["pair"], ["base", "quote"]))
    columns = next((found for found in choices if "pair" in found or found.keys() >= {"base", "quote"}), {})
    if (close := columns.pop("close", None)) is not None:
        columns.setdefault("rate", close)
    if not columns.keys() >= {"date", "rate"}:
        return None
    size, only = len(table.header), table.options.pair and _pair(table)
    named = [as_pair(prices.subject(table, columns, cells)) for _, cells in following if len(cells) == size]
    if sum(map(bool, named)) * 2 <= len(named):
        return None
    if only:
        pairs = {prices.subject(table, columns, cells) for _, cells in table.rows() if len(cells) == size}
        if only not in pairs:
            raise UnreadableError(f"{table.name} has rates of {listed(pairs)}, not of {only}")
    table.take(f"rates of {only}" if only else "exchange rates", columns, [columns["date"]], [columns["rate"]])
    return partial(prices.long, table, columns, only)


def one_pair(table: Table, following: list[Row]) -> Reading | None:
    """For --pair: the column that names the pair or its second currency, the one called a rate, or the only one."""
    pair, header, columns = _pair(table), table.header, table.roles("date", "rate", "close")
    others = [
        place
        for place, heading in enumerate(header)
        if heading and place != columns.get("date") and find([heading], WORDS["columns"]["date"]) is None
    ]
    named = [place for place in others if as_pair(header[place]) == pair]
    # If both currencies have a column, the rates are against a third.
    quoted = [place for place in others if header[place] == pair[3:] and pair[:3] not in header]
    called = [columns[role] for role in ("rate", "close") if role in columns]
    chosen = called if table.options.columns.keys() & {"rate", "close"} else named + quoted + called
    place = next(iter(chosen), others[0] if len(others) == 1 else None)
    if place is None or not has_dates(columns, following[: 12 if named else 4]):
        return None
    if (other := as_pair(header[place])) not in (None, pair):
        raise UnreadableError(f"{table.name} has rates of {other}, not of {pair}; pass --pair {other}")
    table.take(f"rates of {pair}", {"date": columns["date"], "rate": place}, [columns["date"]], [place])
    return partial(prices.wide, table, columns["date"], {place: pair}, rates=True)


def _pair(table: Table) -> str:
    return as_pair(str(table.options.pair)) or str(table.options.pair).upper()
