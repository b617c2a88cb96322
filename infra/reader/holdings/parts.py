"""Telling apart the funds, days and listings that one table of holdings may have."""

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

from indexledger.domain.arithmetic import total
from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.infra.reader.holdings.rows import Line, Lines, lenient
from indexledger.infra.reader.spellings import UnreadableError
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, find, is_unused, key

DATES = ("effective", "as_of", "day")


@dataclass
class Part:
    """One composition."""

    held: list[Line] = field(default_factory=list)
    spare: list[Line] = field(default_factory=list)


def is_whole(weight: Decimal) -> bool:
    return any(abs(weight / size - 1) <= Decimal("0.005") for size in (1, 100))


def funds_are_names(table: Table, columns: dict[str, int], held: list[Line]) -> bool:
    """Schwab heads the names of its holdings "Fund Name"."""
    if "name" in columns or "fund" not in columns or "name" not in key(table.header[columns["fund"]]):
        return False
    pairs = {(line.security, line.text("fund")) for line in held}
    return len(pairs) > 1 and len(pairs) == len(dict(pairs)) == len({name for _, name in pairs})


def refuse_several_funds(table: Table, columns: dict[str, int], held: list[Line]) -> None:
    words = WORDS["columns"]["fund"] + WORDS["holdings"]["columns"]["fund"]
    for place, heading in enumerate(table.header):
        is_other = place not in columns.values() and not is_unused(heading, table.options.ignore)
        if place == columns.get("fund") or (is_other and find([heading], words) == 0):
            funds = {line.at(place) for line in held} - {""}
            counts_rows = key(heading) == "index" and len(funds) == len(held) and all(map(str.isdecimal, funds))
            if len(funds) > 1 and not counts_rows:
                raise UnreadableError(
                    f"{table.name} has the holdings of several funds or indices ({listed(funds, 4)}); keep one with "
                    f"{_where(heading, min(funds))}, or take them as one with --ignore {shown(heading)}"
                )


def by_day(table: Table, place: int, found: Lines) -> dict[datetime.date, Part]:
    """The compositions of a history, earliest first."""
    heading, parts = table.header[place], defaultdict[datetime.date, Part](Part)
    advice = f"keep one day with {_where(heading, found.held[0].at(place))}, or take all rows as one composition with "
    advice += f"--ignore {shown(heading)}"
    for line in found.held:
        try:
            parts[table.date_in(line.at(place))].held.append(line)
        except UnreadableError:
            raise
        except InvalidError as error:
            raise UnreadableError(f"{table.origin(line.row)}: {error}; {advice}") from None
    for part in parts.values():
        spellings = {line.at(place) for line in part.held}
        part.spare = [line for line in found.spare if line.at(place) in spellings]
    history = dict(sorted(parts.items()))
    if table.options.columns.keys().isdisjoint(("effective", "as_of")):
        for (_, before), (day, after) in pairwise(history.items()):
            if not _are_both_whole(before, after, weighted="shares" not in found.held[0].cell):
                raise UnreadableError(
                    f"{table.name} has rows of several days, and those of {day} seem to be no whole composition; "
                    f"{advice}; if each day's rows are whole, pass --column as_of={shown(heading)} "
                    f"for holdings at that close, or --column effective={shown(heading)}"
                )
    return history


def _are_both_whole(before: Part, after: Part, *, weighted: bool) -> bool:
    """A list of changes, or of the days on which holdings were bought, must not pass for a history."""
    if weighted and all(is_whole(total(line.amount for line in one.held + one.spare)) for one in (before, after)):
        return True
    old, new = ({line.security for line in part.held} for part in (before, after))
    return len(old & new) * 2 >= max(len(old), len(new))


def check_lots(table: Table, columns: dict[str, int], first: Line, second: Line) -> None:
    """Two rows of a security are lots, to be added up, only if they differ in their amounts and in nothing else."""
    twice, amounts = f"{first.security} is here twice", {columns.get(role) for role in ("shares", "weight", "value")}
    otherwise = "if these are two securities, use --column security=ISIN, or =Name"
    is_named_alike = first.text("name") and first.text("name") == second.text("name")
    for place, heading in enumerate(table.header):
        one, other = first.at(place), second.at(place)
        if one == other or place in amounts or place == columns.get("name") or is_unused(heading, table.options.ignore):
            continue
        is_telling = place in {columns.get("price"), columns.get("local_price")} or re.search(
            WORDS["holdings"]["telling"], heading
        )
        is_date = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", one)
        if is_telling or is_date or not (lenient(table, one) or lenient(table, other) or not heading):
            raise InvalidError(
                f"{twice}, with {shown(one)} and {shown(other)} as {shown(heading)}; {otherwise}; "
                f"{_where(heading, one)} keeps only such rows"
                + (f", and --ignore {shown(heading)} adds them up" if is_named_alike else "")
            )
    if not is_named_alike:
        raise InvalidError(f"{twice}; {otherwise}")
    if first.cells == second.cells:
        raise InvalidError(f"{twice}, in rows that are alike; delete one, or add them up in the file")


def _where(heading: str, value: str) -> str:
    return f"--where {shown(f'{heading}={value}', 200)}"
