"""Which published numbers differ between two moments, and through which case."""

import datetime
from collections import defaultdict
from decimal import Decimal
from itertools import zip_longest
from typing import Any

from sqlalchemy import Row, select

from indexledger.domain.arithmetic import ONE, calculation, change_bp
from indexledger.domain.errors import NotFoundError
from indexledger.projections.queries import Queries
from indexledger.projections.rows import DiffRow
from indexledger.projections.tables import levels, restatements

FIGURES = ("pr", "tr", "ntr", "divisor")


@calculation
def diff(queries: Queries, index: str, since: int) -> list[DiffRow]:
    """The published numbers that differ from those known at the position `since`, and the case behind each.

    Days that were first published between the two moments are news, not differences.
    """
    first, second = Queries(queries.connection, since), queries
    first.require_index(index)
    early, late = sorted((first.position, second.position))
    query = select(restatements).where(restatements.c.index_name == index)
    if not Queries(first.connection, early).last_closes(index):
        raise NotFoundError(f"{index} had published nothing at position {early}, so there is nothing to compare")
    restated = list(first.connection.execute(query.where(restatements.c.position.between(early + 1, late))))
    if not restated:
        return []
    case_at = {row.position: row.case_id for row in restated}
    start = min(row.date for row in restated)
    last = Queries(first.connection, early).last_closes(index)
    query = select(levels).where(levels.c.index_name == index, levels.c.date.between(start, last[0].date))
    versions = defaultdict(list)
    for row in first.connection.execute(query.where(levels.c.position <= late).order_by(levels.c.position)):
        if row.superseded is None or row.superseded > early:
            versions[row.date].append(row)
    rows: list[DiffRow] = []
    for day, history in sorted(versions.items()):
        before, after = (_at(history, side.position) for side in (first, second))
        if before is after:
            continue
        found = _figures(before, after)
        if not found and history[0].divisor:
            found = _holdings(first, second, index, datetime.date.fromisoformat(day))
        for name, security, old, new in found:
            steps = [one.superseded for one, two in zip_longest(history, history[1:]) if _moved(name, one, two)]
            if history[0].position > early:
                steps.insert(0, max(position for position in case_at if position < history[0].position))
            cases = list(dict.fromkeys(filter(None, map(case_at.get, steps))))
            # The ratio is taken first, which settles the last digit.
            change = change_bp(ONE, new / old) if old and new is not None else None
            difference: DiffRow = {
                "date": day,
                "number": name,
                "security": security,
                "before": old,
                "after": new,
                "change_bp": change,
                "case": ", ".join(cases),
                "back_tested": history[-1].back_tested,
            }
            rows.append(difference)
    return rows


Difference = tuple[str, str | None, Decimal | None, Decimal | None]


def _at(history: list[Row[Any]], position: int) -> Row[Any] | None:
    return next((row for row in history if row.position <= position < (row.superseded or position + 1)), None)


def _moved(name: str, one: Row[Any], two: Row[Any] | None) -> bool:
    return two is None or name not in FIGURES or one._mapping[name] != two._mapping[name]


def _figures(before: Row[Any] | None, after: Row[Any] | None) -> list[Difference]:
    old, new = (
        {name: Decimal(row._mapping[name]) for name in FIGURES if row._mapping[name]} if row else {}
        for row in (before, after)
    )
    return [(name, None, old.get(name), new.get(name)) for name in FIGURES if old.get(name) != new.get(name)]


def _holdings(first: Queries, second: Queries, index: str, day: datetime.date) -> list[Difference]:
    """For a restated day whose levels did not change."""
    old, new = (
        {row["security"]: dict[str, Any](row) for row in queries.holdings(index, day)} for queries in (first, second)
    )
    pairs = (
        (column, name, old.get(name, {}).get(column), new.get(name, {}).get(column))
        for name in sorted(old | new)
        for column in ("shares", "price")
    )
    return [pair for pair in pairs if pair[2] != pair[3]]
