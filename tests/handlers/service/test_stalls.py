"""A frozen writer loses its locks and a slow one keeps them, and health rests on progress."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import psycopg
import pytest
from servers import free_port, until
from sqlalchemy import text
from tiny import MON, TUE, Ledger, close, flat, index, submissions

from indexledger.domain.errors import InvalidError, UnavailableError
from indexledger.handlers.commands.intake import Intake
from indexledger.handlers.service import health, input_topics
from indexledger.handlers.service.health import Health
from indexledger.handlers.service.index_turns import maintain_indices
from indexledger.handlers.service.worker import Worker
from indexledger.infra.kafka import KafkaSettings
from indexledger.infra.store import locks
from indexledger.infra.store.postgresql import engine_for
from indexledger.projections.session import open_ledger


@pytest.fixture
def shared(new_database):
    with closing((ledger := Ledger(new_database())).database):
        yield ledger


@contextmanager
def frozen(connection):
    """Nothing more leaves this connection, as if its process had been stopped."""
    with connection.connection.driver_connection.lock:
        yield connection.connection.driver_connection.pgconn


@pytest.mark.parametrize("halfway", [False, True], ids=["between statements", "halfway through one"])
def test_a_frozen_writer_loses_every_lock_and_commits_nothing(shared, monkeypatch, halfway):
    monkeypatch.setattr(locks, "SILENCE", 1.0)

    def is_free():
        with shared.database.write(lock=False) as other:
            return locks.try_lock(other, "index:X")

    with pytest.raises(UnavailableError), shared.database.write() as connection:
        assert locks.try_lock(connection, "index:X")
        connection.execute(text("INSERT INTO outbox VALUES ('lost', 1)"))
        with frozen(connection) as wire:
            if halfway:
                wire.enter_pipeline_mode()
                wire.send_query_params(b"SELECT 1", [])
                wire.send_flush_request()
                wire.flush()
            until(is_free, "the lock to be taken away", 30)
    with shared.database.write() as connection:
        assert connection.scalar(text("SELECT count(*) FROM outbox")) == 0


def test_a_slow_writer_keeps_the_lock_and_the_one_that_waits_says_so(shared, monkeypatch, caplog):
    monkeypatch.setattr(locks, "SILENCE", 1.5)
    monkeypatch.setattr(locks, "SAY_AFTER", 1.0)
    with ThreadPoolExecutor(1) as pool:
        with shared.database.write() as connection:
            waiter = pool.submit(shared.send, index())
            until(lambda: "waiting for another writer" in caplog.text, "the other to say that it waits", 30)
            assert not waiter.done()
            connection.execute(text("INSERT INTO outbox VALUES ('kept', 1)"))
        waiter.result()


@pytest.mark.parametrize(("default", "used"), [("off", "on"), ("local", "on"), ("remote_apply", "remote_apply")])
def test_a_commit_is_durable_whatever_the_default(shared, default, used):
    url = f"{shared.location}?options=-csynchronous_commit%3D{default}"
    with closing(open_ledger(url)) as database, database.write() as connection:
        assert connection.scalar(text("SHOW synchronous_commit")) == used


def test_a_migration_tools_table_is_let_be_and_another_programs_is_not(new_database):
    with psycopg.connect(url := new_database(), autocommit=True) as connection:
        connection.execute("CREATE TABLE flyway_schema_history (); CREATE TABLE recipes ()")
        with pytest.raises(InvalidError, match="not a ledger"):
            open_ledger(url, create=True)
        connection.execute("DROP TABLE recipes")
    open_ledger(url, create=True).close()
    open_ledger(url).close()


def test_the_first_host_that_answers_is_used(shared, postgresql):
    url = shared.location.replace("@", f"@127.0.0.1:{free_port()},") + "?target_session_attrs=read-write"
    with closing(open_ledger(url)) as database:
        assert f",127.0.0.1:{postgresql.port}/" in database.name and postgresql.PASSWORD not in database.name


@pytest.mark.parametrize("hosts", ["me:hu,sh", "one:1,", "one:port,two"])
def test_a_list_of_hosts_that_cannot_be_read_is_refused_unseen(hosts):
    with pytest.raises(InvalidError, match="URL cannot be read"):
        engine_for(f"postgresql://{hosts}/indices")


def test_commands_share_a_session_of_a_pool_in_transaction_mode(new_database, postgresql):
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip("needs pgbouncer")
    port, users, settings = free_port(), postgresql.folder / "users", postgresql.folder / "pool.ini"
    users.write_text(f'"{postgresql.USER}" "{postgresql.PASSWORD}"\n')
    settings.write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgresql.port}\n[pgbouncer]\nlisten_addr=127.0.0.1\n"
        f"listen_port={port}\nunix_socket_dir=\nauth_type=trust\nauth_file={users}\npool_mode=transaction\n"
    )
    url = new_database().replace(f":{postgresql.port}/", f":{port}/")
    user = ["-u", "nobody"] if os.geteuid() == 0 else []
    with ExitStack() as stack:
        log = postgresql.folder / "pool.log"
        pool = stack.enter_context(
            subprocess.Popen([program, *user, settings], stderr=stack.enter_context(log.open("w")))
        )
        stack.callback(pool.kill)
        until(lambda: "process up" in log.read_text(), "PgBouncer", 30)
        for name in "XY":
            with closing((ledger := Ledger(url)).database):
                ledger.send(index(name), flat(MON, TUE), close(TUE) | {"id": f"close-{name}"})
                assert [len(ledger.levels(name)) for _ in range(7)] == [2] * 7


def test_a_loop_or_its_work_that_stands_still_is_a_problem_until_it_moves():
    now = 0
    watched = Health(lambda: now)
    watched.errors = {"read": None, "send": None}
    watched.progressed("read")
    watched.waiting("send", {"slow": 1, "stuck": 1})
    assert not any(watched.problems().values())
    now = 46
    watched.waiting("send", {"slow": 2, "stuck": 1, "new": 1})
    assert "no progress" in watched.problems()["read"] and watched.problems()["send"].endswith("with stuck")
    watched.progressed("read")
    watched.waiting("send", {"stuck": 2})
    assert not any(watched.problems().values())


def test_an_index_behind_its_close_and_unsent_events_show_in_health_and_metrics(shared, monkeypatch):
    monkeypatch.setattr(health, "PATIENCE", 0)
    with shared.writing() as session:
        Intake(session).take(list(submissions(index("X"), index("Y"), flat(MON), close(MON))))
    worker = Worker(shared.location, "worker", KafkaSettings())
    worker.health.errors["send"] = None
    value = worker.metrics.registry.get_sample_value
    with closing(worker.database()), ExitStack() as stack:
        with shared.database.write(lock=False) as claimant:
            assert locks.try_lock(claimant, "index:X")
            stack.callback(worker.start("maintain", maintain_indices).join)
            stack.callback(worker.stopping.set)
            until(lambda: worker.health.problems()["maintain"].endswith("with index X"), "X to be named", 30)
            until(lambda: "indexledger.events" in (worker.health.problems()["send"] or ""), "Y's events", 30)
            assert value("indexledger_indices_behind") == 1 and value("indexledger_unsent_events") > 0
        until(lambda: value("indexledger_indices_behind") == 0, "X to be published", 30)


def test_a_worker_is_not_healthy_between_two_failures_on_one_record(service, monkeypatch):
    worker = Worker(service.location, "worker", KafkaSettings(servers=service.kafka.address, prefix=service.prefix))
    met, store = [], input_topics.store

    def fail_twice(*arguments):
        met.append(worker.health.problems()["read"])
        if len(met) <= 2:
            raise ValueError("a made-up fault")
        return store(*arguments)

    monkeypatch.setattr(input_topics, "store", fail_twice)
    service.produce(index())
    with closing(worker.database()), ExitStack() as stack:
        stack.callback(worker.start("read", input_topics.read_topics).join)
        stack.callback(worker.stopping.set)
        until(lambda: len(met) > 2 and not worker.health.problems()["read"], "the record to be stored")
    assert ["made-up fault" in str(problem) for problem in met[1:3]] == [True, True]
