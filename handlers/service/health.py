"""Whether a worker is getting anywhere: its loops turn, and what waits for them moves."""

import time
from collections.abc import Callable, Mapping

PATIENCE = 45
"""Seconds without progress that make a worker unhealthy. Taking over from a frozen one takes less."""
STARTING = "starting"


class Health:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.errors: dict[str, str | None] = {}
        """For each loop, what keeps it from working."""
        self._clock = clock
        self._progress: dict[str, float] = {}
        self._waiting: dict[str, dict[str, tuple[object, float]]] = {}
        self._stuck: dict[str, list[str]] = {}

    def progressed(self, loop: str) -> None:
        if loop in self.errors:
            self._progress[loop] = self._clock()

    def waiting(self, loop: str, places: Mapping[str, object]) -> None:
        """Takes all the work that waits for a loop now, each with how far it has got."""
        now, before = self._clock(), self._waiting.get(loop, {})
        self._waiting[loop] = waiting = {
            what: before[what] if what in before and before[what][0] == place else (place, now)
            for what, place in places.items()
        }
        self._stuck[loop] = [what for what, (_, since) in waiting.items() if now - since > PATIENCE]

    def has_failed(self, loop: str) -> bool:
        return self.errors.get(loop) not in (None, STARTING)

    def problems(self) -> dict[str, str | None]:
        return {loop: error or self._standstill(loop) for loop, error in list(self.errors.items())}

    def _standstill(self, loop: str) -> str | None:
        if stuck := self._stuck.get(loop):
            more = f" and {len(stuck) - 5} more" if len(stuck) > 5 else ""
            return f"no progress for over {PATIENCE} seconds with {', '.join(stuck[:5])}{more}"
        now = self._clock()
        if now - self._progress.get(loop, now) > PATIENCE:
            return f"no progress for over {PATIENCE} seconds: it waits for the write lock, the database or Kafka"
        return None
