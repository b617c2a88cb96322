"""What PostgreSQL must give besides the suite that both databases pass."""

import datetime
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from servers import until
from sqlalchemy import func, select, text
from tiny import FRI, MON, TUE, WED, WEEK, Ledger, close, dividend, flat, index, prices, security, split, submissions

from indexledger.domain.errors import LedgerError, RefusedError
from indexledger.handlers.commands.backup import backup
from indexledger.handlers.commands.ingest import ingest
from indexledger.handlers.commands.rebuild import rebuild
from indexledger.infra.store.tables import events
from indexledger.projections.queries import Queries
from indexledger.projections.session import open_ledger

from .rig import INDICES, made_up_days

pytestmark = pytest.mark.server


@pytest.fixture
def dialect():
    return "postgresql"


def test_both_databases_give_the_same_digits_at_the_same_positions(ledger, tmp_path):
    def answers(one):
        days = made_up_days(30)
        before = one.send(days).position
        one.send(split("Z", days[9][-1]["date"]), prices(days[-1][-1]["date"], id="fix", AB="77.7"))
        one.decide("CAP-1", "restate")
        one.decide("PRICE-1", "forward")
        trails = [[event | {"recorded_at": None} for event in one.events(index=name)] for name in INDICES]
        return trails, [one.history(name, moment) for name in INDICES for moment in (before, None)], one.statuses()

    assert answers(ledger) == answers(Ledger(tmp_path / "file.db"))


@pytest.mark.parametrize("isolation", ["read committed", "repeatable read"])
def test_concurrent_writers_leave_no_gap_and_change_no_answer(postgresql, location, isolation):
    url = location()
    postgresql.execute(f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_isolation = '{isolation}'")

    def write(name):
        with closing((own := Ledger(url)).database):
            own.send(index(name), flat(*WEEK), close(FRI))
            for n in range(6):
                own.send(prices(FRI, id=f"{name}-{n}", A=f"10{n}.{ord(name)}"))

    def answer(moment):
        with ledger.reading(moment) as queries:
            return queries.position, queries.trail()

    seen = {}
    with ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(write, name) for name in "WXYZ"]
        ledger = Ledger(url)
        while not (seen and all(writer.done() for writer in writers)):
            with ledger.database.read() as connection:
                count, last = connection.execute(select(func.count(), func.max(events.c.position))).one()
            assert count == (last or 0)
            seen |= {moment: answer(moment) for moment in (count, datetime.datetime.now(datetime.UTC))}
    assert [writer.result() for writer in writers] == [None] * 4
    assert {moment: answer(moment) for moment in seen} == seen
    assert ledger.verify().problem is None
    ledger.database.close()


def test_a_time_at_which_a_writer_was_busy_is_answered_only_when_it_has_finished(ledger):
    ledger.run(index(), flat(MON))
    with ThreadPoolExecutor(1) as pool:
        with ledger.writing() as session:
            ingest(session, submissions(flat(TUE), close(TUE)))
            moment = datetime.datetime.now(datetime.UTC)
            asked = pool.submit(ledger.series, "date", known_at=moment)
            waiting = text("SELECT count(*) FROM pg_locks WHERE NOT granted")
            until(lambda: asked.done() or session.connection.scalar(waiting), "the query to wait")
        ledger.run(flat(WED))
        assert asked.result() == ledger.series("date", known_at=moment) == [MON, TUE]


def test_a_query_during_a_rebuild_sees_the_old_answers_or_the_new(ledger):
    right = ledger.run(index(), flat(*WEEK), dividend("A", TUE, 2)).series()
    with ledger.database.write() as connection:
        connection.execute(text("UPDATE levels SET pr = '7'"))
    during = []
    with ledger.database.read() as begun_before:
        early = Queries(begun_before)
        with ledger.writing(progress=lambda *_: during.append(ledger.series())) as session:
            rebuild(session)
        assert [row["pr"] for row in early.levels("X")] == [7] * 5
    assert during and all(series == [7] * 5 for series in during)
    assert ledger.series() == right


def test_a_backup_to_a_file_and_back_into_an_empty_database_has_the_same_seal(ledger, location, cli):
    ledger.send(made_up_days(10))
    empty = location()
    cli("backup", "copy.db", db=ledger.location)
    cli("backup", empty, db="copy.db")
    cli("verify", "--seal", ledger.verify().seal, db=empty)
    with pytest.raises(RefusedError, match="holds a ledger already"):
        backup(ledger.database, empty)
    with closing((restored := Ledger(empty)).database):
        assert restored.history("CAP") == ledger.history("CAP")
        assert restored.send(security("NEW")).position == ledger.send(security("NEW")).position


def test_the_server_gives_up_on_a_client_whose_machine_has_vanished(ledger):
    for _ in range(2):
        with ledger.database.read() as connection:
            assert connection.scalar(text("SHOW tcp_keepalives_idle")) == "30"


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://indexledger:hush@{address}/postgres",
        "postgres://indexledger@{address}/postgres?password=hush",
        "postgresql://indexledger:{right}@{address}/missing",
        "postgresql://indexledger:{right}@{address}/postgres?unknown=1",
        "postgresql://indexledger:hush@127.0.0.1:port/postgres",
        "postgresql://indexledger:a@127.0.0.1:{port}/hush?@{address}/postgres",
        "postgresql://indexledger:hush/postgres",
        "postgresql+psycopg://indexledger:hush@{address}/postgres",
        "postgresql:/indexledger:hush@{address}/postgres",
        "host=127.0.0.1 port={port} password=hush",
    ],
)
def test_no_error_shows_a_password(postgresql, url):
    with pytest.raises(LedgerError) as raised:
        open_ledger(url.format(address=f"127.0.0.1:{postgresql.port}", port=postgresql.port, right=postgresql.PASSWORD))
    assert "hush" not in str(raised.value) and postgresql.PASSWORD not in str(raised.value)
