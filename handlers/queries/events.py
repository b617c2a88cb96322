"""An index's trail of events."""

from typing import cast

from indexledger.handlers.queries.filters import among
from indexledger.projections.inbox import Date
from indexledger.projections.queries import Queries
from indexledger.projections.rows import EventRow


def events(
    queries: Queries,
    index: str,
    start: Date = None,
    end: Date = None,
    *,
    security: str | None = None,
    event: str | None = None,
    after: int = 0,
    limit: int | None = None,
) -> list[EventRow]:
    """What an index did after a position, and because of which messages, in ledger order."""
    if event:
        # Importing the fold defines every kind of event, which is too slow to do for a query that names none.
        import indexledger.projections.fold  # noqa: F401
        from indexledger.domain.event import TOPICS

        among("event", event, sorted({kind.__name__ for kind in TOPICS.values()}))
    found = queries.events(index, start, end, security=security, event=event, after=after, limit=limit)
    return cast(list[EventRow], found)
