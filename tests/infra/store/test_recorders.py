"""The test cases that `eventsourcing` has for any recorder, unchanged, on both databases."""

from contextlib import closing, contextmanager
from uuid import uuid4

import pytest
from eventsourcing.persistence import IntegrityError, StoredEvent
from eventsourcing.tests import persistence

from indexledger.infra.store.recorders import LedgerRecorder, StreamRecorder
from indexledger.projections.session import open_ledger
from indexledger.projections.tables import snapshots


class Caller:
    """Our recorders work in their caller's transaction. This gives each call one, as the cases expect."""

    def __init__(self, database, recorder):
        self.database, self.recorder = database, recorder

    def __getattr__(self, name):
        def call(*arguments, **options):
            with self.database.write() if name == "insert_events" else self.database.read() as connection:
                return getattr(self.recorder(connection), name)(*arguments, **options)

        return call


@contextmanager
def in_one_transaction(case):
    with case.database.write() as connection:
        case.create_recorder = lambda: LedgerRecorder(connection, "olga")
        yield


class OnALedger:
    @pytest.fixture(autouse=True)
    def _database(self, location):
        with closing(open_ledger(location(), create=True)) as self.database:
            yield

    def new_originator_id(self):
        return str(uuid4())


@pytest.mark.server
class OnPostgreSQL:
    @pytest.fixture
    def dialect(self):
        return "postgresql"


class TestLedger(OnALedger, persistence.ApplicationRecorderTestCase):
    def create_recorder(self):
        return Caller(self.database, LedgerRecorder)

    def test_insert_select_in_one_transaction(self):
        with in_one_transaction(self):
            self.test_insert_select()

    def test_subscribe(self):
        with in_one_transaction(self):
            self.optional_test_insert_subscribe()

    def test_a_batch_with_a_gap_or_a_repeat_leaves_no_trace(self):
        def batch(*versions):
            return [StoredEvent("stream", version, "topic", b"{}") for version in versions]

        with in_one_transaction(self):
            recorder = self.create_recorder()
            for versions in [(2,), (1, 1), (1, 3), (0, 0)]:
                with pytest.raises(IntegrityError):
                    recorder.insert_events(batch(*versions))
            assert recorder.insert_events(batch(1, 2)) == [1, 2]


class TestStreams(OnALedger, persistence.AggregateRecorderTestCase):
    """These cases want no positions back, as an application recorder must give, so the ledger's are dropped."""

    def create_recorder(self):
        class WithoutPositions(LedgerRecorder):
            def insert_events(self, stored_events):
                super().insert_events(stored_events)

        return Caller(self.database, WithoutPositions)


class TestSnapshots(OnALedger, persistence.AggregateRecorderTestCase):
    def create_recorder(self):
        return Caller(self.database, lambda connection: StreamRecorder(connection, snapshots))


class TestLedgerOnPostgreSQL(OnPostgreSQL, TestLedger):
    pass


class TestStreamsOnPostgreSQL(OnPostgreSQL, TestStreams):
    pass


class TestSnapshotsOnPostgreSQL(OnPostgreSQL, TestSnapshots):
    pass
