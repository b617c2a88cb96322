"""A day's levels from a file of ticks, on the ticks' own clock."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from statistics import median_low

from indexledger.domain.errors import NotFoundError
from indexledger.domain.series.intraday import Tick, Time
from indexledger.handlers.exports import Line
from indexledger.handlers.live.desk import Desk
from indexledger.handlers.live.openings import openings
from indexledger.projections.queries import Queries

SAMPLE = 1001
INSTANT = datetime.timedelta(microseconds=1)


class Replay:
    def __init__(self, desk: Desk, name: str, lines: Iterable[bytes]) -> None:
        self.desk, self._ticks = desk, _ticks(desk, name, lines)
        if not (sample := list(islice(self._ticks, SAMPLE))):
            raise NotFoundError(f"{name} has no tick that can be read")
        self._ticks = chain(sample, self._ticks)
        # The middle one, so that a stray tick of another day does not choose the day.
        self.around = median_low(tick.time for tick in sample)

    def open(self, queries: Queries, indices: Sequence[str], date: datetime.date | None) -> dict[str, str]:
        """Returns the indices that cannot be calculated, with the reasons."""
        found = openings(queries, indices, self.around, date)
        if not found.running and not found.waiting:
            raise NotFoundError(f"no index with holdings opens on {date or self.around.date()}, the day of the ticks")
        self.desk.running = found.running
        return found.waiting

    def levels(self) -> Iterator[Line]:
        """Every level from the one that takes in the first tick to the one that takes in the last."""
        desk, hours = self.desk, [one.hours for one in self.desk.running.values()]
        if not hours:
            return
        start, end = min(one.open for one in hours), max(one.last for one in hours)
        due: Time | None = None
        for tick in self._ticks:
            if not start <= tick.time <= end:
                desk.counts["outside"] += 1
                continue
            if desk.through is None:
                desk.through = tick.time - INSTANT
                due = desk.next_due()
            while due and due < tick.time:
                yield from desk.levels(due)
                due = desk.next_due()
            desk.take(tick)
        if desk.newest is None:
            return
        final = {index: one.hours.after(desk.newest - INSTANT) for index, one in desk.running.items()}
        for time in sorted(set(filter(None, final.values()))):
            yield from (row for row in desk.levels(time) if final[row["index"]] == time)


def _ticks(desk: Desk, name: str, lines: Iterable[bytes]) -> Iterator[Tick]:
    for number, line in enumerate(lines, 1):
        line = line.removeprefix(b"\xef\xbb\xbf").strip()
        if line and (tick := desk.read(line, partial("{}, line {}".format, name, number))):
            yield tick
