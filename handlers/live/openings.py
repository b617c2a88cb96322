"""Which indices are calculated at a time, and on what, as the ledger has it."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from indexledger.domain.errors import BlockedError, LedgerError
from indexledger.domain.methodology.settings import Intraday, rules_from
from indexledger.domain.series.intraday import Hours, Opening, Time, date_at
from indexledger.handlers.queries.next_open import open_next, timeline_before
from indexledger.projections.queries import Queries


@dataclass(frozen=True)
class Running:
    opening: Opening
    hours: Hours
    position: int


@dataclass(frozen=True)
class Openings:
    position: int
    running: dict[str, Running]
    waiting: dict[str, str]
    """Why an index that should be calculated today is not."""
    dates: list[tuple[Intraday, datetime.date]]

    def is_current(self, position: int, now: Time) -> bool:
        return position == self.position and all(date_at(now, rule) == date for rule, date in self.dates)


def openings(queries: Queries, indices: Sequence[str], now: Time, date: datetime.date | None = None) -> Openings:
    """With a `date`, the holdings are that day's and the hours are still those around `now`."""
    found = Openings(queries.position, {}, {}, [])
    for index in indices or queries.index_names():
        if not queries.last_closes(index) or queries.describe(index)["derived"]:
            continue
        try:
            timeline = timeline_before(queries, index, datetime.date.max)
            assert timeline.book.day
            rule = rules_from(timeline.book.rules).intraday
            found.dates.append((rule, today := date_at(now, rule)))
            wanted = date or today
            if timeline.book.day >= wanted:
                timeline = timeline_before(queries, index, wanted)
            following = timeline.next_date(wanted) if timeline.book.day else None
            if following and following < wanted:
                raise BlockedError(f"the close of {following} has not been published")
            if following == wanted:
                opening = Opening(open_next(queries, timeline, wanted))
                found.running[index] = Running(opening, Hours.on(today, opening.rules.intraday), queries.position)
        except LedgerError as error:
            found.waiting[index] = str(error)
    return found
