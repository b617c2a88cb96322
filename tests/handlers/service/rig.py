"""A service to try things on: its topics, its ledger, its worker processes, and a made-up feed."""

import datetime
import json
import os
import subprocess
import sys
import uuid
from collections import defaultdict
from contextlib import closing
from http.client import HTTPConnection
from random import Random

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition
from prometheus_client.parser import text_string_to_metric_families
from servers import free_port, until
from tiny import Ledger, change, close, dividend, fx, index, lines, prices, review, security, split

from indexledger.infra.kafka import INPUTS
from indexledger.projections.delivery import count_closes_held, offsets_read

COMMAND = [sys.executable, "-m", "indexledger"]
INDICES = ("CAP", "EQUAL", "PRICE")


def made_up_days(count, seed=1):
    """The messages of each weekday, with its `close` last. The names sort differently in each database."""
    random, days = Random(seed), []
    quotes = {name: random.uniform(20, 400) for name in ("A", "a.b", "AB", "A-C", "b", "Z", "_x", "É", "M1", "M10")}
    names = list(quotes)
    dates = (datetime.date(2024, 1, 1) + datetime.timedelta(days=n) for n in range(count * 2))
    for date in [str(date) for date in dates if date.weekday() < 5][:count]:
        if not days:
            today = [
                security("É", currency="EUR"),
                index("CAP", shares={name: random.randint(100, 9000) for name in names}, base_date=date),
                index("EQUAL", weights=dict.fromkeys(names[:5], 20), base_date=date, actions="non_market_cap"),
                index("PRICE", shares=dict.fromkeys(names[3:], 1), base_date=date, actions="price_weighted"),
            ]
        else:
            payer, splitter, changed = random.sample(names, 3)
            today = [dividend(payer, date, f"{quotes[payer] / 100:.4f}", special=random.random() < 0.2)]
            if len(days) % 4 == 0:
                new, old = (3, 2) if quotes[splitter] > 100 else (1, 2)
                today.append(split(splitter, date, new, old))
                quotes[splitter] *= old / new
            if len(days) % 7 == 0:
                today.append(review(date, "EQUAL", weights=dict.fromkeys(random.sample(names, 5), 20)))
                today.append(change(date, "CAP", add={changed: random.randint(100, 9000)}))
        quotes = {name: price * random.uniform(0.98, 1.02) for name, price in quotes.items()}
        for half in (0, 1):
            today.append(prices(date, f"prices-{date}-{half}", **{n: f"{quotes[n]:.2f}" for n in names[half::2]}))
        days.append([*today, fx(date, EURUSD=f"{random.uniform(1.05, 1.1):.4f}"), close(date)])
    return days


def environment(**settings):
    return {name: value for name, value in os.environ.items() if not name.startswith("INDEXLEDGER_")} | settings


