"""What clients are told: reviews, additions and deletions, changes of rules, corrections, and the end of an index."""

from collections.abc import Iterator
from functools import partial

from sqlalchemy import select

from indexledger.domain.errors import listed
from indexledger.domain.index.aggregate import FALLEN_TO_ZERO
from indexledger.projections.cases import correction, corrections
from indexledger.projections.client_notices import public_text, taken_forward
from indexledger.projections.inbox import Date
from indexledger.projections.queries import Queries
from indexledger.projections.rows import AnnouncementRow, Stored
from indexledger.projections.tables import cases, current, facts, standing, trail
from indexledger.projections.why import MOVES

FROM_THE_TRAIL = {
    "ReviewAnnounced": "review",
    "ReviewApplied": "review",
    "ConstituentAdded": "addition",
    "SpinOffAdded": "addition",
    "ConstituentDeleted": "deletion",
    "SpecialRebalanceTriggered": "special_rebalance",
    "RulesChanged": "methodology",
    "HistoryRestated": "restatement",
    "TakenForward": "correction",
    "IndexTerminated": "termination",
}


def announcements(
    queries: Queries, index: str | None = None, start: Date = None, end: Date = None
) -> list[AnnouncementRow]:
    """What clients are told, by the day it was made known. One that comes from a message is listed from its arrival."""
    if index:
        queries.require_index(index)
    sent = _sent(queries)
    rows = [row for row in _ahead(queries, sent) if index in (None, "", row["index"])]
    done = _from_the_trail(queries, index, sent, {row["index"] for row in rows if row["kind"] == "termination"})
    by_rule = list(_by_rule(queries, index))
    # A change is told again on its day only if the last word on it was something else.
    told = {_key(row): row["kind"] for row in by_rule}
    rows += [*by_rule, *(row for row in done if told.get(_key(row)) != row["kind"])]
    rows += _forwards(queries, index)
    rows = [row for row in rows if str(start or "") <= row["date"] <= str(end or "~")]
    return sorted(rows, key=lambda row: (row["date"], row["position"]))


def _from_the_trail(
    queries: Queries, index: str | None, sent: dict[str, Stored], ending: set[str]
) -> Iterator[AnnouncementRow]:
    """`ending` are the indices whose end a message has told."""
    of_index = [trail.c.index_name == index] if index else []
    announced: dict[tuple[str, str | None], str] = {}
    for event in queries.trail(*of_index, trail.c.event.in_(FROM_THE_TRAIL), current(trail, queries.position)):
        name, kind, text = event["event"], FROM_THE_TRAIL[event["event"]], event["summary"]
        date, effective = event["date"], event["date"]
        causes = [sent[cause] for cause in event["causes"] if cause in sent]
        if kind == "methodology" and any(cause["type"] == "amendment" for cause in causes):
            continue
        if kind == "termination" and event["index"] in ending and event["notice"] != FALLEN_TO_ZERO:
            continue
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
            date = min([date, *(cause["date"] for cause in causes if cause["type"] == "change")])
            text = event["reason"]
        elif name == "HistoryRestated":
            if not event["case"]:
                continue
            date, text = (
                event["recorded_at"][:10],
                f"case {event['case']}: {public_text(correction(queries, event['case']))}",
            )
        elif name == "TakenForward":
            # An index's own case is told from its decision.
            if any(correction(queries, case)["index"] == event["index"] for case in event["cases"]):
                continue
            text = f"case {', '.join(event['cases'])}: the index takes the holdings that it should have had"
        elif name == "SpecialRebalanceTriggered":
            effective, text = None, f"triggered: {text}"
        yield _row(date, effective, event["index"], kind, text, event["position"], event["security"])


def _by_rule(queries: Queries, index: str | None) -> Iterator[AnnouncementRow]:
    """What each list of coming changes adds to the one before, and each change that has not kept to its word."""
    for name in [index] if index else queries.index_names():
        lists = queries.trail(trail.c.index_name == name, trail.c.event == "ChangesAnnounced")
        told: dict[tuple[str, str, str], int] = {}
        for event in lists:
            date, position = event["date"], event["position"]
            new = {(c["effective"], c["kind"], c["security"]): c["reason"] for c in event.get("changes", ())}
            for key in [key for key in told if key[0] > date and key not in new]:
                del told[key]
                yield _withdrawal(date, name, key, position)
            for key in [key for key in new if key not in told]:
                told[key] = position
                yield _row(date, key[0], name, key[1], new[key], position, key[2])
        if told:
            days = trail.c.index_name == name, trail.c.date.in_({effective for effective, _, _ in told})
            moves = queries.trail(*days, trail.c.event.in_(MOVES), current(trail, queries.position))
            made = {(move["date"], FROM_THE_TRAIL[move["event"]], move["security"]) for move in moves}
            last = next((close.date for close in queries.last_closes(name)), "")
            yield from (_withdrawal(key[0], name, key, told[key]) for key in told if key[0] <= last and key not in made)


