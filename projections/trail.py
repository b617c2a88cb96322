"""Look-ups in the indices' trails of events."""

from collections.abc import Collection

from indexledger.projections.inbox import Date, within
from indexledger.projections.queries import Queries
from indexledger.projections.rows import Stored
from indexledger.projections.tables import current, trail


def standing_events(queries: Queries, index: str, kinds: Collection[str] = (), date: Date = None) -> list[Stored]:
    """Those that no restatement has replaced: by default of every kind, and of every day."""
    queries.require_index(index)
    wanted = [trail.c.event.in_(kinds)] if kinds else []
    return queries.trail(*within(trail, index, date, date), *wanted, current(trail, queries.position))
