"""Folding the projections again from the events."""

from collections.abc import Iterator

from indexledger.handlers.session import Progress, Session
from indexledger.infra.event_store import Recorded, Store
from indexledger.projections.tables import PROJECTIONS

EVENTS_AT_ONCE = 1000


def rebuild(session: Session) -> int:
    """Readers keep the old rows until the commit: DELETE gives them that on both databases, and DROP would not."""
    PROJECTIONS.create_all(session.connection)
    for table in PROJECTIONS.sorted_tables:
        session.connection.execute(table.delete())
    for batch in every_event(session.store, session.progress):
        session.fold.apply(batch)
    return session.queries.position


def every_event(store: Store, progress: Progress) -> Iterator[list[tuple[int, Recorded]]]:
    position, last = 0, store.recorder.max_notification_id() or 1
    while stored := store.recorder.select_notifications(position + 1, EVENTS_AT_ONCE):
        yield [(item.id, store.events.mapper.to_domain_event(item)) for item in stored]  # type: ignore[misc]
        position = stored[-1].id
        progress("Folding events", position / last)