def _withdrawal(date: str, index: str, change: tuple[str, str, str], position: int) -> AnnouncementRow:
    effective, kind, security = change
    return _row(date, effective, index, "withdrawal", f"the {kind} on that day is called off", position, security)


def _key(row: AnnouncementRow) -> tuple[str | None, ...]:
    return row["index"], row["effective"], row["security"]


def _forwards(queries: Queries, index: str | None) -> Iterator[AnnouncementRow]:
    for case in corrections(queries, cases.c.status == "forward", *([cases.c.index_name == index] if index else [])):
        if case["decided"] and case["decided_at"] and (told := taken_forward(queries, case)):
            effective, text = told[0], f"case {case['case']}: {told[1]}"
            yield _row(case["decided_at"][:10], effective, case["index"], "correction", text, case["decided"])


def _sent(queries: Queries) -> dict[str, Stored]:
    """The decisions that stand, by id. One that a case has kept from its day is told only if and when it acts."""
    kinds = facts.c.type.in_(("amendment", "change", "terminate"))
    query = select(facts.c.position).where(kinds, standing(queries.position)).order_by(facts.c.position)
    kept = {
        (case["index"], cause): case["decided"] or queries.position
        for case in corrections(queries)
        if case["status"] in ("pending", "rejected", "forward")
        for cause in case["causes"]
    }
    found, names = {}, set(queries.index_names())
    for position in queries.connection.scalars(query).all():
        stored = queries.message(position)
        message = stored["message"]
        if message["index"] in names and position > kept.get((message["index"], message["id"]), 0):
            effective = message.get("effective") or message["date"]
            date = message.get("announced") or min(stored["recorded_at"][:10], effective)
            found[message["id"]] = message | {"date": date, "effective": effective, "position": position}
    return found


def _ahead(queries: Queries, sent: dict[str, Stored]) -> Iterator[AnnouncementRow]:
    for message in sent.values():
        index, effective = message["index"], message["effective"]
        row = partial(_row, message["date"], effective, position=message["position"])
        last = next((close.date for close in queries.last_closes(index)), None)
        if message["type"] == "amendment":
            yield row(index, "methodology", message["reason"])
        elif message["type"] == "terminate":
            yield row(index, "termination", message["notice"])
            for child, follows in _descendants(queries, index).items():
                ended = _ended(queries, child)
                # One that ended while its parent went on has nothing to be told.
                if not (ended and last and ended < last):
                    text = f"it draws on {index}, which ends: {message['notice']}"
                    yield row(child, "termination" if follows else "parent_termination", text)
        elif last and last < effective and not _ended(queries, index):
            # Once a change has been made, the trail says what came of it.
            members = queries.composition(index, last)[0]
            for name in message.get("delete", ()) if members else ():
                yield row(index, "deletion", "committee change", security=name)
            for name in sorted(message.get("add", {}).keys() - members.keys()) if members else ():
                yield row(index, "addition", "committee change", security=name)


def _ended(queries: Queries, index: str) -> str | None:
    turns = queries.trail(trail.c.index_name == index, trail.c.event.in_(("IndexTerminated", "IndexResumed")))
    return turns[-1]["date"] if turns and turns[-1]["event"] == "IndexTerminated" else None


def _descendants(queries: Queries, index: str) -> dict[str, bool]:
    """Each with whether it ends too, as a derived series does. One with members of its own waits for a decision."""
    ends = {index: True}
    for name in queries.descendants(index):
        about = queries.describe(name)
        ends[name] = ends[about["parent"]] and about["derived"]
    return {name: follows for name, follows in ends.items() if name != index}


def _row(
    date: str, effective: str | None, index: str, kind: str, text: str, position: int, security: str | None = None
) -> AnnouncementRow:
    return {
        "date": date,
        "effective": effective,
        "index": index,
        "kind": kind,
        "security": security,
        "text": text,
        "position": position,
    }
