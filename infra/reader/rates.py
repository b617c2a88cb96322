"""The rows of a table of exchange rates, as rates for one unit."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from statistics import median_low
from typing import NamedTuple

import orjson

from indexledger.domain.arithmetic import EXACT, ONE, WORKING, plain
from indexledger.domain.errors import InvalidError, counted, listed, shown
from indexledger.domain.messages.field_types import positive
from indexledger.domain.messages.parsing import Submission
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.quoting import RATES, is_usual, quoting, turned
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import find

RANGES_SINCE = datetime.date(1999, 1, 1)


class Source(NamedTuple):
    """Where a row has a pair's rate, and for how many units if its headings say."""

    place: int
    pair: str
    per: int | None = None


class _Rate(NamedTuple):
    row: int
    day: datetime.date
    pair: str
    rate: Decimal
    factor: Decimal
    cells: list[str]


def read(
    table: Table, date: int, places: list[int], sources: Callable[[list[str]], Sequence[Source]], *, by_day: bool
) -> Iterator[Submission]:
    """A message for each row, or for each day. Nothing is given until the whole table has been checked."""
    found: list[_Rate] = []
    rejected = []
    units, sizes = units_column(table), set[tuple[str, int]]()
    for row in table.dated_rows(date, places, _under_headings(table, date)):
        if isinstance(row, Submission):
            rejected.append(row)
            continue
        number, day, cells = row
        for place, pair, per in sources(cells):
            try:
                if rate := table.amount(f"the rate of {pair}", cells[place], positive, vendor=bool(table.options.pair)):
                    if not re.fullmatch(r"([A-Z]{3})(?!\1)[A-Z]{3}", pair):
                        raise InvalidError(f"{shown(pair)} is not a pair of two currencies; write it as USDHKD")
                    factor = given_factor(table) or WORKING.divide(ONE, _per(table, units, cells, per))
                    sizes.add((pair, (units is not None and _units(table, units, clean(cells[units]))) or per or 1))
                    found.append(_Rate(number, day, pair, EXACT.multiply(rate, factor), factor, cells))
            except InvalidError as error:
                rejected.append(table.rejected(number, cells if by_day else [cells[date], pair, cells[place]], error))
    if given_factor(table) and all(len(set(side)) > 1 for side in zip(*sizes, strict=True)) and sizes:
        raise UnreadableError(
            f"{table.name} prices different numbers of units, and --unit would scale them all alike; "
            "take one pair at a time with --pair"
        )
    series = defaultdict(list)
    for one in found:
        series[one.pair].append(one)
    repeated = [repeat for rates in series.values() for repeat in _repeats(table, date, rates)]
    if len(repeated) > 1 and len(repeated) * 3 > len(found):
        raise UnreadableError(
            f"{table.name}, {repeated[0]}, and so do {len(repeated):,} rows in all; keep one row a day, "
            "or name the column that tells them apart with --column pair=HEADING or --where HEADING=VALUE"
        )
    if repeated:
        table.remarks.append(f"{repeated[0]}; the later row stands ({counted(len(repeated), 'such row')})")
    for rates in series.values():
        _check_size(table, rates)
    if scaled := {f"{one.pair} by {plain(one.factor)}" for one in found if one.factor != 1}:
        table.remarks.append(f"multiplied {listed(scaled)}, to give the rate of one unit")
    yield from rejected
    yield from _messages(table, found, by_day)


def _under_headings(table: Table, date: int) -> Iterator[Row]:
    """The rows, but for leading ones such as "Unit, 1, 100", which were read with the headings."""
    rows = table.rows()
    for number, cells in rows:
        label = "".join(cells[date:][:1]).strip()
        if any(map(str.isdigit, label)) or not (label or all(cell.strip("10 ") == "" for cell in cells)):
            yield number, cells
            break
        table.pass_over(number)
    yield from rows


def given_factor(table: Table) -> Decimal | None:
    return table.options.units.get("rate")


def units_column(table: Table) -> int | None:
    """The column that says how many units each row prices. An "Amount" may also be a turnover."""
    for name in RATES["power"] + RATES["units"]:
        if (place := find(table.header, [name])) is not None and place not in table.number_columns:
            cells = [cell for _, cells in table.rows() if len(cells) > place and (cell := clean(cells[place]))]
            if sum(_units(table, place, cell) is not None for cell in cells) * 2 > len(cells):
                return place
    return None


