"""The one door into the past. Nothing else records a HistoryRestated."""

import datetime
from collections.abc import Callable

from indexledger.domain.corrections.case import Correction
from indexledger.domain.corrections.record import Record
from indexledger.domain.corrections.replay import Replay
from indexledger.domain.errors import RefusedError
from indexledger.domain.event import Cause
from indexledger.domain.index.aggregate import HistoryRestated
from indexledger.domain.timeline.view import View


def restate(
    record: Record,
    replay_of: Callable[[View, datetime.date], Replay],
    view: View,
    since: datetime.date,
    causes: tuple[Cause, ...],
    case: Correction | None = None,
) -> None:
    """Publishes days again, if they differ from those that stand by exactly what a case decided, or else by nothing."""
    found, name = replay_of(view, since), case.figures.case if case else None
    decided = case.figures.impact if case and case.status == "restated" else None
    if found.impact != decided or (decided and decided.blocked):
        allowed = f"other than case {name} decided" if decided else "with no decided case"
        raise RefusedError(f"{record.name} would change published numbers {allowed}, so nothing was stored")
    if first := found.restate_from:
        going_back = HistoryRestated(date=first, causes=causes, case=name, book=record.book_before(first))
        record.save([going_back, *found.events])
