"""Rows for one security and day that are no corrections, because another column tells them apart."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise

from indexledger.domain.errors import counted, listed, shown
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, find, key

_WORDS = WORDS["prices"]
_TIME = re.compile(r"[ T](?!0?0:00)\d\d?:\d\d")
Keep = Callable[[list[str]], bool]


def other_columns(table: Table, columns: dict[str, int]) -> list[int]:
    """Those that are not taken, not ignored, not the rows' numbers, and no measure of the day's trading."""
    ignored = set(map(key, table.options.ignore))
    return [
        place
        for place, heading in enumerate(table.header)
        if place not in columns.values()
        and key(heading) not in ignored
        and not (heading and _is_measure(heading))
        and not _counts_rows(table, place)
    ]


def _is_measure(heading: str) -> bool:
    name = key(re.sub(r"[(\uff08].*", "", heading))
    is_flag = re.fullmatch(_WORDS["flags"], name) or not name.strip("0123456789")
    return not is_flag and bool(re.fullmatch(_WORDS["measures"], name) or find([heading], WORDS["columns"]["bar"]) == 0)


def _counts_rows(table: Table, place: int) -> bool:
    if key(table.header[place]) not in ("", "index", "row", "no", "序号"):
        return False
    cells = ["".join(cells[place : place + 1]).strip() for _, cells in islice(table.rows(), 20)]
    return all(map(str.isdecimal, cells)) and all(int(one) < int(other) for one, other in pairwise(cells))


def shares_only(table: Table, columns: dict[str, int]) -> Keep | None:
    """Where a symbol has rows of several series, as on India's exchanges, only those of shares are kept."""
    place = find(table.header, _WORDS["series"])
    if place is None or place in columns.values() or key(table.header[place]) in map(key, table.options.ignore):
        return None
    series, shares = defaultdict[str, list[str]](list), _WORDS["share_series"]
    for _, cells in table.rows():
        if len(cells) > max(place, *columns.values()):
            series[_security(columns, cells)].append(_series(cells[place]))
    if not any(len(set(found)) > 1 and set(found).intersection(shares) for found in series.values()):
        return None
    if left := [one for found in series.values() for one in found if one not in shares]:
        table.remarks.append(
            f"left out {counted(len(left), 'row')} of series that are not shares ({listed(set(left), 4)}); "
            f"--where {shown(f'{table.header[place]}={left[0]}')} takes one"
        )
    return lambda cells: _series(cells[place]) in shares


def _series(cell: str) -> str:
    return key(cell).upper()


def refuse_other_series(
    table: Table, columns: dict[str, int], others: Sequence[int], keep: Keep | None = None, closes: Sequence[int] = ()
) -> None:
    """`others` are the columns that could tell rows apart. So could a time of day beside the date.

    A wide table gives its `closes`, and has no column of securities.
    """
    date = columns["date"]
    is_timed = any(_TIME.search("".join(cells[date:][:1])) for _, cells in islice(table.rows(), 5))
    if is_timed and key(table.header[date]) not in map(key, table.options.ignore):
        others = [*others, date]
    if not others:
        return
    amounts = closes or [columns[role] for role in ("close", "volume") if role in columns]
    seen, repeated = set[int](), set[int]()
    for about, _ in _keyed(table, columns, keep):
        (repeated if hash(about) in seen else seen).add(hash(about))
    if not repeated:
        return
    firsts: dict[tuple[str, str], Row] = {}
    for about, (number, cells) in _keyed(table, columns, keep):
        if hash(about) in repeated:
            first = firsts.setdefault(about, (number, cells))
            apart = [place for place in others if clean(first[1][place]) != clean(cells[place])]
            if (
                apart
                and any(first[1][place] != cells[place] for place in amounts)
                and not all(_corrects(table.header[place], first[1][place], cells[place]) for place in apart)
            ):
                raise _told_apart(table, about, first, (number, cells), apart, date, is_long=not closes)


def _corrects(heading: str, earlier: str, later: str) -> bool:
    """Whether a cell calls its row a correction, or gives it a later version or ISO time of writing."""
    if re.fullmatch(_WORDS["versions"], key(heading)) and re.fullmatch(r"\d+|\d{4}-[\d :TZ.-]+", later):
        return (len(later), later) > (len(earlier), earlier)
    return bool(re.search(_WORDS["corrected"], later))


def refuse_reused_tickers(table: Table, columns: dict[str, int], others: Sequence[int]) -> None:
    """A ticker passes from one company to another, and a PERMNO does not."""
    place = find(table.header, _WORDS["lasting_ids"])
    if place is None or place not in others:
        return
    firsts: dict[str, str] = {}
    for (name, _), (number, cells) in _keyed(table, columns, None):
        if (name or table.options.security) and firsts.setdefault(name, cells[place]) != cells[place]:
            heading = table.header[place]
            raise UnreadableError(
                f"{table.origin(number)}: {name or table.options.security} has {shown(heading)} {cells[place]}, and "
                f"earlier {firsts[name]}; keep one with --where {shown(f'{heading}={firsts[name]}')}, "
                f"or take it for the security with --column security={shown(heading)}"
            )


def _security(columns: dict[str, int], cells: list[str]) -> str:
    return clean(cells[columns["security"]]) if "security" in columns else ""


def _keyed(table: Table, columns: dict[str, int], keep: Keep | None) -> Iterator[tuple[tuple[str, str], Row]]:
    size = len(table.header)
    for number, row in table.rows():
        cells = row + [""] * (size - len(row))
        day = table.dates.read(cells[columns["date"]])
        if (
            day[:1].isdigit()
            and ("close" not in columns or cells[columns["close"]].strip())
            and (not keep or keep(cells))
        ):
            yield (_security(columns, cells), day), (number, cells)


def _told_apart(
    table: Table, about: tuple[str, str], first: Row, second: Row, apart: list[int], date: int, *, is_long: bool
) -> UnreadableError:
    # Words tell a series better than figures do.
    place = min(apart, key=lambda at: (not table.header[at], not any(map(str.isalpha, first[1][at] + second[1][at]))))
    heading, one, other = table.header[place], clean(first[1][place]), clean(second[1][place])
    if place == date:
        advice = "keep only each day's last row"
    elif not heading:
        advice = "give that column a heading"
    else:
        advice = f"keep one kind with --where {shown(f'{heading}={one}')}"
        advice += f", or take it for the security with --column security={shown(heading)}" * is_long
    if all(table.header[at] for at in apart):
        advice += "; if the later row is a correction, pass " + " ".join(
            f"--ignore {shown(table.header[at])}" for at in apart
        )
    return UnreadableError(
        f"{table.name}, rows {first[0]} and {second[0]}: {about[0] or table.options.security or 'it'} has two rows for "
        f"{about[1]}, which {shown(heading) if heading else f'column {place + 1}'} tells apart "
        f"({shown(one)} and {shown(other)}); {advice}"
    )
