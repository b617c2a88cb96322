"""Telling what a sheet holds, and in which row its header is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from indexledger.domain.errors import InvalidError, listed, shown, suggestion
from indexledger.domain.messages.market_data import TAG
from indexledger.domain.messages.parsing import Submission
from indexledger.domain.messages.quotes import Quotes
from indexledger.infra.reader import headers, messages, price_blocks, price_layouts, rate_layouts
from indexledger.infra.reader.holdings import layout as holdings
from indexledger.infra.reader.message_columns import FIELDS
from indexledger.infra.reader.options import DoubtError, Options
from indexledger.infra.reader.sheets import Row, Sheet
from indexledger.infra.reader.spellings import UnreadableError
from indexledger.infra.reader.table import Reading, Table
from indexledger.infra.reader.vocabulary import WORDS, find, roles

MANY, ENOUGH = 20, 10_000
"""So many rejections put a table's kind in doubt, and so many good values settle it."""
Layout = Callable[[Table, list[Row]], Reading | None]
"""Given a row as the header, and the rows after it: how to read the table, or None if it is not of this layout."""


@dataclass
class Found:
    table: Table
    read: Reading


def recognise(name: str, sheets: list[Sheet], options: Options, *, separate: bool = False) -> Found:
    """`sheets` are several readings of one table, of which the first that fits is taken, unless they are `separate`."""
    known = [*WORDS["columns"], *FIELDS]
    for option, fields in ("--column", options.columns), ("--unit", options.units):
        for role in (role for role in fields if role not in known and not role.startswith(TAG)):
            raise InvalidError(f"{option} {shown(role)} is not a field" + suggestion(role, known))
    fitting = filter(None, (_in_sheet(name, sheet, options) for sheet in sheets))
    found = list(fitting if separate else islice(fitting, 1))
    if len(found) > 1:
        raise InvalidError(
            f"{name} has a table in {listed(one.table.sheet.kind for one in found)}; name one with --sheet"
        )
    if not found:
        raise InvalidError(f"{name}: {_what_is_missing(sheets, options)}")
    return found[0]


def recognise_if_held(name: str, sheets: list[Sheet], options: Options, *, separate: bool = False) -> Found:
    """For a caller that stores by `Intake`, which refuses a doubtful file unless all of it is a duplicate."""
    try:
        return recognise(name, sheets, options, separate=separate)
    except DoubtError as error:
        doubt, as_before = str(error), error.as_before(options)
        if as_before == options:
            raise
        try:
            found = recognise_if_held(name, sheets, as_before, separate=separate)
        except InvalidError:
            raise error from None
        return Found(found.table, lambda: (replace(item, doubt=doubt) for item in found.read()))


def _in_sheet(name: str, sheet: Sheet, options: Options) -> Found | None:
    candidates = headers.candidates(name, sheet, options)
    for layout in _layouts(options):
        is_wide = layout in (rate_layouts.wide, price_layouts.wide)
        if is_wide and (options.date or not options.header):
            continue  # It would take the headings that those options make up for securities.
        for headed, header, following in candidates:
            table = Table(name, headed, header, options)
            if is_wide:  # The columns that choose the rows are no securities.
                table.options = replace(options, ignore=(*options.ignore, *options.where))
            kept = [row for row in following if table.keeps(row[1])]
            if read := layout(table, kept or list(islice(table.rows(), headers.WITHIN))):
                _refuse_idle_options(table)
                return Found(table, partial(_unless_mostly_rejected, table, read))
    return None


def _refuse_idle_options(table: Table) -> None:
    """Whoever gives an option believes that it changes what is stored."""
    options, is_prices, is_rates = table.options, table.holds.startswith("prices"), "rates" in table.holds.split()[:2]
    if not (is_prices or is_rates):
        return
    if options.effective:
        raise InvalidError(f"{table.name} has {table.holds}, and --effective is for holdings or securities")
    fields = {"close" if is_prices else "rate"} | table.taken.keys() & {"volume", "dividend"}
    if options.units and fields.isdisjoint(options.units):
        raise InvalidError(
            f"--unit names {listed(options.units)}, and the numbers in {table.name} are {listed(fields)}"
        )


def _unless_mostly_rejected(table: Table, read: Reading) -> Iterator[Submission]:
    """Rejections are kept for good, so a table that is not what it was taken for is refused once instead."""
    held: list[Submission] = []
    first, rejected, taken = "", 0, 0
    for item in read():
        if item.stored:
            closes = item.stored.get("closes")
            taken += len(Quotes.read(closes)) if closes and taken < ENOUGH else 1
        elif not item.reason.endswith("above zero"):  # A zero or less is a bad price, and still a price.
            first, rejected = first or f"{item.origin}: {item.reason}", rejected + 1
        held.append(item)
        if item.stored or len(held) > ENOUGH:
            yield from held
            held.clear()
    if rejected >= MANY and rejected > taken * 4 and taken < ENOUGH:
        raise UnreadableError(
            f"{first}; and {rejected - 1:,} more fail, so it does not seem to hold {table.holds}. "
            "Say what it holds with --index, --pair or --type, name a column with --column FIELD=HEADING, "
            "or keep the rows that you want with --where HEADING=VALUE"
        )
    yield from held


def _layouts(options: Options) -> list[Layout]:
    """In the order in which they are tried."""
    if options.index:
        return [holdings.holdings]
    if options.pair:
        return [price_layouts.stacked, rate_layouts.long, rate_layouts.one_pair]
    if options.type:
        return [messages.typed]
    if options.security:
        return [
            price_layouts.stacked,
            price_blocks.tickers_above,
            price_layouts.long,
            messages.typed,
            price_layouts.one_column,
        ]
    return [
        price_layouts.stacked,
        price_blocks.tickers_above,
        rate_layouts.long,
        holdings.weighted,
        price_layouts.long,
        messages.typed,
        messages.securities,
        holdings.unweighted,
        rate_layouts.wide,
        price_layouts.wide,
    ]


def _what_is_missing(sheets: list[Sheet], options: Options) -> str:
    rows = list(islice(sheets[0].rows(), headers.WITHIN)) if sheets else []
    if not rows:
        return "there is no table in it"
    header = headers.likeliest(rows, options)
    if header is None:
        first = next(cells for _, cells in rows if headers.is_data(cells, options))
        return (
            f"it seems to have no header, as it begins with {', '.join(map(shown, first[:8]))}; pass --no-header, "
            "and name its columns by number, as --column date=1 --column close=5"
        )
    found = f"its columns seem to be {', '.join(map(shown, header[:12]))}"
    for option, headings in ("--column", options.columns.values()), ("--where", options.where):
        for heading in headings:
            if find(header, [heading]) is None:
                return f"{option} names {shown(heading)}, and {found}"
    has = roles(header, ["date", "close"], options.columns)
    if "close" in has and "date" not in has and not (options.index or options.date):
        return f"{found}, and it has no column of dates; give its day with --date, or pass --column date=HEADING"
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
