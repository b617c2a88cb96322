"""One transaction on the ledger: events and the rows that are folded from them are stored together, or not at all."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import cast

from sqlalchemy import Connection

from indexledger.domain.event import Event
from indexledger.domain.market.calendar import CalendarRecorded, Year
from indexledger.domain.market.market import Market
from indexledger.domain.messages.people import check_name
from indexledger.infra.calendars import planned_year
from indexledger.infra.store.database import Database
from indexledger.infra.store.event_store import CALENDARS, Store
from indexledger.projections.facts import StandingFacts
from indexledger.projections.fold import Fold
from indexledger.projections.queries import Queries
from indexledger.projections.tables import PROJECTIONS, snapshots

Progress = Callable[[str, float], None]
"""Told what is being done, and what fraction of it is."""


def quietly(task: str, done: float) -> None:
    """The progress of work that nobody watches."""


def open_ledger(location: str | Path, *, create: bool = False) -> Database:
    return Database(location).open(PROJECTIONS if create else None)


@contextmanager
def writing(
    database: Database, actor: str, progress: Progress = quietly, *, commit: bool = True, lock: bool = True
) -> Iterator["Session"]:
    check_name("actor", actor)
    with database.write(commit=commit, lock=lock) as connection:
        database.upgrade(connection, PROJECTIONS)
        yield Session(connection, actor, progress)


class Session:
    """With no actor it only reads."""

    def __init__(self, connection: Connection, actor: str = "", progress: Progress = quietly) -> None:
        self.connection, self.actor, self.progress = connection, actor, progress
        self.store = Store(connection, snapshots, actor)
        self.recorder, self.fold = self.store.recorder, Fold(connection)
        self.market = lru_cache(maxsize=4)(self._market)
        """The indices that see the same facts share one, so that a day's closes are unpacked once for them all."""

    @property
    def queries(self) -> Queries:
        return Queries(self.connection)

    def append(
        self, stream: str, events: Sequence[Event], after: int | None = None, actors: Sequence[str] = ()
    ) -> None:
        """`after` is the version that the events were decided on. If it has passed, `IntegrityError` is raised."""
        if events:
            version = self.recorder.head(stream)[0] if after is None else after
            self.fold.apply(self.store.append(stream, version, events, actors), stream, version + 1, events)
            self.fold.save()

    def _market(self, position: int, excluded: frozenset[int]) -> Market:
        return Market(StandingFacts(self.connection, position, excluded), self.holidays)

    def holidays(self, exchange: str, year: int) -> Year | None:
        """As the ledger first recorded them."""
        if (exchange, year) not in self._years and (days := planned_year(exchange, year)):
            if self.actor:
                self.recorder.lock()
                del self._years  # Another writer may have recorded it while this one waited for the lock.
                if (exchange, year) not in self._years:
                    self.append(CALENDARS, [CalendarRecorded(exchange=exchange, year=year, days=days)])
            self._years.setdefault((exchange, year), days)
        return self._years.get((exchange, year))

    @cached_property
    def _years(self) -> dict[tuple[str, int], Year]:
        recorded = (cast(CalendarRecorded, event) for event in self.store.stream(CALENDARS))
        return {(event.exchange, event.year): event.days for event in recorded}
