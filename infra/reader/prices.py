"""Tables of prices and of exchange rates: long, wide, or of one security or pair."""

import datetime
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from hashlib import sha256
from itertools import compress

import orjson

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import InvalidError, counted, listed, shown
from indexledger.domain.messages import Prices
from indexledger.domain.parsing import Submission
from indexledger.domain.values import are_plain_prices, identifier, not_negative, positive
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table, as_csv
from indexledger.infra.reader.vocabulary import as_pair

CLOSES_IN_MEMORY = 400_000
Quotes = dict[str, str]


def wide(table: Table, date: int, columns: dict[int, str], *, rates: bool = False) -> Iterator[Submission]:
    """`columns` gives the security or pair of each."""
    names, wanted = list(columns.values()), [place in columns for place in range(len(table.header))]
    what, vendor = "rate" if rates else "close", bool(table.options.pair or table.options.security)
    seen: set[datetime.date] = set()
    for row in table.dated_rows(date, list(columns)):
        if isinstance(row, Submission):
            yield row
            continue
        number, day, cells = row
        quotes = dict(zip(names, compress(cells, wanted), strict=True))
        if "" in cells:
            quotes = dict(compress(quotes.items(), quotes.values()))
        if table.numbers.mark != "." or not are_plain_prices(quotes.values()):
            for name, cell in list(quotes.items()):
                try:
                    if amount := table.amount(f"the {what} of {name}", cell, positive, vendor=vendor):
                        quotes[name] = plain(amount)
                        continue
                except InvalidError as error:
                    yield table.rejected(number, [cells[date], name, cell], error)
                del quotes[name]
        if day in seen and len(table.remarks) < 3:
            table.remarks.append(f"row {number} repeats {day}, and replaces each {what} that it gives again")
        seen.add(day)
        if quotes:
            yield _rates(table.origin(number), day, quotes) if rates else closes(table.origin(number), day, quotes, {})


def long(table: Table, columns: dict[str, int], only: str | None = None) -> Iterator[Submission]:
    """Each day's rows become one message, so that a day's prices are one event. `only` keeps one security's rows."""
    days: dict[datetime.date, tuple[int, dict[str, Quotes]]] = {}
    given, repeated, unused = table.options.security, [], 0
    parts = [part for part in ("close", "volume", "rate") if part in columns]
    for count, row in enumerate(table.dated_rows(columns["date"], [columns[parts[0]]]), 1):
        if isinstance(row, Submission):
            yield row
            continue
        number, day, cells = row
        try:
            if only is not None and clean(cells[columns["security"]]) != only:
                continue
            name = given or _subject(table, columns, cells)
        except InvalidError as error:
            yield table.rejected(number, cells, error)
            continue
        _, quotes = days.setdefault(day, (number, {part: {} for part in parts}))
        for part in parts:
            check, vendor, scaled = (not_negative, True, "KMB") if part == "volume" else (positive, bool(given), "")
            try:
                if (
                    amount := table.amount(part, cells[columns[part]], check, vendor=vendor, scaled=scaled)
                ) is not None:
                    if quotes[part].get(name, text := plain(amount)) != text:
                        repeated.append(f"row {number} gives {name} another {part} for {day}")
                    quotes[part][name] = text
            except InvalidError as error:
                yield table.rejected(number, cells, error)
                break
        actions = list(_actions(table, columns, number, cells, name, day))
        yield from actions if table.options.actions else ()
        unused += len(actions) * (not table.options.actions)
        if count % CLOSES_IN_MEMORY == 0:
            yield from _by_day(table, days)
    yield from _by_day(table, days)
    if repeated:
        table.remarks.append(f"{repeated[0]}, which replaces the first ({counted(len(repeated), 'such row')})")
    if unused:
        table.remarks.append(
            f"it also has {counted(unused, 'split or dividend', 'splits or dividends')}; --actions takes them"
        )


def closes(origin: str, day: datetime.date, closes: Quotes, volumes: Quotes) -> Submission:
    digest = sha256(orjson.dumps([closes, volumes])).hexdigest()[:12]
    message = Prices.model_construct(id=f"prices-{day}-{digest}", date=day, closes=closes, volumes=volumes)
    return Submission(origin, message=message, row=True, by_content=True)


def the_one_security(table: Table, column: int) -> str | None:
    """For --security on a file that names its securities: whose rows to keep, or None for all."""
    found = {
        clean(cells[column])
        for _, cells in table.rows()
        if len(cells) == len(table.header) and any(c.isdigit() for c in "".join(cells))
    }
    found.discard("")
    if len(found) > 1 and table.options.security not in found:
        raise UnreadableError(f"{table.name} has prices of {listed(found)}; leave --security out, or name one of them")
    return table.options.security if len(found) > 1 else None


def _subject(table: Table, columns: dict[str, int], cells: list[str]) -> str:
    if "pair" in columns:
        cell = clean(cells[columns["pair"]])
        return as_pair(cell) or cell.replace("/", "").upper()
    return table.checked("security", cells[columns["security"]], identifier)


def _by_day(table: Table, days: dict[datetime.date, tuple[int, dict[str, Quotes]]]) -> Iterator[Submission]:
    for day in sorted(days):
        number, quotes = days.pop(day)
        origin = table.origin(number) if max(map(len, quotes.values())) == 1 else f"{table.name}, from row {number}"
        if quotes.get("rate"):
            yield _rates(origin, day, quotes["rate"])
        elif any(quotes.values()):
            yield closes(origin, day, quotes["close"], quotes.get("volume", {}))


def _rates(origin: str, day: datetime.date, rates: Quotes) -> Submission:
    fields = {"type": "fx", "date": str(day), "rates": rates}
    return from_fields(origin, orjson.dumps(fields), fields)


def _actions(
    table: Table, columns: dict[str, int], number: int, cells: list[str], name: str, day: datetime.date
) -> Iterator[Submission]:
    if "split" not in columns and "dividend" not in columns:
        return
    about, origin = {"security": name, "ex_date": str(day)}, table.origin(number)
    try:
        terms = split_ratio(table, cells[columns["split"]]) if "split" in columns else None
        if terms:
            yield from_fields(origin, as_csv(cells), about | {"type": "split"} | terms)
        if "dividend" in columns and (
            amount := table.amount("dividend", cells[columns["dividend"]], not_negative, vendor=True)
        ):
            if terms:
                raise InvalidError(
                    "a dividend on the day of a split may be per old or per new share; send it per old share"
                )
            yield from_fields(origin, as_csv(cells), about | {"type": "dividend", "amount": amount})
    except InvalidError as error:
        yield table.rejected(number, cells, error)


def split_ratio(table: Table, cell: str) -> dict[str, Decimal] | None:
    """From 4, 0.3333 or 3:2. None for the 0 or 1 of a day with no split."""
    parts = cell.casefold().replace("-for-", ":").replace(" for ", ":").replace("/", ":").split(":")
    amounts = [table.amount("split", part if len(parts) > 1 else cell, not_negative, vendor=True) for part in parts]
    if len(amounts) > 2:
        raise InvalidError(f"split {shown(cell)} is not a ratio; write it as 3:2 or 1.5")
    if not amounts[0] or (new := Fraction(amounts[0]) / Fraction(amounts[-1] or 1 if amounts[1:] else 1)) == 1:
        return None
    # Vendors round a ratio such as a third, and some work it out from rounded prices.
    simple = new.limit_denominator(100)
    ratio = simple if abs(simple / new - 1) < Fraction(1, 5000) and simple != 1 else new
    return {"new": Decimal(ratio.numerator), "old": Decimal(ratio.denominator)}
