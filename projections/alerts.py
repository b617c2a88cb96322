"""The alerts of published and held days, and who has acknowledged them."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, select

from indexledger.projections.inbox import Date, within
from indexledger.projections.known_at import head
from indexledger.projections.rows import AlertRow, Stored
from indexledger.projections.tables import IS_ALERT, current, facts, indices, standing, trail

if TYPE_CHECKING:
    from indexledger.projections.queries import Queries

TURNS = ("DayHeld", "IndexBlocked", "IndexResumed", "IndexTerminated")
UNCOUNTED = "unpublished_day"
"""It doubts no published number, and a feed that fills every weekday raises it at each holiday."""


def alerts(queries: "Queries", index: str | None, start: Date, end: Date) -> list[AlertRow]:
    raised = queries.trail(*within(trail, index, start, end), IS_ALERT, current(trail, queries.position))
    held = [day for day in held_days(queries, index) if str(start or "") <= day["date"] <= str(end or "~")]
    return alert_rows(queries, raised, held)


def alert_rows(queries: "Queries", raised: Iterable[Stored], held: Iterable[Stored]) -> list[AlertRow]:
    """From AlertRaised and DayHeld events. A published alert is known by its words, which give its figures."""
    covered: dict[tuple[str, ...], Stored] = {}
    for said in acknowledgements(queries):
        for alert in said["alerts"]:
            for known_by in (alert["text"], alert["figures"]):
                covered[said["index"], said["date"], known_by] = said

    def row(day: Stored, alert: Stored) -> AlertRow:
        is_held = day["event"] == "DayHeld"
        said = covered.get((day["index"], day["date"], alert["figures" if is_held else "text"]), {})
        if not (said or is_held) and alert["kind"] == "special_rebalance":
            said = _special_review_after(queries, day)
        return {
            "index": day["index"],
            "date": day["date"],
            "security": alert.get("security"),
            "kind": alert["kind"],
            "text": alert["text"],
            "held": is_held,
            "acknowledged_by": said.get("by"),
            "reason": said.get("reason"),
        }

    return [*(row(event, event) for event in raised), *(row(day, alert) for day in held for alert in day["alerts"])]


def _special_review_after(queries: "Queries", alert: Stored) -> Stored:
    """It answers the trigger as an acknowledgement would. A scheduled review that comes first is no one's answer."""
    later = trail.c.index_name == alert["index"], trail.c.date > alert["date"], current(trail, queries.position)
    first = select(trail.c.position).where(*later, trail.c.event == "ReviewApplied").order_by(trail.c.position)
    position = queries.connection.scalar(first.limit(1))
    for review in queries.trail(trail.c.position == position) if position else ():
        if review["kind"] == "special" and review["causes"]:
            sent = queries.cause(review["causes"][0], review["revisions"][0])
            return {"by": sent["actor"], "reason": f"the special rebalance took effect on {review['date']}"}
    return {}


def open_alerts(queries: "Queries") -> Iterator[str]:
    """The index of each alert that nobody has acknowledged. Only those that may not count need be read."""
    days = select(facts.c.position).where(
        facts.c.type == "acknowledgement", facts.c.subject == trail.c.index_name, facts.c.date == trail.c.date
    )
    triggers = trail.alias()
    triggered = select(triggers.c.position).where(
        triggers.c.index_name == trail.c.index_name,
        triggers.c.date == trail.c.date,
        triggers.c.event == "SpecialRebalanceTriggered",
    )
    published = IS_ALERT, current(trail, queries.position)
    answerable = days.exists() | triggered.exists() | trail.c.security.is_(None)
    yield from queries.connection.scalars(select(trail.c.index_name).where(*published, ~answerable)).all()
    rest = alert_rows(queries, queries.trail(*published, answerable), held_days(queries))
    counted = (row for row in rest if row["held"] or row["kind"] != UNCOUNTED)
    yield from (row["index"] for row in counted if not row["acknowledged_by"])


def acknowledgements(queries: "Queries", *conditions: ColumnElement[bool]) -> list[Stored]:
    """What each one that stands was found to cover. The conditions are on `facts`."""
    sent = facts.c.type == "acknowledgement", standing(queries.position), *conditions
    if not (stand := set(queries.connection.execute(select(facts.c.id, facts.c.revision).where(*sent)))):
        return []
    days = facts.join(trail, (trail.c.index_name == facts.c.subject) & (trail.c.date == facts.c.date))
    read = select(trail.c.position).select_from(days).where(*sent, trail.c.event == "AlertsAcknowledged")
    found = queries.trail(trail.c.position.in_(read.correlate(None)))
    return [said for said in found if (said["causes"][0], said["revisions"][0]) in stand]


def held_days(queries: "Queries", index: str | None = None) -> list[Stored]:
    """The DayHeld event of each index that is waiting on one."""
    names = select(indices.c.name).where(*([indices.c.name == index] if index else [])).order_by(indices.c.name)
    if queries.position >= head(queries.connection):
        names = names.where(indices.c.blocked.is_not(None))
    found = []
    for name in queries.connection.scalars(names).all():
        since = [trail.c.date >= close.date for close in queries.last_closes(name)]
        turns = queries.trail(trail.c.index_name == name, *since, trail.c.event.in_(TURNS))
        found += [turn for turn in turns[-1:] if turn["event"] == "DayHeld"]
    return found
