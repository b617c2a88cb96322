"""No day is published over records that Kafka has lost, until a person accepts the loss."""

import json
import signal
from contextlib import closing

import pytest
from kafka import TopicPartition
from servers import until
from tiny import MON, TUE, close, dividend, flat, index, prices, split

from indexledger.domain.errors import NotFoundError, RefusedError
from indexledger.handlers.service.losses import Survey, accept, gaps, record
from indexledger.infra.kafka import KafkaSettings
from indexledger.projections.delivery import offsets_read
from indexledger.projections.losses import losses, topic_ids

from .test_batches import Topics

DELETED = Survey({"t": "first"}, {"t/0": 2}, {"t/0": 2})


def survey(ledger, now):
    with ledger.writing() as session:
        return record(session, topic_ids(session.connection), offsets_read(session.connection), now)


def accepted(ledger, *numbers, reason="sent again"):
    with ledger.writing("sam") as session:
        return accept(session, numbers, reason)


@pytest.mark.parametrize(
    ("its_id", "start", "end", "moved"),
    [
        ("first", 0, 5, []),
        ("first", 5, 9, []),
        ("first", 6, 9, [{"t/0": 6}]),
        ("first", 1, 4, [{"t/0": 1}]),
        ("second", 0, 9, [{"t/0": 0, "t/1": 0}]),
    ],
)
def test_a_gap_is_where_a_topic_does_not_go_on_from_the_ledger(its_id, start, end, moved):
    now = Survey({"t": its_id}, {"t/0": start}, {"t/0": end})
    assert [gap.read_on_from for gap in gaps({"t": "first"}, {"t/0": 5, "t/1": 3, "tt/0": 1}, now)] == moved


def test_a_close_is_held_until_every_loss_is_accepted(ledger):
    ledger.send(index(), flat(MON, TUE), close(MON))
    assert list(survey(ledger, DELETED)) == [1] and survey(ledger, DELETED) == {}
    topics = Topics(ledger)
    topics.put("c", close(TUE))
    topics.read()
    survey(ledger, Survey({"t": "second"}, {}, {"t/0": 0, "c/0": 1}))
    ledger.rebuild()
    assert [row["accepted_by"] for row in accepted(ledger, 1)] == ["sam", None]
    assert topics.waiting()[0] == 1
    assert ledger.status()["published_through"] == MON
    accepted(ledger, 2)
    assert (ledger.status()["published_through"], ledger.verify().problem) == (TUE, None)


def test_neither_a_waiting_index_nor_a_command_publishes_over_a_loss(ledger):
    ledger.offer(index(), flat(MON), close(TUE))
    survey(ledger, DELETED)
    ledger.offer(flat(TUE, A=50), close(TUE, "again"), split("A", TUE))
    assert ledger.status()["published_through"] == MON and "accept-loss 1" in ledger.status()["blocked"]
    accepted(ledger, 1)
    assert (ledger.series(), ledger.cases(), ledger.verify().problem) == ([1000, 1000], [], None)


def test_what_was_held_of_an_old_topic_comes_before_the_new_one(ledger):
    ledger.send(index(), flat(MON), close(MON))
    survey(ledger, Survey({"t": "first"}, {"x/0": 1}, {"x/0": 1}))
    topics = Topics(ledger)
    topics.put("t", dividend("Z", TUE, 1), flat(TUE, A=90))
    topics.read()
    survey(ledger, Survey({"t": "second"}, {}, {"t/0": 0}))
    topics.records.clear()
    topics.put("t", prices(TUE, "mended", A=100), close(TUE))
    topics.read()
    accepted(ledger, 1, 2)
    assert ledger.series() == [1000, 1000]


def test_a_survey_that_another_worker_has_overtaken_records_nothing(ledger):
    survey(ledger, DELETED)
    with ledger.writing() as session:
        assert record(session, {}, {}, DELETED) == record(session, DELETED.ids, {}, DELETED) == {}
        assert len(losses(session.connection)) == 1


def test_a_loss_is_accepted_once_and_with_a_reason(ledger):
    survey(ledger, DELETED)
    with pytest.raises(RefusedError, match="needs a reason"):
        accepted(ledger, 1, reason=" ")
    with pytest.raises(NotFoundError, match="no loss 2"):
        accepted(ledger, 1, 2)
    accepted(ledger, 1)
    with pytest.raises(RefusedError, match="already, by sam"):
        accepted(ledger, 1)


def test_a_running_worker_notices_deleted_records_and_a_topic_made_again(service):
    worker, topic = service.start(session_timeout=30), service.topic("corporate-actions")
    with service.producer() as producer, service.admin() as admin:
        service.put(producer, "control", index(), flat(MON), close(MON))
        service.wait_until_published(MON)
        worker.process.send_signal(signal.SIGSTOP)
        with closing(KafkaSettings(servers=service.kafka.address).consumer(fetch_max_wait_ms=300)) as consumer:
            consumer.assign([TopicPartition(topic, 0)])
            consumer.poll(500)  # By now the broker has answered the worker's last fetch, with nothing.
        service.put(producer, "corporate-actions", dividend("A", TUE, 9))
        admin.delete_records({TopicPartition(topic, 0): 1})
        worker.process.send_signal(signal.SIGCONT)
        assert worker.says("deleted records that the ledger never read")["loss"] == 1
        admin.delete_topics([topic])
        until(lambda: topic not in admin.list_topics(), "the deletion")
        admin.create_topics({topic: {"num_partitions": 1}}, wait_for_metadata=True)
    with service.producer() as producer:
        service.put(producer, "corporate-actions", split("A", TUE))
        service.put(producer, "control", flat(TUE, A=50), close(TUE))
    service.wait_until_read()
    until(lambda: worker.metric("indexledger_open_losses") == 2, "both losses to show")
    assert service.held() and service.ledger.series() == [1000]
    assert "made again" in json.loads(service.run("topics", "losses", "--format", "json"))[1]["what"]
    service.run("topics", "accept-loss", 1, 2, "--reason", "the dividend was sent in error")
    service.wait_until_published(TUE)
    assert service.ledger.series() == [1000, 1000]
