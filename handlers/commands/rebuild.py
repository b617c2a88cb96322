"""Folding the projections again from the events."""

from indexledger.infra.store.event_store import decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events, in_pages
from indexledger.projections.session import Session
from indexledger.projections.tables import PROJECTIONS


def rebuild(session: Session) -> int:
    """Readers keep the old rows until the commit: DELETE gives them that on both databases, and DROP would not."""
    PROJECTIONS.create_all(session.connection)
    for table in PROJECTIONS.sorted_tables:
        session.connection.execute(table.delete())
    session.chain.lock()
    for page in in_pages(session.connection, events):
        for position, stream, version, topic, _, _, _, state in page:
            session.fold.apply(position, stream, version, [decode(topic, unpack(state))])
        session.fold.save()
        session.progress("Folding events", position / session.chain.position)
    return session.queries.position
