"""Folding the projections again from the events."""

from indexledger.infra.store.event_store import decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.stored_rows import event_pages
from indexledger.projections.session import Session
from indexledger.projections.whole_tables import empty_projections


def rebuild(session: Session) -> int:
    empty_projections(session.connection)
    session.recorder.lock()
    for page in event_pages(session.connection):
        for position, stream, version, topic, _, _, _, state in page:
            session.fold.apply(position, stream, version, [decode(topic, unpack(state))])
        session.fold.save()
        session.progress("Folding events", position / session.recorder.position)
    return session.queries.position