def _units(table: Table, place: int, cell: str) -> int | None:
    if find([table.header[place]], RATES["power"]) == 0:
        return 10 ** int(cell) if re.fullmatch("[0-9]", cell) else None
    if whole := re.fullmatch(r"(10*(?:[,.' ]000)*)(?:[.,]0{1,2})?", cell):
        return int(re.sub(r"\D", "", whole[1]))
    return 1 if cell.casefold() in ("unit", "units", "one") else quoting(cell).per


def _per(table: Table, place: int | None, cells: list[str], headed: int | None) -> int:
    if place is None:
        return headed or 1
    per = _units(table, place, clean(cells[place]))
    if per is None or (headed or 1) not in (1, per):
        raise InvalidError(
            f"{table.header[place]} {shown(cells[place])} does not settle how many units the rate is for; "
            "give the factor with --unit, as --unit rate=0.01 for 100 units"
        )
    return per


def _repeats(table: Table, date: int, rates: list[_Rate]) -> Iterator[str]:
    """Rows of one pair and day are corrections only if nothing else tells them apart."""
    for place, heading in enumerate(table.header):
        kinds = list(dict.fromkeys(clean(one.cells[place]) for one in rates))
        is_kind = find([heading], RATES["kind"]) == 0 or any(re.fullmatch(f"(?i){RATES['side']}", k) for k in kinds)
        is_forward = is_kind and re.search(f"(?i){RATES['not_spot']}", kinds[0]) and not table.options.where
        if (is_kind and kinds[1:]) or is_forward:
            raise _told_apart(table, rates[0].pair, heading, kinds)
    seen: dict[datetime.date, _Rate] = {}
    for one in rates:
        before, seen[one.day] = seen.get(one.day, one), one
        if before.rate == one.rate:
            continue
        for place, heading in enumerate(table.header):
            kinds = [clean(row.cells[place]) for row in (before, one)]
            is_figure = place in table.number_columns or any(re.fullmatch(r"-?\d+[.,]\d+%?", kind) for kind in kinds)
            if kinds[0] != kinds[1] and not is_figure and find([heading], RATES["revision"]) is None:
                if place == date:
                    raise UnreadableError(
                        f"{table.origin(one.row)}: {one.pair} has rates at {listed(kinds)}; keep one row a day"
                    )
                raise _told_apart(table, one.pair, heading, kinds)
        yield f"row {one.row} gives {one.pair} another rate for {one.day}"


def _told_apart(table: Table, pair: str, heading: str, kinds: list[str]) -> UnreadableError:
    best = next((kind for kind in kinds if re.search(f"(?i){RATES['middle']}|spot", kind)), kinds[0])
    return UnreadableError(
        f"{table.name} has rates of {pair} whose {shown(heading)} is {listed(map(shown, kinds))}; "
        f"say which to keep, as with --where {shown(f'{heading}={best}')}"
    )


def _check_size(table: Table, rates: list[_Rate]) -> None:
    """Many tables do not say that they price 100 units, or which way round. Only the size of a rate shows it."""
    latest = sorted(rates, key=lambda one: one.day)[-5:]
    pair, day, factor = latest[-1].pair, latest[-1].day, latest[-1].factor
    rate = median_low(one.rate for one in latest)
    if given_factor(table) == 1 or is_usual(pair, rate) is not False:
        return
    written = WORKING.divide(rate, factor)
    # Whoever gives the factor has settled it, or a true rate beyond the range could not be taken at all.
    guesses = [] if given_factor(table) else [ONE, Decimal("0.01"), Decimal("0.001"), Decimal("0.0001")]
    for other in dict.fromkeys([factor, *guesses]):
        for way in [pair, turned(pair)] if day >= RANGES_SINCE else [pair]:
            if is_usual(way, WORKING.multiply(written, other)):
                per = plain(WORKING.divide(ONE, other))
                raise UnreadableError(
                    f"{table.origin(latest[-1].row)}: {plain(written)} seems to be {way[3:]} for {per} {way[:3]}, and "
                    f"would be stored as {plain(rate)} {pair[3:]} for 1 {pair[:3]}; if it is the first, pass "
                    f"--pair {way} --unit rate={plain(other)}. To take the rates as written, pass --unit rate=1"
                )


def _messages(table: Table, found: list[_Rate], by_day: bool) -> Iterator[Submission]:
    groups = defaultdict(list)
    for one in found:
        groups[one.day.toordinal() if by_day else one.row].append(one)
    for _, group in sorted(groups.items()):
        first, rates = group[0], {one.pair: plain(one.rate) for one in group}
        origin = f"{table.name}, from row {first.row}" if by_day and len(rates) > 1 else table.origin(first.row)
        fields = {"type": "fx", "date": str(first.day), "rates": rates}
        yield from_fields(origin, orjson.dumps(fields), fields)
