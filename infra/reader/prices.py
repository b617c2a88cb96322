"""Tables of prices: long, wide, or of one security."""

import datetime
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import cast

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import InvalidError, counted, listed
from indexledger.domain.messages.corporate_actions import Split
from indexledger.domain.messages.field_types import identifier, not_negative, positive
from indexledger.domain.messages.inbox import content_id
from indexledger.domain.messages.market_data import Prices
from indexledger.domain.messages.parsing import Submission
from indexledger.domain.messages.quotes import NO_QUOTES, WITHDRAWN, Quotes
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.ratios import split_ratio
from indexledger.infra.reader.repeated_actions import Repeats
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table, as_csv
from indexledger.infra.reader.vocabulary import WORDS, is_total

CLOSES_IN_MEMORY = 400_000
Quoted = tuple[int, datetime.date, Quotes, Sequence[str]]
"""A row's number, date and quotes, and the securities whose closes it withdraws."""
Texts = dict[str, str]
Days = dict[datetime.date, tuple[int, dict[str, Texts]]]
"""Each day's first row, and its closes and volumes."""
Factors = Mapping[int, Decimal]
"""For each column whose closes are not to be taken as they are written."""
_BLANKS = frozenset(WORDS["prices"]["blanks"])


@dataclass(frozen=True)
class Terms:
    """How the cells of a long table are to be read."""

    factors: Mapping[str, Decimal] = field(default_factory=dict)
    keep: Callable[[list[str]], bool] | None = None
    subunits: Mapping[str, str] = field(default_factory=dict)
    """Of each security whose rows name one."""
    midpoints: bool = False
    """A minus sign marks a close that is the midpoint of bid and ask."""
    dividend_currency: str | None = None
    dividend_currencies: int | None = None
    """The column that gives each dividend's."""


def side_by_side(table: Table, dates: list[int], columns: dict[int, str], factors: Factors) -> Iterator[Submission]:
    """Each column of closes goes by the nearest column of dates on its left."""
    if not dates[1:] or all(len({"".join(cells[at:][:1]) for at in dates}) == 1 for _, cells in table.rows()):
        yield from wide(table, dates[0], columns, factors=factors)
        return
    table.remarks.append(f"each close goes by the nearest of {len(dates)} columns of dates on its left")
    own = {place: max((at for at in dates if at < place), default=min(dates)) for place in columns}
    for date in sorted(set(own.values())):
        yield from wide(table, date, {at: name for at, name in columns.items() if own[at] == date}, factors=factors)


def wide(table: Table, date: int, columns: dict[int, str], *, factors: Factors | None = None) -> Iterator[Submission]:
    """`columns` gives the security of each."""
    seen: dict[datetime.date, str] = {}
    repeated: list[str] = []
    for row in _line_by_line(table, date, columns, factors or {}):
        if isinstance(row, Submission):
            yield row
            continue
        number, day, quotes, withdrawn = row
        origin = table.origin(number)
        item = closes(origin, day, quotes, withdrawn=withdrawn)
        if item.stored and seen.setdefault(day, item.stored["id"]) != item.stored["id"]:
            repeated.append(f"row {number} gives other closes for {day}")
        yield item
    _judge_repeats(table, repeated, len(seen) + len(repeated))


def _line_by_line(table: Table, date: int, columns: dict[int, str], factors: Factors) -> Iterator[Quoted | Submission]:
    """A line that is a date and then plain numbers is taken whole, as cutting it into cells would double the time."""
    is_simple = date == 0 and table.header[0] and len(columns) == len(table.header) - 1 and table.numbers.mark == "."
    if not (table.sheet.lines and is_simple) or factors:
        yield from _cell_by_cell(table, date, columns, factors)
        return
    securities = "\n".join(columns.values())
    for number, line in islice(table.sheet.lines(), table.after, None):
        first, _, rest = line.rstrip("\r\n").partition(",")
        try:
            day, quotes = table.date_in(first), Quotes.if_plain(securities, rest)
        except InvalidError:
            quotes = None
        if quotes:
            yield number, day, quotes, ()
        elif any(map(str.strip, cells := [cell.lstrip(" ") for cell in line.rstrip("\r\n").split(",")])):
            yield from _cell_by_cell(table, date, columns, factors, [(number, cells)])


