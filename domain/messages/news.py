"""What is news in a table of closes or rates. Each cell counts alone, however the table was cut, sorted or extended."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from indexledger.domain.messages.cells import Cell, Cells, cells


@dataclass(frozen=True)
class Known:
    """What the ledger holds of one day's closes and volumes, or of its rates."""

    standing: Cells
    without_rejected: Cells
    """What stands without the `rejected`."""
    ever: Mapping[int, Cells]
    """Of every revision, by position."""
    rejected: Collection[int]
    """The positions of those that a rejected case keeps from some index."""


@dataclass
class Sorted:
    news: set[Cell] = field(default_factory=set)
    outdated: bool = False
    """Some cell would take the ledger back to a value that has since been corrected."""
    last_given: int = 0
    """The position of the last message that gave any of the cells that still stand."""


def sort_cells(message: Mapping[str, Any], known: Known, *, revise: bool, sent_before: bool) -> Sorted:
    """A cell that only rejected messages gave is news again, unless this very row was `sent_before`.

    One that waits in a pending case is not: a second copy would only join that case.
    """
    result = Sorted()
    for cell, value in cells(message).items():
        givers = [position for position, had in known.ever.items() if had.get(cell) == value]
        stands = known.standing.get(cell) == value
        if revise:
            is_news = not stands or known.without_rejected.get(cell) != value
        else:
            is_news = not sent_before and all(position in known.rejected for position in givers)
        if is_news or not givers:
            result.news.add(cell)
        elif stands:
            result.last_given = max(result.last_given, *givers)
        else:
            result.outdated = True
    return result
