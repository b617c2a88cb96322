"""Telling whoever launches an index what data its rules will miss."""

import datetime
from collections.abc import Iterator
from contextlib import suppress

from indexledger.domain.arithmetic import calculation
from indexledger.domain.day.day import Day
from indexledger.domain.errors import BlockedError, listed
from indexledger.domain.market.calendar import DAY
from indexledger.domain.reviews.candidates import candidates_on
from indexledger.domain.reviews.missing_data import lacking, needed, who_lacks
from indexledger.domain.reviews.security_data import Data
from indexledger.domain.timeline.timeline import Timeline
from indexledger.projections.history import History
from indexledger.projections.outgoing import launched_since
from indexledger.projections.session import Session


def notes_on_launches(session: Session, start: int) -> Iterator[str]:
    for launch in launched_since(session.queries, start):
        if launch["rules"].get("weighting"):
            date = datetime.date.fromisoformat(launch["date"])
            # A missing rate blocks the review that needs it, and is named then.
            with suppress(BlockedError, ArithmeticError):
                yield from _note(History(session, launch["index"]).timeline(since=date + DAY), date)


@calculation
def _note(timeline: Timeline, date: datetime.date) -> list[str]:
    day = Day(timeline.index, timeline.book, timeline.market, date)
    from_parent = day.rules.universe.source == "parent"
    names = timeline.parent(day).members(date) if from_parent else candidates_on(day, date)
    trading = Data(day, names, date, date).prices.keys()
    found = lacking(Data(day, trading, date, date), day.book.shares)
    needs = listed(needed(day.rules), 20)
    return [f"the rules of {day.index} need {needs}. On {date} there is {who_lacks(found)}"] if found else []
