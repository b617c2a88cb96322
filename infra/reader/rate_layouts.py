"""Recognising a table of exchange rates, and finding in it the pair that is asked for."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import islice, takewhile

from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.messages.field_types import positive
from indexledger.infra.reader import price_columns, rates
from indexledger.infra.reader.quoting import RATES, Quoting, from_notes, of_pair, quoting, together
from indexledger.infra.reader.rate_series import Series, check, matching, refuse_all
from indexledger.infra.reader.rates import Source
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Reading, Table, has_dates
from indexledger.infra.reader.vocabulary import CURRENCIES, WORDS, as_pair, find, is_unused, key

ROWS_OF_HEADINGS = 12
MAJORS = {"USD", "EUR", "GBP", "JPY", "HKD"}
_NO_RATES = {key(name) for name in WORDS["columns"]["date"] + RATES["units"] + RATES["power"] + ["unnamed"]}


def long(table: Table, following: list[Row]) -> Reading | None:
    """A row for each day and pair, or each day and currency. With --pair, the rows of others are left out."""
    date, place = table.roles("date").get("date"), _called_a_rate(table)
    sample = [cells for _, cells in following if len(cells) == len(table.header)]
    if date is None or place is None or not (naming := _naming(table, sample, date, place)):
        return None
    pair, notes = _pair(table), _notes(table, date)
    table.take(
        f"rates of {pair}" if pair else "exchange rates", {"date": date, **naming, "rate": place}, [date], [place]
    )

    price_columns.refuse_other_dates(table, date, [at for at in range(len(table.header)) if at != date])

    def label(cells: list[str]) -> str:
        return "/".join(clean(cells[at]) for at in naming.values())

    series: dict[str, Series] = {}
    for _, cells in table.rows():
        if len(cells) >= len(table.header) and label(cells) not in series and has_dates({"date": date}, [(0, cells)]):
            said = _named([clean(cells[at]) for at in naming.values()]).completed(quoting(table.header[place]))
            series[label(cells)] = Series(label(cells), place, from_notes(said, notes), _figure(table, cells, place))
    every = list(series.values())
    if pair:
        kept = {one.label: Source(place, pair, one.said.per) for one in matching(table.name, pair, every)}
        for name in kept:
            check(table, pair, series[name], every)
    elif any(one.said.currencies and not one.said.pair for one in every if one.said.bare):
        raise refuse_all(table.name, every)
    else:
        kept = {one.label: Source(place, one.said.pair or one.label, one.said.per) for one in every}
    return partial(
        rates.read, table, date, [place], lambda row: [kept[label(row)]] if label(row) in kept else [], by_day=True
    )


def _naming(table: Table, sample: list[list[str]], date: int, rate: int) -> dict[str, int]:
    """The columns that say which pair or currency a row is about."""

    def mostly(places: Iterable[int], size: int) -> bool:
        said = [_named([clean(cells[at]) for at in places], known=True) for cells in sample]
        return sum(one.bare and len(one.currencies) == size for one in said) * 2 > len(said)

    for roles in (["pair"], ["base", "quote"]):
        if len(found := table.roles(*roles)) == len(roles) and mostly(found.values(), 2):
            return found
    # Elsewhere a column of currencies says what each security's price is in.
    subject = table.roles("security") or table.roles("name", "type")
    places = list(subject.values() if subject and not table.options.pair else range(len(table.header)))
    places.sort(key=lambda at: find([table.header[at]], RATES["currency"]) is None)
    for size, role in ((2, "pair"), (1, "currency")):
        for at in places:
            if at not in (date, rate) and mostly([at], size):
                codes = {code for cells in sample for code in quoting(clean(cells[at])).currencies}
                if table.options.pair or codes & MAJORS:
                    return {role: at}
    return {}


def _named(cells: list[str], *, known: bool = False) -> Quoting:
    """From a pair or a currency, or from a base and a quote. Unless `known`, any three letters may be a currency."""
    if len(cells) == 2 and all(len(quoting(cell).currencies) == 1 for cell in cells):
        base, quote = map(quoting, cells)
        return replace(of_pair(base.currencies[0] + quote.currencies[0]), per=base.per)
    letters = "".join(cells).replace("/", "").upper()
    said = quoting("/".join(cells))
    is_other = not known and not said.pair and re.fullmatch("[A-Z]{6}", letters) and not said.bare
    return of_pair(letters) if is_other else said


def one_pair(table: Table, following: list[Row]) -> Reading | None:
    """For --pair: the column that names the pair or one of its currencies, the one called a rate, or the only one."""
    pair, date = str(_pair(table)), _date(table, following)
    if date is None or not (places := _columns(table, date)):
        return None
    every, called = _series(table, date, places, following), _called_a_rate(table)
    # The pair may be of currencies that the vocabulary lacks.
    spelt = {pair: of_pair(pair)} | {code: Quoting((code,), bare=True) for code in (pair[:3], pair[3:])}
    every = [one if one.said.currencies else replace(one, said=spelt.get(one.label, one.said)) for one in every]
    named = [one for one in every if one.said.bare or len(one.said.currencies) == 2]
    chosen = [one for one in every if one.place == called or len(every) == 1]
    if not table.options.columns.keys() & {"rate", "close"}:
        # A row of units or a title may name the pair for the open, the high and the close alike.
        headed = [one for one in named if quoting(one.label).currencies or one.label in spelt]
        if (headed and len(every) > 1) or not chosen:
            pool = named or [one for one in every if one.said.currencies]
            chosen = matching(table.name, pair, pool) if pool else []
        chosen = _spot(table, pair, chosen)
    if not chosen or not has_dates({"date": date}, following[: ROWS_OF_HEADINGS if chosen[0].said.currencies else 4]):
        return None
    one = chosen[0]
    date = _own_dates(table, date, [one.place])[one.place]
    if len(named) < 2:
        price_columns.refuse_other_dates(table, date, [at for at in range(len(table.header)) if at != date])
    table.take(f"rates of {pair}", {"date": date, "rate": one.place}, [date], [one.place])
    row = next((cells for _, cells in following if _figure(table, cells, one.place, date)), [])
    every = [replace(other, sample=_figure(table, row, other.place)) for other in every]
    check(table, pair, replace(one, sample=_figure(table, row, one.place)), every)
    return _by_row(table, date, [Source(one.place, pair, one.said.per)])


def _spot(table: Table, pair: str, columns: list[Series]) -> list[Series]:
    """Of several columns for one pair, the middle rate."""
    spot = [one for one in columns if not re.search(f"(?i){RATES['not_spot']}", one.label)]
    plain = [one for one in spot if quoting(one.label).bare]
    middle = [one for one in spot if re.search(f"(?i){RATES['middle']}", one.label)]
    best = plain or middle or spot
    if columns and len(best) != 1:
        raise UnreadableError(
            f"{table.name} has {listed(shown(one.label) for one in columns)} for {pair}; "
            "name the spot rate with --column rate=HEADING"
        )
    return best


def wide(table: Table, following: list[Row]) -> Reading | None:
    """A column for each pair. Currencies are no securities, so a table that does not give their pairs is refused."""
    date = _date(table, following)
    if date is None or not (places := _columns(table, date)):
        return None
    headings, titles = [table.header[place] for place in places], table.above()
    heads_dates = [find(cells[date:][:1], WORDS["columns"]["date"]) == 0 for cells in [*titles, table.header]]
    if any(heads_dates) and not heads_dates[-1] and any(_is_aligned(table, cells) for cells in titles):
        return None  # This is a row of units under the header.
    is_titled = any(re.search(f"(?i){RATES['title']}", cell) for cells in titles for cell in cells)
    if len(places) < 20 and (
        naming := _naming(table, [row for _, row in following if len(row) == len(table.header)], date, date)
    ):
        heading = shown(table.header[min(naming.values())])
        raise UnreadableError(
            f"{table.name} has currencies under {heading}; name their rates with --column rate=HEADING"
        )
    is_plain = not titles and has_dates({"date": date}, following[:1])
    if is_plain and all(re.fullmatch("[A-Z0-9]{1,5}", name) and name not in CURRENCIES for name in headings):
        return None
    every = _series(table, date, places, following)
    paired = [one for one in every if len(one.said.currencies) == 2 and (is_titled or _is_headed_as_a_rate(one))]
    # COP, NOK and RAND are tickers too.
    lone = [one for one in every if quoting(one.label).bare or (is_titled and one.said.currencies)]
    is_sure = is_titled or any(one.label in MAJORS or not re.fullmatch("[A-Z]+", one.label) for one in lone)
    if not (paired or (is_sure and len(lone) * 2 > len(every)) or (is_titled and not any(map(str.isupper, headings)))):
        return None
    if len(paired) < len(every) and paired:
        raise UnreadableError(
            f"{table.name} mixes prices with rates ({listed(one.label for one in paired)}); "
            "split it, or use --ignore, or name one pair with --pair"
        )
    pairs = {one.said.pair for one in every if not re.search(f"(?i){RATES['not_spot']}", one.label)} - {None}
    if len(pairs) < len(every) or any(one.multiplier for one in every):
        raise refuse_all(table.name, every)
    sources = [Source(one.place, str(one.said.pair), one.said.per) for one in every]
    own = _own_dates(table, date, places)
    dates = sorted(set(own.values()))
    table.take("exchange rates", {"date": dates[0]}, dates, places)
    table.taken["a pair each"] = listed((source.pair for source in sources), 4)
    parts = [_by_row(table, at, [source for source in sources if own[source.place] == at]) for at in dates]
    return lambda: (item for part in parts for item in part())


def _own_dates(table: Table, date: int, places: list[int]) -> dict[int, int]:
    """Series that stand side by side may each have their own dates, on their left."""
    dates = {date, *price_columns.dates_of_wide(table, date)}
    if "date" in table.options.columns or all(
        len({"".join(row[at:][:1]) for at in dates}) == 1 for _, row in table.rows()
    ):
        dates = {date}
    starts = [at for at in dates if at == date or at - 1 not in dates]
    own = {place: max((at for at in starts if at < place), default=date) for place in places}
    first = min(own.values())
    table.header = [
        name * (at == first or key(name) != key(table.header[first])) for at, name in enumerate(table.header)
    ]
    return own


def _by_row(table: Table, date: int, sources: list[Source]) -> Reading:
    return partial(rates.read, table, date, [source.place for source in sources], lambda _: sources, by_day=False)


def of_pairs(table: Table, date: int, pairs: dict[int, str]) -> Reading:
    return _by_row(table, date, [Source(*column) for column in pairs.items()])


def _is_headed_as_a_rate(one: Series) -> bool:
    """As "Euro Stoxx 50 in USD" is not."""
    headed = quoting(one.label)
    if len(headed.currencies) == 2:
        return headed.bare or bool(re.search(rf"(?i){RATES['title']}|{RATES['link']}", one.label))
    return one.said.bare and (headed.bare or not re.fullmatch("[A-Z]{1,5}", one.label))


def _pair(table: Table) -> str | None:
    return table.options.pair and (as_pair(table.options.pair) or table.options.pair.upper())


def _called_a_rate(table: Table) -> int | None:
    found = table.roles("date", "rate", "close")
    if "close" in table.options.columns and "rate" not in table.options.columns:
        return found.get("close")
    if (place := found.get("rate", find(table.header, RATES["rate"]))) is not None:
        return place
    return found.get("close")


def _date(table: Table, following: list[Row]) -> int | None:
    """Under rows of labels such as "Series ID", the dates have no heading of their own."""
    for columns, within in ((table.roles("date"), ROWS_OF_HEADINGS), ({"date": 0}, 1)):
        if has_dates(columns, following[:within]) and not has_dates(columns, [(0, table.header)]):
            dated = [cells for row, cells in following[:within] if has_dates(columns, [(row, cells)])]
            # A row such as "Publication date" has a date in every column.
            is_label = columns["date"] and all(has_dates({"date": at}, [(0, dated[0])]) for at in (1, -1))
            is_title = all(any(map(str.strip, cells[len(table.header) :])) for cells in dated)
            return None if is_title or (is_label and len(table.header) > 2 and not dated[1:]) else columns["date"]
    return None


def _columns(table: Table, date: int) -> list[int]:
    return [
        place
        for place, name in enumerate(table.header)
        if name
        and place != date
        and not is_unused(name, table.options.ignore)
        and key(name).rstrip("0123456789") not in _NO_RATES
    ]


def _series(table: Table, date: int, places: list[int], following: list[Row]) -> list[Series]:
    """Each column, with what its heading, the cells above and below that, and the titles say."""
    below = takewhile(lambda row: not has_dates({"date": date}, [row]), following)
    rows = [cells for cells in [*table.above(), *(cells for _, cells in below)] if _is_aligned(table, cells)]
    notes = _notes(table, date)
    said = (together([table.header[at], *(clean(cells[at]) for cells in rows if cells[at:])]) for at in places)
    scales = [cells for cells in rows if find(cells[:1], RATES["units"] + RATES["power"]) == 0]
    return [
        Series(table.header[at], at, from_notes(one, notes), multiplier="" if one.per else _multiplier(scales, at))
        for at, one in zip(places, said, strict=True)
    ]


def _multiplier(rows: list[list[str]], place: int) -> str:
    cells = (clean(cells[place]) for cells in rows if cells[place:])
    return next((cell for cell in cells if re.fullmatch(r"-?[\d.,]+", cell) and cell not in ("0", "1")), "")


def _is_aligned(table: Table, cells: list[str]) -> bool:
    """Whether a row has a cell for each column, and so is not a title such as "Base, EUR"."""
    filled = sum(map(bool, map(str.strip, cells[1:])))
    is_whole = not any(table.header[len(cells) :]) and not any(cells[len(table.header) :])
    return is_whole and (filled > 1 or (filled == 1 and (not cells[0].strip() or len(table.header) < 4)))


def _notes(table: Table, date: int) -> list[str]:
    """Titles and footnotes. They are looked for below only where --pair says that the table holds rates."""
    rows = islice(table.rows(), None if table.options.pair else 0)
    below = [cells for _, cells in rows if sum(map(bool, cells)) == 1 and not has_dates({"date": date}, [(0, cells)])]
    return [" ".join(cells).strip() for cells in table.above() + below if not _is_aligned(table, cells)]


def _figure(table: Table, cells: list[str], place: int, date: int | None = None) -> Decimal | None:
    if place < len(cells) and (date is None or has_dates({"date": date}, [(0, cells)])):
        with suppress(InvalidError):
            return table.amount("rate", cells[place], positive, vendor=True)
    return None
