"""How the facts that one index sees differ from the inbox, through its cases."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass, replace

from indexledger.domain.event import Cause


@dataclass(frozen=True)
class Forward:
    case: str
    facts: frozenset[int]
    causes: tuple[Cause, ...]
    since: datetime.date
    """The first day that the facts could have changed."""
    after: datetime.date
    """The last day that stands without them."""


@dataclass(frozen=True)
class View:
    withheld: frozenset[int] = frozenset()
    """The positions of the facts in pending and rejected cases."""
    forwards: tuple[Forward, ...] = ()
    parent_at: int | None = None
    """While the index owes its parent a restatement, it sees the parent as it was at this position."""

    def excluded(self, day: datetime.date) -> frozenset[int]:
        """The facts that are out of sight on a day."""
        return self.withheld.union(*(forward.facts for forward in self.forwards if day <= forward.after))

    def including(self, facts: Collection[int]) -> "View":
        """As if those facts had come in time."""
        forwards = (
            replace(forward, facts=rest)
            for forward in self.forwards
            if (rest := forward.facts.difference(facts)) or not forward.facts
        )
        return replace(self, withheld=self.withheld.difference(facts), forwards=tuple(forwards))

    def without(self, facts: Collection[int]) -> "View":
        return replace(self, withheld=self.withheld.union(facts))
