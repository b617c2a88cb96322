"""The columns of holdings that have no role, and yet could change what is held."""

import re
from collections.abc import Iterator
from itertools import groupby

from indexledger.domain.errors import listed, shown
from indexledger.domain.messages.field_types import SUBUNITS
from indexledger.infra.reader.holdings.rows import Line, lenient
from indexledger.infra.reader.spellings import UnreadableError
from indexledger.infra.reader.table import Table, has_dates
from indexledger.infra.reader.vocabulary import CURRENCIES, WORDS, is_unused, key

_WORDS = WORDS["holdings"]


def refuse_doubtful_columns(table: Table, columns: dict[str, int], held: list[Line]) -> None:
    for place, heading in enumerate(table.header):
        has_role = place in columns.values() and place != columns.get("class")
        if heading and not has_role and not is_unused(heading, table.options.ignore):
            for doubt in _doubts(table, columns, heading, [line.at(place) for line in held]):
                raise UnreadableError(
                    f"{table.name}: the column {shown(heading)} {doubt}, or leave it out with --ignore {shown(heading)}"
                )


def _doubts(table: Table, columns: dict[str, int], heading: str, column: list[str]) -> Iterator[str]:
    cells = set(column) - {"", "-"}
    if not re.search(_WORDS["own_dates"], heading) and _are_runs_of_days(column):
        yield f"has several days; if each has its own composition, pass --column as_of={shown(heading)}"
    not_held = {cell for cell in cells if re.fullmatch(_WORDS["not_held"], cell)}
    if not_held and all(re.fullmatch(_WORDS["held"], cell) for cell in cells - not_held):
        kept = shown(f"{heading}={min(cells - not_held, default='VALUE')}")
        yield f"marks rows as {listed(map(shown, not_held))}; keep those that are held with --where {kept}"
    lacks_currencies = table.options.base_date and columns.keys().isdisjoint(("currency", "trading_currency"))
    is_the_funds = len(cells) == 1 and re.search(_WORDS["of_the_fund"], heading)
    if lacks_currencies and not is_the_funds and cells - {"USD"} and cells <= {*CURRENCIES, *SUBUNITS}:
        yield f"has currencies; if the securities trade in them, pass --column currency={shown(heading)}"
    shares = table.header[columns["shares"]] if "shares" in columns else ""
    is_applied = not shares or "index" in key(shares) or "shares" in table.options.columns
    if not is_applied and re.search(_WORDS["factors"], heading) and {lenient(table, c) for c in cells} - {0, 1, 100}:
        weights = f"take the weights with --ignore {shown(shares)}" if "weight" in columns else "apply it in the file"
        yield f"has factors that {shown(shares)} may lack; {weights}"


def _are_runs_of_days(column: list[str]) -> bool:
    runs = [list(run) for _, run in groupby(column)]
    return 1 < len(runs) == len(set(column)) and all(
        run[1:] and not re.fullmatch(r"[\d.]{1,7}", run[0]) and has_dates({"date": 0}, [(0, run)]) for run in runs
    )
