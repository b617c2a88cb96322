"""What is sent through Kafka takes effect once, and as it would from files."""

import json

import pytest
from jsonschema import Draft202012Validator
from kafka import TopicPartition
from servers import until
from tiny import MON, TUE, WED, WEEK, cancelled, close, dividend, flat, index, lines, prices, revised, security, split

from indexledger.domain.messages.delivery import OffsetsRead
from indexledger.infra.store.event_store import DELIVERY

from .rig import made_up_days


@pytest.mark.parametrize("closes", ["daily", "once"])
def test_a_feed_through_kafka_gives_the_digits_of_the_same_feed_from_files(bare_service, ledger, closes):
    service, days = bare_service, made_up_days(25)
    feed = days if closes == "daily" else [[day[:-1] for day in days], days[-1][-1]]
    assert service.run("topics", "create", "--partitions", 3).count("created") == 8
    workers = [service.start(batch=7), service.start(batch=7)]

    def shares():
        told = [worker.said("reading from the ledger's offsets") for worker in workers]
        return [len(entries[-1]["offsets"]) for entries in told if entries]

    until(lambda: len(shares()) == 2 and sum(shares()) == 12, "the workers to share the partitions")
    service.produce(feed)
    ledger.send(feed)
    service.check_against(ledger)
    assert all(worker.said("stored a batch") for worker in workers)
    assert [entry for worker in workers for entry in worker.said('"logger":"indexledger"') if "problem" in entry] == []


