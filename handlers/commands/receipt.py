"""What came of the messages of one command."""

from dataclasses import dataclass, field

from indexledger.domain.errors import counted
from indexledger.projections.withheld import Keeper

TOLD_IN_FULL = 10
"""How many rejections and outdated rows a receipt spells out. The rest are counted."""


@dataclass
class Receipt:
    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    rejections: list[tuple[str, str]] = field(default_factory=list)
    """The origin and reason of the first few."""
    outdated: int = 0
    outdated_origins: list[str] = field(default_factory=list)
    """The first few table rows for which the ledger holds a later value."""
    indices: set[str] = field(default_factory=set)
    """Those that accepted messages were addressed to."""
    unknown_exchanges: set[str] = field(default_factory=set)
    """Those that a session or a closure names, though no calendar has the name."""
    held_back: dict[Keeper, tuple[str, int]] = field(default_factory=dict)
    """For each case that keeps duplicates from its index: the origin of the first, and how many there are."""

    def reject(self, origin: str, reason: str) -> None:
        self.rejected += 1
        if len(self.rejections) < TOLD_IN_FULL:
            self.rejections.append((origin, reason))

    def outdate(self, origin: str) -> None:
        self.outdated += 1
        if len(self.outdated_origins) < TOLD_IN_FULL:
            self.outdated_origins.append(origin)

    def hold_back(self, origin: str, keeper: Keeper | None) -> None:
        if keeper:
            first, count = self.held_back.get(keeper, (origin, 0))
            self.held_back[keeper] = first, count + 1

    def notes_on_cases(self) -> list[str]:
        notes = []
        for (case, rejected), (origin, count) in self.held_back.items():
            others = f" and {counted(count - 1, 'other')}" if count > 1 else ""
            advice = (
                "was rejected; to open a new case, send the rows that are right with --revise, "
                "or a message with a higher revision"
                if rejected
                else "is pending; it takes effect if that case is restated or taken forward"
            )
            notes.append(f"{origin}{others}: the ledger already holds this in case {case}, which {advice}")
        return notes
