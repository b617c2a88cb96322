"""A private ledger that is thrown away after use, for calculating without touching the real one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection, or_

from indexledger.infra.store.event_store import CALENDARS, INBOX, case_stream, decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.stored_rows import StoredRow
from indexledger.infra.store.tables import events, in_pages, insert_rows
from indexledger.projections.session import Session
from indexledger.projections.whole_tables import scratch_projections


@contextmanager
def scratch_ledger(pages: Iterable[Sequence[StoredRow]]) -> Iterator[Session]:
    """It holds those events, each at its own position."""
    with scratch_projections() as connection:
        events.create(connection)
        session = Session(connection)
        for page in pages:
            insert_rows(connection, events, list(map(tuple, page)))
            for row in page:
                session.fold.apply(row.position, row.stream, row.version, [decode(row.topic, unpack(row.state))])
            session.fold.save()
        yield session


def inputs(connection: Connection, position: int) -> Iterator[Sequence[StoredRow]]:
    """The messages, calendars and cases up to a position, and nothing that an index has published."""
    given = or_(events.c.stream.in_((INBOX, CALENDARS)), events.c.stream.startswith(case_stream("")))
    for page in in_pages(connection, events, given, events.c.position <= position):
        yield list(map(StoredRow._make, page))
