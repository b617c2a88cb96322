"""What a command has sent out to clients or kept back, for whoever ran it."""

import datetime
from collections.abc import Iterable, Mapping
from decimal import Decimal

from sqlalchemy import select

from indexledger.domain.arithmetic import calculation, change_bp
from indexledger.projections.alerts import acknowledgements, alert_rows, held_days
from indexledger.projections.queries import Queries
from indexledger.projections.rows import AlertRow, LastDayRow, Stored
from indexledger.projections.tables import IS_ALERT, current, facts, levels, trail


def published_since(queries: Queries, start: int) -> list[LastDayRow]:
    """The last day of each index that has a new one, or new levels for it."""
    before, found = Queries(queries.connection, start), []
    for name in sorted(set(queries.connection.scalars(select(levels.c.index_name).where(levels.c.position > start)))):
        now, then = ([(c.date, c.pr, c.tr, c.ntr) for c in side.last_closes(name)] for side in (queries, before))
        if now and now != then:
            date, *amounts = now[0]
            found.append(_last_day(queries, name, date, dict(zip(("pr", "tr", "ntr"), amounts, strict=True))))
    return found


def held_levels(queries: Queries, held: Iterable[Stored]) -> list[LastDayRow]:
    return [_last_day(queries, day["index"], day["date"], day["levels"]) for day in held]


def alerts_since(queries: Queries, start: int, held: Iterable[Stored]) -> list[AlertRow]:
    """With those of the held days. One that a restatement only raises again is no news."""
    raised = queries.trail(IS_ALERT, trail.c.position > start, current(trail, queries.position))
    replaced = queries.trail(IS_ALERT, trail.c.position <= start, trail.c.superseded > start) if raised else []
    old = {(row["index"], row["date"], row["text"]) for row in replaced}
    return alert_rows(queries, (row for row in raised if (row["index"], row["date"], row["text"]) not in old), held)


def launched_since(queries: Queries, start: int) -> list[Stored]:
    return queries.trail(trail.c.position > start, trail.c.event == "IndexLaunched", current(trail, queries.position))


def acknowledged_since(queries: Queries, start: int) -> list[Stored]:
    return acknowledgements(queries, facts.c.position > start)


def alerts_have_changed(queries: Queries, seen: int, index: str, day: datetime.date, security: str | None) -> bool:
    """Whether the day has an alert, or for a held one figures, that it did not have at the position `seen`."""

    def standing(known: Queries) -> set[str]:
        held = (alert for found in held_days(known, index) if found["date"] == str(day) for alert in found["alerts"])
        figures = {alert["figures"] for alert in held if security in (None, alert["security"])}
        return figures | {row["text"] for row in known.alerts(index, day, day) if security in (None, row["security"])}

    return not standing(queries) <= standing(Queries(queries.connection, seen))


@calculation
def _last_day(queries: Queries, index: str, date: str, amounts: Mapping[str, str]) -> LastDayRow:
    pr, tr, ntr = (Decimal(amounts[series]) for series in ("pr", "tr", "ntr"))
    previous = queries.last_closes(index, datetime.date.fromisoformat(date) - datetime.timedelta(1))
    change = change_bp(Decimal(previous[0].pr), pr) if previous else None
    return {"index": index, "date": date, "pr": pr, "tr": tr, "ntr": ntr, "change_bp": change}
