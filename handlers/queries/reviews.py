"""An index's reviews: those that took place, from its trail, and the next one."""

import datetime
from decimal import Decimal

from indexledger.domain.arithmetic import calculation
from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError, NotFoundError
from indexledger.domain.market.calendar import DAY
from indexledger.domain.timeline.proforma import coming
from indexledger.handlers.queries.methodologies import dates_of
from indexledger.projections.history import History
from indexledger.projections.queries import Queries
from indexledger.projections.rows import RankingRow, ReviewDetails, ReviewRow, ScheduleRow, Stored
from indexledger.projections.session import Session
from indexledger.projections.trail import standing_events

OCCASIONS = ("ReviewApplied", "IndexLaunched")
MOVES = ("ConstituentAdded", "ConstituentDeleted")


def reviews(queries: Queries, index: str) -> list[ReviewRow]:
    """The reviews that have taken effect, the latest first, down to the launch."""
    occasions = (
        _with_moves(occasion, standing_events(queries, index, MOVES, datetime.date.fromisoformat(occasion["date"])))
        for occasion in standing_events(queries, index, OCCASIONS)[::-1]
    )
    return [
        {
            "date": occasion["date"],
            "kind": occasion.get("kind", "launch"),
            "reference": occasion.get("reference"),
            "announcement": occasion.get("announcement"),
            "constituents": occasion.get("constituents"),
            "joiners": occasion.get("joiners", []),
            "leavers": occasion.get("leavers", []),
        }
        for occasion in occasions
    ]


def _with_moves(occasion: Stored, events: list[Stored]) -> Stored:
    """Also those who came or went that morning outside the review's selection, such as a replacement."""
    if occasion["event"] != "ReviewApplied":
        return occasion
    added, deleted = ({event["security"] for event in events if event["event"] == kind} for kind in MOVES)
    joiners, leavers = added | set(occasion.get("joiners", ())), deleted | set(occasion.get("leavers", ()))
    later = [event for event in events if event["position"] > occasion["position"]]
    counted = {*occasion.get("joiners", ()), *occasion.get("leavers", ())}
    kinds = [event["event"] for event in later if event["security"] not in counted]
    count = occasion["constituents"] + kinds.count("ConstituentAdded") - kinds.count("ConstituentDeleted")
    return occasion | {
        "joiners": sorted(joiners - leavers),
        "leavers": sorted(leavers - joiners),
        "constituents": count,
    }


def review(queries: Queries, index: str, date: datetime.date) -> ReviewDetails:
    """The review or launch of a day: who is in or out and why, and the weights before and after capping."""
    events = standing_events(queries, index, (*OCCASIONS, *MOVES, "SelectionMade", "CappingApplied"), date)
    last = {event["event"]: event for event in events}
    if not (occasion := last.get("ReviewApplied") or last.get("IndexLaunched")):
        raise NotFoundError(f"no review of {index} took effect on {date}")
    reviewed = {*occasion.get("joiners", ()), *occasion.get("leavers", ())}
    moved = {
        event["security"]: event["reason"]
        for event in events
        if event["event"] in MOVES and "kind" in occasion and event["security"] not in reviewed
    }
    occasion = _with_moves(occasion, events)
    selection, steps = last.get("SelectionMade", {}), [event for event in events if event["event"] == "CappingApplied"]
    held = {row["security"]: row["weight"] for row in queries.holdings(index, date, at_open=True)}
    joiners = set(occasion.get("joiners", ()) if "kind" in occasion else held)
    leavers, candidates = set(occasion.get("leavers", ())), selection.get("candidates", {})
    names = held.keys() | leavers | candidates.keys()
    tickers = queries.tickers(str(date), names)
    unselected = "as the message gave it" if occasion["causes"] else "this review makes no new selection"
    unexplained = "no longer a candidate" if selection else unselected
    rows: list[RankingRow] = []
    for name in names:
        candidate = candidates.get(name, {})
        outcome = "joins" if name in joiners else "leaves" if name in leavers else "stays" if name in held else "out"
        rows.append(
            {
                "security": name,
                "ticker": tickers.get(name, name),
                "outcome": outcome,
                "rank": candidate.get("rank"),
                "value": candidate.get("value"),
                "reason": moved.get(name) or candidate.get("reason", "" if selection and name in held else unexplained),
                "before": _weight(steps[:1], "before", name),
                "after": _weight(steps[-1:], "after", name),
                "weight": held.get(name),
            }
        )
    rows.sort(key=lambda row: (row["rank"] is None, row["rank"], -(row["weight"] or 0), row["security"]))
    return {
        "index": index,
        "date": str(date),
        "kind": occasion.get("kind", "launch"),
        "reference": occasion.get("reference", str(date)),
        "announcement": occasion.get("announcement"),
        "selection": selection.get("as_of"),
        "ranked_by": selection.get("ranked_by"),
        "causes": occasion["causes"],
        "revisions": occasion["revisions"],
        "capping": [step["summary"] for step in steps],
        "securities": rows,
    }


def _weight(steps: list[Stored], side: str, name: str) -> Decimal | None:
    return next((Decimal(step[side][name]) for step in steps if name in step[side]), None)


@calculation
def next_review(queries: Queries, index: str) -> ScheduleRow | None:
    """Its dates alone, which cost far less than its pro-forma."""
    about = queries.describe(index)
    if about["derived"]:
        return None
    try:
        timeline = History(Session(queries.connection), index, queries.position).timeline(since=datetime.date.max)
        if timeline.book.day is None:
            return None
        day = Day(index, timeline.book.copy(), timeline.market, timeline.book.day + DAY)
        found = next(iter(coming(day, day.date)), None)
    except (BlockedError, NotFoundError):
        return None
    if found is None or found.unknown or str(found.effective) > str(about["terminated"] or "~"):
        return None
    return dates_of(found)