def _cell_by_cell(
    table: Table, date: int, columns: dict[int, str], factors: Factors, rows: list[Row] | None = None
) -> Iterator[Quoted | Submission]:
    vendor = bool(table.options.security)
    scales = {columns[place]: factor for place, factor in factors.items() if place in columns}
    for row in table.dated_rows(date, list(columns), rows):
        if isinstance(row, Submission):
            yield row
            continue
        number, day, cells = row
        given = {name: cells[place] for place, name in columns.items() if cells[place]}
        is_plain = table.numbers.mark == "." and not scales
        quotes = Quotes.if_plain("\n".join(given), ",".join(given.values())) if is_plain else None
        withdrawn = []
        if not quotes:
            texts = {}
            for name, cell in given.items():
                try:
                    if _withdraws("close", cell):
                        withdrawn.append(name)
                    elif amount := _amount(
                        table, f"the close of {name}", cell, positive, scales.get(name), vendor=vendor
                    ):
                        texts[name] = plain(amount)
                except InvalidError as error:
                    yield table.rejected(number, [cells[date], name, cell], error)
            quotes = Quotes.of(texts)
        if quotes or withdrawn:
            yield number, day, quotes, withdrawn


def _amount(
    table: Table,
    what: str,
    cell: str,
    check: Callable[[object], Decimal],
    factor: Decimal | None,
    *,
    vendor: bool,
    scaled: str = "",
) -> Decimal | None:
    if cell[:1] == "#" and cell.strip().casefold() in _BLANKS:
        return None
    amount = table.amount(what, cell, check, vendor=vendor, scaled=scaled)
    # Under "Volume (M)", a cell of 2M must not be scaled twice.
    if not (factor and amount) or (cell.strip()[-1] in scaled and factor in (10**3, 10**6, 10**9)):
        return amount
    return table.checked(what, plain(amount * factor), check, cell)


def _as_crsp_means(part: str, cell: str) -> str:
    """It writes no price as 0, and no volume as -99."""
    if part == "close":
        return cell.strip().removeprefix("-") if cell.strip("-0. ") else ""
    return "" if cell.strip().partition(".")[0] == "-99" else cell


def _withdraws(what: str, cell: str) -> bool:
    return what == "close" and cell.strip().casefold() == WITHDRAWN


def long(
    table: Table, columns: dict[str, int], only: str | None = None, terms: Terms | None = None
) -> Iterator[Submission]:
    """Each day's rows become one message, so that a day's prices are one event. `only` keeps one security's rows."""
    days: Days = {}
    terms = terms or Terms()
    given, repeated, unused, count = table.options.security, [], 0, 0
    splits: list[Split] = []
    payments = Repeats(table, columns)
    parts = [part for part in ("close", "volume") if part in columns]
    amounts = [columns[part] for part in parts[:1] or columns.keys() & {"split", "dividend"}]
    for count, row in enumerate(table.dated_rows(columns["date"], amounts), 1):
        if isinstance(row, Submission):
            yield row
            continue
        number, day, cells = row
        try:
            name = given if given and only is None else _security(table, cells[columns["security"]])
        except InvalidError as error:
            yield table.rejected(number, cells, error)
            continue
        if only not in (None, name) or (terms.keep and not terms.keep(cells)):
            continue
        _, quotes = days.setdefault(day, (number, {part: {} for part in parts}))
        for part in parts:
            check, vendor, scaled = (
                (not_negative, True, "KMB") if part == "volume" else (positive, bool(given or only), "")
            )
            cell = _as_crsp_means(part, cells[columns[part]]) if terms.midpoints else cells[columns[part]]
            try:
                if _withdraws(part, cell):
                    quotes[part][name] = WITHDRAWN
                elif (
                    amount := _amount(table, part, cell, check, terms.factors.get(part), vendor=vendor, scaled=scaled)
                ) is not None:
                    if quotes[part].get(name, text := plain(amount)) != text and part != "volume":
                        repeated.append(f"row {number} gives {name} another {part} for {day}")
                    quotes[part][name] = text
            except InvalidError as error:
                yield table.rejected(number, cells, error)
                break
        actions = list(_actions(table, columns, terms, (number, cells), name, day))
        if table.options.actions:
            yield from (payments.checked(item, number, cells) for item in actions)
        unused += len(actions) * (not table.options.actions)
        splits += [cast(Split, item.message) for item in actions if item.type == "split"]
        if count % CLOSES_IN_MEMORY == 0:
            yield from _by_day(table, days, terms.subunits)
    _judge_repeats(table, repeated, count)
    table.remarks += payments.remarks()
    _warn_if_adjusted(table, splits, days)
    yield from _by_day(table, days, terms.subunits)
    if unused:
        table.remarks.append(
            f"it also has {counted(unused, 'split or dividend', 'splits or dividends')}; --actions takes them"
        )


