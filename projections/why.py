"""Why a security is in an index, or out of it."""

import datetime
from decimal import Decimal

from sqlalchemy import select

from indexledger.domain.arithmetic import percent
from indexledger.domain.errors import NotFoundError, shown
from indexledger.projections.coming_changes import coming_changes
from indexledger.projections.event_summaries import figure
from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored, WhyRow
from indexledger.projections.tables import current, trail

MOVES = ("ConstituentAdded", "SpinOffAdded", "ConstituentDeleted")


def why(queries: Queries, index: str, security: str, date: datetime.date | None = None) -> WhyRow:
    """Why a security is in an index, or out of it, on a day: by default the last."""
    day = queries.published_day(index, date)[0].date
    weight = next((row["weight"] for row in queries.holdings(index, date) if row["security"] == security), None)
    standing = trail.c.index_name == index, trail.c.date <= day, current(trail, queries.position)

    def last(*conditions: object) -> Stored | None:
        query = select(trail.c.position).where(*standing, *conditions)  # type: ignore[arg-type]
        position = queries.connection.scalar(query.order_by(trail.c.position.desc()).limit(1))
        return queries.trail(trail.c.position == position)[0] if position else None

    move = last(trail.c.event.in_(MOVES), trail.c.security == security) if security.isprintable() else None
    selection = last(trail.c.event == "SelectionMade")
    # A review that chose no new members did not look at it, and the one before may have.
    while selection and security not in selection["candidates"] and not _ranks(selection):
        selection = last(trail.c.event == "SelectionMade", trail.c.position < selection["position"])
    candidate = selection["candidates"].get(security) if selection else None
    coming = [change for change in coming_changes(queries, index, day) if change["security"] == security]
    if not (move or candidate or coming or queries.knows(security)):
        raise NotFoundError(f"the ledger knows no security {shown(security)}")

    told = [
        f"{security} is in {index} on {day}, at {percent(weight)}."
        if weight is not None
        else f"{security} is not in {index} on {day}."
    ]
    by_selection = selection and move and move["date"] == selection["date"] and move["reason"] in ("review", "launch")
    if selection and candidate is not None and (by_selection or not move or move["position"] < selection["position"]):
        told.append(_selected(selection, candidate, weight is not None))
    elif move:
        causes = f" ({', '.join(move['causes'])})" if move["causes"] else ""
        verb = "left" if move["event"] == "ConstituentDeleted" else "joined"
        told.append(f"It {verb} on {move['date']}: {move['reason']}{causes}.")
    else:
        told.append(
            f"It was no candidate on {selection['as_of']}." if selection else "No review or change has added it."
        )
    weighed = last(trail.c.event.in_(("ReviewApplied", "IndexLaunched")))
    if weight is not None and weighed:
        steps = queries.trail(*standing, trail.c.event == "CappingApplied", trail.c.date == weighed["date"])
        told += _capped([step for step in steps if security in step["before"]], security)
    told += [
        f"It is to {'join' if change['kind'] == 'addition' else 'leave'} on {change['effective']}: {change['reason']}."
        for change in coming
    ]
    rank = (candidate or {}).get("rank")
    return {
        "index": index,
        "security": security,
        "date": day,
        "member": weight is not None,
        "rank": rank,
        "answer": " ".join(told),
    }


def _ranks(selection: Stored) -> bool:
    return any("rank" in candidate for candidate in selection["candidates"].values())


def _selected(selection: Stored, candidate: Stored, is_member: bool) -> str:
    start = f"At the selection for {selection['date']}, on the data of {selection['as_of']}, it"
    overtaken = " It was gone before it could join." if candidate.get("selected") and not is_member else ""
    if "rank" not in candidate:
        verdict = "kept" if candidate.get("selected") else "left out"
        return f"{start} was {verdict}: {candidate['reason']}.{overtaken}"
    ranked = (
        f"ranked {candidate['rank']} by {selection['ranked_by'].replace('_', ' ')} ({figure(candidate['value'], 4)})"
    )
    verdict = "chosen" if candidate.get("selected") else "left out"
    return f"{start} {ranked} and was {verdict}: {candidate['reason']}.{overtaken}"


def _capped(steps: list[Stored], security: str) -> list[str]:
    if not steps:
        return []
    before, after = Decimal(steps[0]["before"][security]), Decimal(steps[-1]["after"][security])
    rules = "; ".join(
        dict.fromkeys(step["rule"] for step in steps if step["before"][security] != step["after"][security])
    )
    return [f"Capping took its weight from {percent(before)} to {percent(after)} ({rules})."] if rules else []