def test_a_worker_on_sqlite_takes_tables_as_ingest_does(service, ledger, tmp_path):
    service.location = str(tmp_path / "service.db")
    files = {
        "index.jsonl": json.dumps(index()),
        "prices.csv": f"date,A,B\n{MON},100,50\n{TUE},101,51\n",
        "first.csv": f"type,security,ex_date,amount\ndividend,A,{TUE},1\n",
        "second.csv": f"type,security,ex_date,amount\ndividend,A,{TUE},2\n",
        "third.csv": f"type,security,ex_date,amount\ndividend,A,{TUE},3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for names, revise in ((list(files)[:3], False), (["second.csv"], True), (["third.csv"], True)):
        paths = [str(tmp_path / name) for name in names]
        service.run("produce", *paths, *["--revise"] * revise)
        ledger.load(*paths, revise=revise)
    service.produce(close(TUE))
    ledger.send(close(TUE))
    service.start()
    service.check_against(ledger)
    assert service.ledger.series("tr") == [1000, 1030]


def test_a_close_waits_for_an_open_transaction_and_an_aborted_one_counts_for_nothing(service):
    worker = service.start()
    with service.producer() as plain, service.producer(transactional_id=service.prefix) as careful:
        careful.init_transactions()
        service.put(plain, "reviews", index())
        service.put(plain, "market-data", flat(MON), prices(TUE, id="half", B=50))
        careful.begin_transaction()
        service.put(careful, "corporate-actions", dividend("A", TUE, 9))
        service.put(careful, "market-data", prices(TUE, id="wrong", A=1), partition=1)
        careful.abort_transaction()
        careful.begin_transaction()
        service.put(careful, "market-data", prices(TUE, A=55), partition=1)
        service.put(careful, "corporate-actions", split("A", TUE), partition=2)
        service.put(plain, "control", close(TUE))
        until(lambda: worker.metric("indexledger_held_closes"), "the close to be read before its prices")
        until(lambda: worker.metric("indexledger_lag_records"), "the open transaction to show as lag")
        assert worker.terminate() == 0
        # The definition is held back too, if it was read after the transaction began.
        with service.ledger.reading() as queries:
            assert service.held() == 1 and not any(row["published_through"] for row in queries.status())
        service.start()
        careful.commit_transaction()
        service.wait_until_published(TUE)

        careful.begin_transaction()
        service.put(careful, "market-data", prices(WED, id="never", A=1), partition=2)
        service.put(plain, "market-data", flat(WED, A=55))
        service.put(plain, "control", close(WED))
        until(service.held, "the second close to be held")
        careful.abort_transaction()
    service.wait_until_published(WED)
    assert (service.ledger.series("tr"), service.ledger.cases()) == ([1000, 1050, 1050], [])


def test_offsets_emptied_by_compaction_hold_no_close_up_nor_deleted_ones_once_accepted(bare_service):
    service = bare_service
    compacted = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    with service.admin() as admin:
        topic = {"num_partitions": 1, "replication_factor": 1, "configs": compacted}
        admin.create_topics({service.topic("market-data"): topic}, wait_for_metadata=True)
    assert service.run("topics", "create").count("exists") == 1
    with service.producer() as producer, service.consumer() as consumer, service.admin() as admin:
        service.put(producer, "market-data", flat(MON), key=b"monday")
        service.put(producer, "market-data", prices(TUE, A=1), prices(TUE, A=2), flat(TUE, A=110), key=b"tuesday")
        consumer.assign([partition := TopicPartition(service.topic("market-data"), 0)])

        def is_compacted():
            service.put(producer, "market-data", security("A"), key=b"to roll the segment")
            consumer.seek(partition, 1)
            return [record.offset for record in consumer.poll(1000).get(partition, [])][:1] == [3]

        until(is_compacted, "compaction")
        service.put(producer, "corporate-actions", dividend("A", TUE, 9))
        admin.delete_records({TopicPartition(service.topic("corporate-actions"), 0): 1})
        service.put(producer, "reviews", index())
        service.put(producer, "control", close(TUE))
    worker = service.start()
    assert worker.says("deleted records that the ledger never read")["partition"].endswith("corporate-actions/0")
    service.run("topics", "accept-loss", 1, "--reason", "sent in error")
    service.wait_until_published(TUE)
    assert (service.ledger.series("tr"), service.ledger.rejected()) == ([1000, 1050], [])


def test_a_partition_that_has_shrunk_is_read_again(service):
    with service.ledger.writing() as session:
        session.append(DELIVERY, [OffsetsRead(offsets={service.topic("control") + "/0": 50})])
    with service.producer() as producer:
        service.put(producer, "control", index(), flat(MON), close(MON))
    assert service.start().says("ends before what the ledger has read")["partition"].endswith("control/0")
    service.run("topics", "accept-loss", 1, "--reason", "nothing is missing")
    service.wait_until_published(MON)


def test_a_bad_record_is_kept_and_reported_and_its_partition_goes_on(service):
    fine = lines(dividend("A", TUE, 9))[0]
    bad = [
        (b"{", [], "not valid JSON"),
        (b'{"id": "\xff"}', [], "not UTF-8"),
        (b"", [], "empty"),
        (None, [], "empty"),
        (b'"' + b"x" * 2**24 + b'"', [], "the limit is 16 MiB"),
        (b"[]", [("origin", b"\x00\xff")], "object"),
        (lines(security("A", ticker="\x00"))[0], [], "ticker"),
        (lines(security("A", name="\ud800"))[0], [], "name"),
        (b'{"id": "x", "type": "close", "\\ud800": 1}', [], ""),
        (fine, [("actor", b"")], "actor header"),
        (fine, [("actor", b"a\x00b")], "actor header"),
        (fine, [("actor", b"\xff")], "actor header"),
        (fine, [("actor", b"x" * 500)], "actor header"),
    ]
    worker = service.start()
    with service.producer() as producer:
        for value, headers, _ in bad:
            producer.send(service.topic("market-data"), value, b"key", headers, partition=0).get(timeout=120)
        service.put(producer, "market-data", index(), flat(MON, TUE), close(TUE), headers=[("actor", b"desk")])
    service.wait_until_published(TUE)
    kept = service.ledger.rejected()
    sent = [json.loads(record.value) for record in service.records("rejected", lambda rows: len(rows) >= len(bad))]
    for offset, ((_, _, reason), row, record) in enumerate(zip(bad, kept, sent, strict=True)):
        assert reason in row["reason"] and f"market-data, partition 0, offset {offset}" in row["origin"]
        assert (record["origin"], record["reason"]) == (row["origin"], row["reason"])
    assert service.ledger.series("tr") == [1000, 1000]
    with service.ledger.reading() as queries:
        assert queries.cause("index-X", 1)["actor"] == "desk"
    assert worker.metric("indexledger_messages_total", outcome="rejected") == len(bad)

    assert "not valid JSON" in service.produce("{", flat(WED), close(WED), code=1)
    service.wait_until_published(WED)
    assert "stdin, line 1" in service.ledger.rejected()[-1]["origin"]


def test_the_schema_fits_what_comes_in_and_goes_out_and_the_metrics_count_it(service):
    messages, events = (
        Draft202012Validator(json.loads(service.run("schema", part))) for part in ("messages", "events")
    )
    worker, late = service.start(), dividend("A", TUE, 2)
    service.produce(first := [index(), flat(*WEEK), split("B", WED, 1, 1), close(WEEK[-1])])
    service.wait_until_published(WEEK[-1])
    service.produce(late, close("2024-03-11"))
    until(lambda: worker.metric("indexledger_pending_cases") == 1, "a pending case")
    until(lambda: worker.metric("indexledger_blocked_indices") == 1, "a blocked index")
    until(lambda: worker.metric("indexledger_lag_records") == 0, "no lag")
    assert worker.metric("indexledger_publish_seconds_count") == 1
    assert worker.says("an index is waiting")["index"] == "X"
    assert (worker.wait_until_healthy().get("/health")[1][:10], worker.get("/")[0]) == ('{"ok":true', 404)

    assert "second person" in service.run("decide", "X-1", "restate", "--reason", "checked", code=1)
    service.run("decide", "X-1", "restate", "--reason", "checked", "--actor", "sam")
    service.produce(flat("2024-03-11"))
    service.wait_until_published("2024-03-11")
    count = len(service.ledger.events())
    sent = [json.loads(record.value) for record in service.records("events", lambda found: len(found) >= count)]
    assert {"CaseOpened", "CaseDecided", "HistoryRestated", "IndexBlocked"} <= {event["event"] for event in sent}
    assert [event for event in sent if not events.is_valid(event)] == []
    good = map(json.loads, lines(first, revised(late), cancelled(late), made_up_days(8)))
    assert [message for message in good if not messages.is_valid(message)] == []
    assert not any(map(messages.is_valid, [late | {"amont": 1}, late | {"type": "bonus"}, {"type": "close"}, sent[0]]))
    assert not any(map(events.is_valid, [late, sent[0] | {"position": "1"}]))