def _judge_repeats(table: Table, repeated: list[str], rows: int) -> None:
    """A repeat here and there is a correction. Many are several series, or the trades within a day."""
    if len(repeated) > 1 and len(repeated) * 3 > rows:
        raise UnreadableError(
            f"{table.name}, {repeated[0]}, and so do {len(repeated):,} rows in all; keep one row a day, "
            "or name the column that tells them apart with --column security=HEADING"
        )
    if repeated:
        table.remarks.append(f"{repeated[0]}; the later row stands ({counted(len(repeated), 'such row')})")


def _warn_if_adjusted(table: Table, splits: list[Split], days: Days) -> None:
    """Some vendors call a column "Close" that they have adjusted for splits."""
    dates = sorted(days)
    for split in splits:
        place, ratio = bisect_left(dates, split.ex_date), split.new / split.old
        around = [days[day][1].get("close", {}).get(split.security) for day in dates[max(place - 1, 0) : place + 1]]
        if WITHDRAWN in around:
            continue
        if len(around) == 2 and around[0] and around[1] and max(ratio, 1 / ratio) > Decimal("1.2"):
            fall = Decimal(around[0]) / Decimal(around[1])
            if abs(fall.ln()) < abs((fall / ratio).ln()):
                table.remarks.append(
                    f"the close of {split.security} hardly moves at its split of {split.ex_date}, so the closes seem "
                    "to be adjusted; an index that also has the split would count it twice"
                )
                return


def closes(
    origin: str, day: datetime.date, closes: Quotes, volumes: Quotes = NO_QUOTES, withdrawn: Sequence[str] = ()
) -> Submission:
    message = Prices(id="?", date=day, closes=closes, volumes=volumes, withdrawn=list(withdrawn))
    return Submission(origin, stored=message.as_stored() | {"id": content_id(message)}, row=True, by_content=True)


def the_one_security(table: Table, column: int) -> str | None:
    """For --security on a file that names its securities: whose rows to keep, or None for all."""
    found = {
        clean(cells[column])
        for _, cells in table.rows()
        if len(cells) == len(table.header) and any(c.isdigit() for c in "".join(cells)) and not is_total(cells)
    }
    found.discard("")
    if len(found) > 1 and table.options.security not in found:
        raise UnreadableError(f"{table.name} is about {listed(found)}; leave --security out, or name one of them")
    return table.options.security if len(found) > 1 else None


def _security(table: Table, cell: str) -> str:
    return table.checked("security", cell, identifier)


def _by_day(table: Table, days: Days, subunits: Mapping[str, str]) -> Iterator[Submission]:
    for day in sorted(days):
        number, quotes = days.pop(day)
        origin = (
            table.origin(number)
            if max(map(len, quotes.values()), default=0) == 1
            else f"{table.name}, from row {number}"
        )
        if any(quotes.values()):
            given = {name: text for name, text in quotes["close"].items() if text != WITHDRAWN}
            withdrawn = [name for name in quotes["close"] if name not in given]
            item = closes(origin, day, Quotes.of(given), Quotes.of(quotes.get("volume", {})), withdrawn)
            item.subunits = {name: code for name, code in subunits.items() if name in given}
            yield item


def _actions(
    table: Table, columns: dict[str, int], terms: Terms, row: Row, name: str, day: datetime.date
) -> Iterator[Submission]:
    if "split" not in columns and "dividend" not in columns:
        return
    number, cells = row
    about, origin = {"security": name, "ex_date": str(day)}, table.origin(number)
    try:
        ratio = split_ratio(table, cells[columns["split"]]) if "split" in columns else None
        if ratio:
            yield from_fields(origin, as_csv(cells), about | {"type": "split"} | ratio)
        if "dividend" in columns and (
            amount := _amount(
                table, "dividend", cells[columns["dividend"]], not_negative, terms.factors.get("dividend"), vendor=True
            )
        ):
            if ratio:
                raise InvalidError(
                    "a dividend on the day of a split may be per old or per new share; send it per old share"
                )
            own = "" if terms.dividend_currencies is None else clean(cells[terms.dividend_currencies])
            about |= {"currency": currency} if (currency := terms.dividend_currency or own) else {}
            yield from_fields(origin, as_csv(cells), about | {"type": "dividend", "amount": amount})
    except InvalidError as error:
        yield table.rejected(number, cells, error)
