"""Records reach the inbox in the order in which they were sent, however they are read. No broker is needed."""

from collections import defaultdict
from random import Random
from types import SimpleNamespace

import pytest
from tiny import MON, TUE, WED, close, flat, index, lines, prices, split, submissions

from indexledger.domain.messages.delivery import CloseHeld
from indexledger.handlers.commands.maintain import maintain_all
from indexledger.handlers.service import batches
from indexledger.handlers.service.batches import Run, at_one_moment, store
from indexledger.handlers.service.records import from_record, produce
from indexledger.infra.store.event_store import DELIVERY
from indexledger.projections.delivery import count_closes_held, ends_awaited, offsets_read


class Topics:
    """Stands in for Kafka, its settings and its producer, with one partition a topic."""

    def __init__(self, ledger):
        self.ledger, self.records, self.clock = ledger, defaultdict(list), 0
        self.topic, self.producer = str, lambda: self
        self.flush = self.close = self.after_each = lambda timeout=None: None

    def send(self, topic, value, key=None, headers=()):
        self.clock += 1
        place = {"topic": topic, "partition": 0, "offset": len(self.records[topic]), "timestamp": self.clock}
        self.records[topic].append(SimpleNamespace(**place, value=value, headers=headers))
        self.after_each()
        return SimpleNamespace(get=lambda timeout: None)

    def put(self, topic, *messages):
        for line in lines(*messages):
            self.send(topic, line)

    def read(self, *topics, most=1000):
        """Stores a batch of each topic, and lets the indices act on it."""
        for topic in topics or list(self.records):
            ends = {f"{name}/0": len(records) for name, records in self.records.items()}
            with self.ledger.writing() as session:
                start = offsets_read(session.connection).get(f"{topic}/0", 0)
                if batch := list(map(from_record, self.records[topic][start : start + most])):
                    store(session, {f"{topic}/0": Run(start, start + len(batch), batch)}, ends)
                    maintain_all(session)

    def waiting(self):
        with self.ledger.database.read() as connection:
            return count_closes_held(connection), len(ends_awaited(connection))


@pytest.fixture
def topics(ledger):
    """The index has published Monday, and waits for Tuesday's prices."""
    ledger.send(index(), flat(MON), close(TUE))
    return Topics(ledger)


def test_prices_do_not_wake_an_index_before_a_split_that_was_sent_first(topics, ledger):
    topics.put("actions", split("A", TUE, 5, 4))
    topics.put("prices", flat(TUE, A=80), close(TUE, id="again"))
    topics.read("prices")
    assert (ledger.series("tr"), topics.waiting()) == ([1000], (1, 1))
    topics.read("actions")
    assert (ledger.series("tr"), ledger.cases(), topics.waiting()) == ([1000, 1000], [], (0, 0))


def test_a_record_read_beyond_the_awaited_ends_waits_for_later_ones(topics, ledger):
    topics.put("prices", prices(TUE, id="half", B=50))
    topics.put("control", close(WED))
    topics.read("control")
    topics.put("actions", split("A", WED, 5, 4))
    topics.put("prices", flat(WED, A=80), prices(TUE, A=100))
    topics.read("prices")
    assert WED not in str(ledger.status()["published_through"])
    topics.read("actions")
    assert (ledger.series("tr"), ledger.cases()) == ([1000] * 3, [])


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_correction_on_another_partition_wins(topics, ledger, order):
    topics.put("b", flat(TUE, A=90))
    topics.put("a", prices(TUE, id="mended", A=100))
    topics.read(*order)
    assert (ledger.series("tr"), ledger.cases()) == ([1000, 1000], [])


def test_a_partition_keeps_its_order_whatever_the_clocks_say(topics, ledger):
    topics.put("a", flat(TUE, A=90))
    topics.clock -= 100
    topics.put("a", prices(TUE, id="mended", A=100))
    topics.read()
    assert ledger.series("tr") == [1000, 1000]


@pytest.mark.parametrize("seed", range(3))
def test_one_produce_arrives_whole_though_it_is_read_while_it_is_sent(topics, ledger, seed):
    random = Random(seed)
    topics.after_each = lambda: topics.read(random.choice(list(topics.records)), most=random.randint(1, 2))
    feed = submissions(flat(TUE, A=70), b"\xff", prices(TUE, id="mended", A=80), split("A", TUE, 5, 4))
    produce(topics, feed, "olga")
    topics.read()
    assert (ledger.series("tr"), ledger.cases()) == ([1000, 1000], [])
    assert ["not UTF-8" in row["reason"] for row in ledger.rejected()] == [True]


def test_a_produce_that_broke_off_takes_no_effect_and_is_rejected_in_the_end(topics, ledger, monkeypatch):
    def breaking():
        yield from submissions(flat(TUE, A=80), split("A", TUE, 5, 4))
        raise OSError

    with pytest.raises(OSError):
        produce(topics, breaking(), "olga")
    topics.read()
    topics.put("control", close(TUE, id="again"))
    topics.read()
    assert (ledger.series("tr"), ledger.rejected(), topics.waiting()) == ([1000], [], (0, 0))
    monkeypatch.setattr(batches, "GIVE_UP_AFTER", -60)
    topics.put("prices", flat(TUE))
    topics.read()
    assert (ledger.series("tr"), [row["reason"] for row in ledger.rejected()]) == ([1000, 1000], [batches.UNFINISHED])


def test_a_close_that_the_first_release_held_is_released(topics, ledger):
    held = CloseHeld(record=lines(close(WED))[0].decode(), origin="control", actor="kafka", until={"prices/0": 2})
    with ledger.writing() as session:
        session.append(DELIVERY, [held])
    topics.put("prices", flat(TUE, WED))
    topics.read()
    assert (ledger.series("tr"), topics.waiting()) == ([1000] * 3, (0, 0))


def test_ends_that_keep_moving_are_not_taken_for_one_moment():
    assert at_one_moment(iter([{"a": 1}, {"a": 2}, {"a": 2}]).__next__) == {"a": 2}
    assert at_one_moment(({"a": end} for end in range(99)).__next__) is None