class Worker:
    def __init__(self, command, env, log, port):
        self.log, self.port = log, port
        with log.open("w") as output:
            self.process = subprocess.Popen(command, env=env, stdout=output, stderr=output)

    def said(self, text=""):
        """The lines of its log that have the text in them. Every line must be JSON."""
        entries = [(line, json.loads(line)) for line in self.log.read_text().split("\n")[:-1]]
        return [entry for line, entry in entries if text in line]

    def says(self, text):
        def found():
            assert self.process.poll() is None, self.log.read_text()
            return self.said(text)

        return until(found, f"{self.log} to say {text}")[-1]

    def get(self, path):
        try:
            with closing(HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
                connection.request("GET", path)
                response = connection.getresponse()
                return response.status, response.read().decode()
        except ConnectionError:
            return None, ""

    def wait_until_healthy(self):
        until(lambda: self.get("/health")[0] == 200, f"the worker of {self.log} to be healthy")
        return self

    def metric(self, name, **labels):
        """The sum of the samples that have these labels, or None if there are none."""
        samples = (one for family in text_string_to_metric_families(self.get("/metrics")[1]) for one in family.samples)
        found = [one.value for one in samples if one.name == name and labels.items() <= one.labels.items()]
        return sum(found) if found else None

    def terminate(self):
        self.process.terminate()
        return self.process.wait(120)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Service:
    def __init__(self, kafka, location, folder):
        self.kafka, self.location, self.folder = kafka, location, folder
        self.prefix, self.workers, self._ledger = f"t{uuid.uuid4().hex[:8]}", [], None

    def close(self):
        for worker in self.workers:
            worker.kill()
        if self._ledger:
            self._ledger.database.close()

    @property
    def ledger(self):
        self._ledger = self._ledger or Ledger(self.location)
        return self._ledger

    def environment(self, **settings):
        settings = {"servers": self.kafka.address, "prefix": self.prefix, "session_timeout": 4} | settings
        named = {f"INDEXLEDGER_KAFKA_{name.upper()}": str(value) for name, value in settings.items()}
        return environment(INDEXLEDGER_DB=self.location, INDEXLEDGER_ACTOR="olga", **named)

    def run(self, *arguments, stdin=b"", code=0, **settings):
        command, env = [*COMMAND, *map(str, arguments)], self.environment(**settings)
        done = subprocess.run(command, env=env, input=stdin, capture_output=True, timeout=600)
        printed = (done.stdout + done.stderr).decode()
        assert done.returncode == code and "Traceback" not in printed and "a fault in" not in printed, printed
        return printed

    def produce(self, *messages, **options):
        return self.run("produce", "-", stdin=b"\n".join(lines(*messages)), **options)

    def start(self, **settings):
        port, log = free_port(), self.folder / f"worker-{len(self.workers)}.log"
        self.workers.append(Worker([*COMMAND, "consume", "--port", str(port)], self.environment(**settings), log, port))
        return self.workers[-1]

    def topic(self, name):
        return f"{self.prefix}.{name}"

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.kafka.address))

    def producer(self, **options):
        return closing(KafkaProducer(bootstrap_servers=self.kafka.address, max_request_size=2**25, **options))

    def consumer(self):
        return closing(KafkaConsumer(bootstrap_servers=self.kafka.address, fetch_max_wait_ms=50))

    def put(self, producer, topic, *messages, partition=0, **options):
        """Sends records as another program would."""
        for value in lines(*messages):
            producer.send(self.topic(topic), value, partition=partition, **options).get(timeout=120)

    def partitions(self, consumer, *names):
        topics = map(self.topic, names)
        return [TopicPartition(topic, n) for topic in topics for n in consumer.partitions_for_topic(topic)]

    def ends(self):
        with self.consumer() as consumer:
            return consumer.end_offsets(self.partitions(consumer, *INPUTS))

    def held(self):
        with self.ledger.database.read() as connection:
            return count_closes_held(connection)

    def wait_until_read(self):
        ends = {f"{partition.topic}/{partition.partition}": end for partition, end in self.ends().items() if end}

        def read():
            with self.ledger.database.read() as connection:
                return {name: end for name, end in offsets_read(connection).items() if end} == ends

        until(read, f"the workers in {self.folder} to read everything")

    def wait_until_published(self, date):
        def published():
            with self.ledger.reading() as queries:
                return {row["published_through"] for row in queries.status()} == {date}

        self.wait_until_read()
        until(published, f"the workers in {self.folder} to publish {date}")

    def records(self, name, enough):
        """An output topic from its start to its end, once `enough` is true of the values read."""
        found, values = [], []
        with self.consumer() as consumer:
            consumer.assign(partitions := self.partitions(consumer, name))
            consumer.seek_to_beginning()

            def read():
                while batches := consumer.poll(timeout_ms=100, max_records=10_000):
                    new = [record for batch in batches.values() for record in batch]
                    found.extend(new)
                    values.extend(json.loads(record.value) for record in new)
                ends = consumer.end_offsets(partitions)
                return enough(values) and all(consumer.position(one) == end for one, end in ends.items())

            until(read, f"the workers in {self.folder} to send to {name}")
        return found

    def reset_offsets(self):
        """Kafka allows it only when the group has no members left."""
        zero = dict.fromkeys(self.ends(), OffsetAndMetadata(0))
        with self.admin() as admin:
            until(lambda: not any(e.errno for e in admin.alter_group_offsets(self.prefix, zero).values()), "a reset")
            assert {one.offset for one in admin.list_group_offsets(self.prefix)[self.prefix].values()} == {0}

    def check_against(self, files):
        """The same digits as another ledger, no case, and every event sent in order. Returns events and repeats."""
        with files.reading() as queries:
            status = queries.status()
        self.wait_until_published(status[0]["published_through"])
        names = [row["index"] for row in status]
        for name in names:
            assert self.ledger.history(name) == files.history(name)
        assert (self.ledger.cases(), self.ledger.rejected(), self.held()) == ([], [], 0)
        assert self.ledger.verify().problem is None
        stored = {name: [event["position"] for event in self.ledger.events(index=name)] for name in names}
        wanted = {position for positions in stored.values() for position in positions}
        records = self.records("events", lambda events: wanted <= {event["position"] for event in events})
        first, sent = {}, defaultdict(list)
        for record in records:
            position = int(dict(record.headers)["position"])
            if position not in first:
                sent[record.key.decode()].append(position)
            assert first.setdefault(position, record.value) == record.value
        assert sent == stored
        return len(first), len(records) - len(first)
