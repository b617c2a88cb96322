"""A first reading of the events, which tells the second how long each day stood, and on what."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from indexledger.handlers.commands.proof.cases import Case
from indexledger.handlers.commands.proof.figures import SERIES, Step


class Reading(NamedTuple):
    """At `position` an index had dealt with all that was stored up to `through`."""

    position: int
    through: int


class Published(NamedTuple):
    position: int
    currency: str
    levels: tuple[str, ...]
    value: str


@dataclass
class Survey:
    """Of one index."""

    cases: defaultdict[str, Case] = field(default_factory=lambda: defaultdict(Case))
    readings: list[Reading] = field(default_factory=list)
    restatements: list[tuple[int, str]] = field(default_factory=list)
    """The position and first day of each."""
    published: dict[str, list[Published]] = field(default_factory=dict)
    """Every version of each day, if a series is derived from it."""
    _currency: str = ""

    def take(self, step: Step, is_parent: bool) -> None:
        position, kind, event = step
        if kind == "InboxRead":
            self.readings.append(Reading(position, event["through"]))
        elif kind == "HistoryRestated":
            self.restatements.append((position, event["date"]))
            self._currency = event["book"].get("currency", "")
        elif kind in ("IndexLaunched", "RulesChanged"):
            self._currency = event["currency"]
        elif kind == "LevelPublished" and is_parent:
            close = Published(position, self._currency, tuple(event[name] for name in SERIES), event.get("value", "0"))
            self.published.setdefault(event["date"], []).append(close)

    def superseded_at(self, position: int, date: str) -> int | None:
        later = self.restatements[bisect_left(self.restatements, (position,)) :]
        return next((at for at, first in later if first <= date), None)

    def last_reading(self, position: int, date: str) -> Reading | None:
        """The last while a day stood. None if it was superseded in the same step, and so was never to be seen."""
        end = self.superseded_at(position, date)
        count = bisect_left(self.readings, (end,)) if end else len(self.readings)
        if count and self.readings[count - 1].position > position:
            return self.readings[count - 1]
        return None if end else Reading(position, position)

    def close_on(self, date: str, position: int) -> Published | None:
        """As it stood at a position."""
        last = next((close for close in reversed(self.published.get(date, ())) if close.position <= position), None)
        end = last and self.superseded_at(last.position, date)
        return None if end and end <= position else last
