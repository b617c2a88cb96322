"""What clients are told: reviews, additions and deletions, changes of rules, restatements, and the end of an index."""

from collections.abc import Iterator

from sqlalchemy import select

from indexledger.domain.errors import listed
from indexledger.projections.cases import correction
from indexledger.projections.queries import Date, Queries, Record
from indexledger.projections.tables import current, facts, standing, trail

FROM_THE_TRAIL = {
    "ReviewAnnounced": "review",
    "ReviewApplied": "review",
    "ConstituentAdded": "addition",
    "SpinOffAdded": "addition",
    "ConstituentDeleted": "deletion",
    "SpecialRebalanceTriggered": "special_rebalance",
    "RulesChanged": "methodology",
    "HistoryRestated": "restatement",
    "IndexTerminated": "termination",
}


def announcements(queries: Queries, index: str | None = None, start: Date = None, end: Date = None) -> list[Record]:
    """By `date`, the day on which each was made. One that comes from a message is listed from its arrival."""
    if index:
        queries.require_index(index)
    ahead = list(_from_messages(queries))
    told = {(row["index"], row["kind"], row["effective"]) for row in ahead}
    rows = [row for row in ahead if index in (None, row["index"])]
    rows += [
        row for row in _from_the_trail(queries, index) if (row["index"], row["kind"], row["effective"]) not in told
    ]
    rows = [row for row in rows if str(start or "") <= row["date"] <= str(end or "~")]
    return sorted(rows, key=lambda row: (row["date"], row["position"]))


def _from_the_trail(queries: Queries, index: str | None) -> Iterator[Record]:
    of_index = [trail.c.index_name == index] if index else []
    announced: dict[tuple[str, str | None], str] = {}
    for event in queries.trail(*of_index, trail.c.event.in_(FROM_THE_TRAIL), current(trail, queries.position)):
        name, kind, text = event["event"], FROM_THE_TRAIL[event["event"]], event["summary"]
        date, effective = event["date"], event["date"]
        if kind == "review":
            date, effective = event.get("announcement") or event["reference"], event.get("effective", effective)
            changes = [
                f"{word}: {listed(event[part], 30)}"
                for part, word in (("joiners", "in"), ("leavers", "out"))
                if event.get(part)
            ]
            text = "; ".join([event["kind"], *(changes or ["no change of members"])])
            kind = "special_rebalance" if event["kind"] == "special" else kind
            # The result is told again only if it is not what was announced.
            if announced.get(key := (event["index"], effective)) == text:
                continue
            date, announced[key] = effective if key in announced else date, text
        elif kind in ("addition", "deletion"):
            if event["reason"] in ("review", "launch"):
                continue
            text = event["reason"]
        elif name == "HistoryRestated":
            if not event["case"]:
                continue
            date, text = (
                event["recorded_at"][:10],
                f"case {event['case']}: {correction(queries, event['case'])['reason']}",
            )
        elif name == "SpecialRebalanceTriggered":
            effective, text = None, f"triggered: {text}"
        yield _row(date, effective, event["index"], kind, text, event["position"], event["security"])


def _from_messages(queries: Queries) -> Iterator[Record]:
    query = select(facts.c.position).where(facts.c.type.in_(("amendment", "terminate")), standing(queries.position))
    for position in queries.connection.scalars(query.order_by(facts.c.position)).all():
        sent = queries.message(position)
        message, arrived = sent["message"], sent["recorded_at"][:10]
        if message["type"] == "amendment":
            effective = message["effective"]
            yield _row(min(arrived, effective), effective, message["index"], "methodology", message["reason"], position)
            continue
        date, last = message.get("announced") or min(arrived, message["date"]), message["date"]
        yield _row(date, last, message["index"], "termination", message["notice"], position)
        for child in _descendants(queries, message["index"]):
            yield _row(
                date,
                last,
                child,
                "termination",
                f"it draws on {message['index']}, which ends: {message['notice']}",
                position,
            )


def _descendants(queries: Queries, index: str) -> list[str]:
    parents = {name: queries.describe(name)["parent"] for name in queries.index_names()}
    family = [index]
    for member in family:
        family += [name for name, parent in parents.items() if parent == member and name not in family]
    return family[1:]


def _row(
    date: str, effective: str | None, index: str, kind: str, text: str, position: int, security: str | None = None
) -> Record:
    return {
        "date": date,
        "effective": effective,
        "index": index,
        "kind": kind,
        "security": security,
        "text": text,
        "position": position,
    }
