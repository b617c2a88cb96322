"""Nothing is lost or doubled when workers, the broker or the database go away."""

import json
import signal

from servers import until
from sqlalchemy import text
from tiny import MON, TUE, close, flat, index

from indexledger.infra.store.locks import try_lock

from .rig import made_up_days
from .soak import soak

WAITING = text("SELECT count(*) FROM pg_locks WHERE NOT granted")


def test_kills_restarts_and_a_reset_of_the_offsets_change_no_digit(service, postgresql, ledger):
    figures = soak(service, postgresql, ledger, kills=3, outages=1, seed=4)
    assert figures["kills"] == 4
    assert figures["broker restarts"] == figures["database restarts"] == figures["offset resets"] == 1


def test_a_worker_killed_between_sending_and_noting_it_causes_only_repeats(service, ledger):
    ledger.send(feed := made_up_days(3))
    service.produce(feed)
    with service.ledger.database.write(lock=False) as connection:
        connection.execute(text("LOCK TABLE outbox IN EXCLUSIVE MODE"))
        worker = service.start()
        sent = service.records("events", len)
        worker.kill()
    service.start()
    service.records("events", lambda found: len({event["position"] for event in found}) <= len(found) - len(sent))
    assert service.check_against(ledger)[1] >= len(sent)


def test_a_worker_waits_for_a_database_a_broker_and_topics_that_are_not_there_yet(bare_service, postgresql):
    service = bare_service
    service.kafka.stop()
    postgresql.stop()
    worker, impatient = service.start(), service.start()
    assert worker.says("cannot use the ledger at postgresql://")["seconds"] > 0
    status, body = worker.get("/health")
    assert status == 503 and "cannot use the ledger" in json.loads(body)["problems"]["read"]
    impatient.says("will try again")
    assert impatient.terminate() == 0
    postgresql.start()
    assert "cannot use Kafka at 127.0.0.1" in service.produce(index(), code=1)
    worker.says("cannot use Kafka at 127.0.0.1")
    service.kafka.start()
    assert "run `indexledger topics create`" in service.produce(index(), code=1)
    service.run("topics", "create")
    service.produce(index(), flat(MON), close(MON))
    service.wait_until_published(MON)
    assert worker.wait_until_healthy().said("working again")

    service.kafka.stop()
    until(lambda: "cannot use Kafka" in worker.get("/health")[1], "the worker to miss the broker")
    assert worker.terminate() == 0


def test_a_long_hold_of_the_write_lock_costs_no_worker_its_place_in_the_group(service):
    def members():
        with service.admin() as admin:
            return [one["member_id"] for one in admin.describe_groups([service.prefix])[service.prefix]["members"]]

    worker = service.start(max_poll_interval=4)
    worker.says("reading from the ledger's offsets")
    before = members()
    with service.ledger.database.write() as connection:
        service.produce(index(), flat(MON), close(MON))
        until(lambda: connection.scalar(WAITING), "the worker to wait for the lock")
        connection.execute(text("SELECT pg_sleep(7)"))
        assert members() == before != []
    service.wait_until_published(MON)
    assert members() == before

    with service.ledger.database.write() as connection:
        service.produce(flat(TUE), close(TUE))
        until(lambda: connection.scalar(WAITING), "the worker to wait for the lock")
        assert (worker.terminate(), worker.said()[-1]["message"], members()) == (0, "stopped", [])
    service.start()
    service.wait_until_published(TUE)
    assert service.ledger.series() == [1000, 1000]


def test_an_index_that_another_has_claimed_holds_none_up_and_is_taken_over_when_that_one_dies(service):
    service.produce(index("X"), index("Y"), flat(MON), close(MON))
    with service.ledger.database.write(lock=False) as claimant:
        assert try_lock(claimant, "index:X")
        assert service.start().says('"published"')["index"] == "Y"
        assert service.ledger.status("X")["published_through"] is None
    service.wait_until_published(MON)


def test_a_ledger_restored_under_a_running_worker_reads_on_from_where_the_backup_ends(
    service, postgresql, new_database, ledger, tmp_path
):
    days, worker = made_up_days(10), service.start()
    ledger.send(days)
    service.produce(days[:5])
    service.wait_until_published(days[4][-1]["date"])
    service.run("backup", tmp_path / "copy.db")
    service.produce(days[5:])
    service.check_against(ledger)
    restored = new_database()
    service.run("backup", restored, "--db", tmp_path / "copy.db")
    name, other = (url.rpartition("/")[2] for url in (service.location, restored))
    before = {(event["position"], event["recorded_at"]) for event in service.ledger.events(index="CAP")}
    # While it is paused the worker meets no error, as in a fail-over to a replica that was behind.
    worker.process.send_signal(signal.SIGSTOP)
    postgresql.execute(f"DROP DATABASE {name} WITH (FORCE)")
    postgresql.execute(f"ALTER DATABASE {other} RENAME TO {name}")
    worker.process.send_signal(signal.SIGCONT)

    service.wait_until_published(days[-1][-1]["date"])
    assert service.ledger.history("CAP") == ledger.history("CAP")
    assert (service.ledger.cases(), service.ledger.verify().problem) == ([], None)
    after = {(event["position"], event["recorded_at"]) for event in service.ledger.events(index="CAP")}
    assert after & before and after - before
    sent = service.records("events", lambda found: after <= {(e["position"], e["recorded_at"]) for e in found})
    events = [json.loads(record.value) for record in sent]
    assert len({event["hash"] for event in events if event["index"] == "CAP"}) == len(before | after)
