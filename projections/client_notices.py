"""What clients are told of a decided case: its days and size, and never the reason that was given for the record."""

from decimal import Decimal

from sqlalchemy import func, select

from indexledger.domain.arithmetic import rounded
from indexledger.domain.errors import counted
from indexledger.projections.cases import decided_figures
from indexledger.projections.queries import Queries
from indexledger.projections.rows import CorrectionRow
from indexledger.projections.tables import current, levels, trail

SMALLEST_BP = Decimal("0.01")


def public_text(case: CorrectionRow, effects: str = "") -> str:
    """For a case that was restated or taken forward."""
    first, last, bp = case["first_date"], case["last_date"], case["impact_bp"]
    days = f"{counted(case['days'], 'published day')} from {first}"
    if last:
        days = first if first == last else f"{first} to {last}"
    size = f"up to {rounded(bp, 2):,f} bp" if bp >= SMALLEST_BP else f"less than {SMALLEST_BP} bp"
    if case["status"] == "restated":
        text = f"{days} restated" + (f", by {size}" if bp else "; no level that is still published changes")
    else:
        text = f"{days} left as published" + (f", with an error of {size}" if bp else "")
    return "; ".join(filter(None, (text, effects))) + (f". {case['notice']}" if case["notice"] else "")


def taken_forward(queries: Queries, case: CorrectionRow) -> tuple[str, str] | None:
    """The day on which a `forward` changes holdings or credits points, and what clients are told. None if neither."""
    index, then = case["index"], Queries(queries.connection, case["decided"])
    # A case from before there were versions did not record whether the holdings differ.
    if not (case["version"] and (closes := then.last_closes(index))):
        return None
    last, figures = closes[0], decided_figures(queries, case)
    later = levels.c.index_name == index, levels.c.date > last.date, current(levels, queries.position)
    opened = queries.connection.scalar(select(func.min(levels.c.date)).where(*later))
    if not opened and (queries.describe(index)["terminated"] or "~") <= last.date:
        return None
    if opened:
        that_day = trail.c.index_name == index, trail.c.date == opened, current(trail, queries.position)
        credits = queries.trail(*that_day, trail.c.event == "DividendCorrected")
        has_points = any(set(event["causes"]).issuperset(case["causes"]) for event in credits)
    else:
        has_points = any(message["type"] == "dividend" for message in queries.messages_at(figures["facts"]))
    effects = {
        "the index takes the holdings that it should have had": figures["impact"].get("holdings_changed"),
        "dividends are made good in TR and NTR, as points": has_points,
    }
    if not (told := " and ".join(words for words, happens in effects.items() if happens)):
        return None
    return opened or queries.event(last.position)["next_date"], public_text(case, f"at the next open {told}")
