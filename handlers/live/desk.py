"""Ticks in, levels out, on whatever clock the caller keeps."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache

from indexledger.domain.errors import BlockedError, InvalidError
from indexledger.domain.series.intraday import Board, Tick, Time
from indexledger.domain.series.ticks import read_tick
from indexledger.handlers.exports import Line
from indexledger.handlers.live.openings import Running

TOLD_IN_FULL = 5


class Desk:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.board, self.counts = Board(), Counter[str]()
        self.running: dict[str, Running] = {}
        self.newest: Time | None = None
        self.through: Time | None = None
        """No level up to this time is ever calculated again."""
        self._warn, self._troubles = warn, Counter[str]()

    def read(self, raw: bytes, origin: Callable[[], str]) -> Tick | None:
        try:
            return read_tick(raw)
        except InvalidError as error:
            self.refuse(origin(), str(error))
            return None

    def refuse(self, origin: str, reason: str) -> None:
        self.counts["bad"] += 1
        self._trouble("bad tick", f"{origin}: {reason}")

    def take(self, tick: Tick) -> None:
        self.counts["taken" if self.board.take(tick) else "stale"] += 1
        if self.newest is None or tick.time > self.newest:
            self.newest = tick.time

    def next_due(self) -> Time | None:
        through = self.through
        times = (one.hours.after(through) if through else one.hours.first for one in self.running.values())
        return min(filter(None, times), default=None)

    def levels(self, now: Time) -> Iterator[Line]:
        """The latest level of each index that has come due. A missed one is not made up from later prices."""
        since, prices = self.through, cache(self.board.since)
        self.through = max(now, since or now)
        for index, one in self.running.items():
            time, opening = one.hours.latest(now), one.opening
            if time is None or (since and time <= since):
                continue
            try:
                levels = opening.levels(*prices(one.hours.open), last=time == one.hours.last)
            except (BlockedError, ArithmeticError) as error:
                why = error if isinstance(error, BlockedError) else "a number is too large or too small"
                self._trouble("level left out", f"{index} at {time.isoformat()}: {why}")
                continue
            self.counts["levels"] += 1
            yield {
                "index": index,
                "time": _text(time),
                "date": str(opening.date),
                **levels,
                "currency": opening.currency,
                "tickers": opening.rules.tickers,
                "back_tested": opening.date < (opening.rules.live_date or opening.date),
                "last": time == one.hours.last,
                "newest_tick": self.newest and _text(self.newest),
                "position": one.position,
            }

    def _trouble(self, kind: str, text: str) -> None:
        """The first few, and then the 10th, the 100th and so on, so that a broken feed cannot flood the log."""
        self._troubles[kind] += 1
        if (count := self._troubles[kind]) <= TOLD_IN_FULL or str(count).rstrip("0") == "1":
            self._warn(f"{kind} ({count:,} so far): {text}")


def _text(time: Time) -> str:
    return time.isoformat().replace("+00:00", "Z")
