"""Ticks a second and delay of `indexledger live`, through a Kafka broker that it starts on loopback.

    python benchmarks/live.py --rate 20000 --seconds 30

The indices, prices and trades are made up. It stops by itself.
"""

import argparse
import datetime
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from random import Random
from statistics import median

from kafka import KafkaAdminClient, KafkaProducer

from indexledger.infra.kafka import KafkaSettings, partitions_of

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from servers import Kafka, until
from tiny import MON, TUE, Ledger, dividend, fx, index, prices, security

INDICES, MEMBERS = 100, 500
SECURITIES = [f"S{number:04}" for number in range(3000)]
WARM_UP = 3


def make_ledger(path):
    random = Random(1)
    # A zone in which it is about noon, so that the day does not end during the run.
    zone = f"Etc/GMT{datetime.datetime.now(datetime.UTC).hour - 12:+}"
    hours = {"seconds": 1, "zone": zone, "first": "00:00:01", "last": "23:59:59"}
    holdings = ({name: random.randint(1, 10**9) for name in random.sample(SECURITIES, MEMBERS)} for _ in range(INDICES))
    ledger = Ledger(path).run(
        [security(name, currency="EUR") for name in SECURITIES[::10]],
        [index(f"I{number}", shares=shares, intraday=hours) for number, shares in enumerate(holdings)],
        prices(MON, **dict.fromkeys(SECURITIES, "100")),
        fx(MON, EURUSD="1.08"),
    )
    ledger.database.close()


def send_a_fact(path):
    """Any new fact makes the calculator open every index again."""
    with closing((ledger := Ledger(path)).database):
        ledger.store(dividend(SECURITIES[1], TUE, 1))


def feed(settings, rate, seconds):
    """One record a tick, in bursts 10 ms apart. Returns how many were sent, and in how long."""
    random, sent, topic = Random(2), 0, settings.topic("ticks")
    with closing(KafkaProducer(bootstrap_servers=settings.servers, linger_ms=20, batch_size=2**18)) as producer:
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < seconds:
            for _ in range(min(int(elapsed * rate) - sent, rate // 10)):
                now, number = datetime.datetime.now(datetime.UTC).isoformat(), random.randrange(len(SECURITIES))
                trade = f'"security":"{SECURITIES[number]}","price":"{95 + 10 * random.random():.2f}"'
                body = trade if sent % 1000 else f'"pair":"EURUSD","rate":"{1.07 + random.random() / 50:.5f}"'
                producer.send(topic, f'{{"time":"{now}",{body}}}'.encode(), partition=number % 3)
                sent += 1
            time.sleep(0.01)
        producer.flush(timeout=60)
        return sent, time.monotonic() - began


def discard(servers, count, results):
    """The peer: the same client and settings, and nothing done with the records."""
    settings = KafkaSettings(servers=servers, prefix="benchmark")
    with closing(settings.consumer(max_poll_records=2000, isolation_level="read_committed")) as consumer:
        consumer.assign(partitions_of(consumer, [settings.topic("ticks")]))
        consumer.seek_to_beginning()
        began, read = time.monotonic(), 0
        while read < count and time.monotonic() - began < 120:
            read += sum(map(len, consumer.poll(timeout_ms=100).values()))
        results.put(read / (time.monotonic() - began))


class Calculator:
    def __init__(self, settings, ledger, log):
        env = {name: value for name, value in os.environ.items() if not name.startswith("INDEXLEDGER_")}
        options = "--date", TUE, "--db", ledger, "--servers", settings.servers, "--prefix", settings.prefix
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "indexledger", "live", *options], env=env, stderr=output
            )
        self.log = log

    def said(self, message):
        def found():
            entries = map(json.loads, self.log.read_text().split("\n")[:-1])
            return next((entry for entry in entries if entry["message"] == message), None)

        return until(found, f"live to say {message}")

    def close(self):
        self.process.terminate()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()


def seconds(text):
    return datetime.datetime.fromisoformat(text).timestamp()


def levels_between(settings, start, end):
    """Each level with the time at which the broker stored it."""
    with closing(settings.consumer()) as consumer:
        consumer.assign(partitions := partitions_of(consumer, [settings.topic("levels")]))
        consumer.seek_to_beginning()
        ends, records, deadline = consumer.end_offsets(partitions), [], time.monotonic() + 60
        while any(consumer.position(one) < last for one, last in ends.items()) and time.monotonic() < deadline:
            records += [record for batch in consumer.poll(timeout_ms=100).values() for record in batch]
    levels = [json.loads(record.value) | {"stored": record.timestamp / 1000} for record in records]
    return [level for level in levels if start <= seconds(level["time"]) < end]


def spread(delays):
    delays = sorted(delay * 1000 for delay in delays)
    return f"median {median(delays):.0f} ms, 99% {delays[len(delays) * 99 // 100]:.0f} ms, worst {delays[-1]:.0f} ms"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rate", type=int, default=20_000, help="ticks a second, from 100 to 200,000")
    parser.add_argument("--seconds", type=int, default=30, help="of feed, from 10 to 300")
    asked = parser.parse_args()
    if not (100 <= asked.rate <= 200_000 and 10 <= asked.seconds <= 300):
        parser.error("--rate or --seconds is out of range")
    for name in [name for name in os.environ if name.startswith("INDEXLEDGER_")]:
        del os.environ[name]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        make_ledger(ledger := str(folder / "ledger.db"))
        settings = KafkaSettings(servers=stack.enter_context(Kafka()).address, prefix="benchmark")
        with closing(KafkaAdminClient(bootstrap_servers=settings.servers)) as admin:
            stamped = {"configs": {"message.timestamp.type": "LogAppendTime"}}
            topic = {"num_partitions": 3, "replication_factor": 1} | stamped
            admin.create_topics({settings.topic(name): topic for name in ("ticks", "levels")}, wait_for_metadata=True)
        print(f"{INDICES} indices of {MEMBERS}; {os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")

        with closing(Calculator(settings, ledger, folder / "first.log")) as live:
            live.said("caught up with the ticks")
            start = int(time.time()) + WARM_UP
            threading.Timer(asked.seconds / 2, send_a_fact, [ledger]).start()
            sent, took = feed(settings, asked.rate, asked.seconds)
            end = start + asked.seconds - WARM_UP
            time.sleep(2)
        counts, levels = live.said("stopped"), levels_between(settings, start, end)
        read = counts["taken"] + counts.get("stale", 0)
        opening = seconds(live.said("read the opening holdings")["time"]) - seconds(live.said("started")["time"])
        delays = [level["stored"] - seconds(level["time"]) for level in levels]
        print(f"opening the day: {opening:.1f} s")
        print(f"feed: {sent:,} ticks at {sent / took:,.0f} a second; {read:,} read")
        print(f"levels: {len(levels):,} of {INDICES * (end - start):,}; {sum(d >= 1 for d in delays)} a second late")
        print(f"openings used: {len({level['position'] for level in levels})}")
        print(f"from a level's time to the broker: {spread(delays)}")
        print(f"from its newest tick: {spread(one['stored'] - seconds(one['newest_tick']) for one in levels)}")

        with closing(Calculator(settings, ledger, folder / "second.log")) as live:
            began, done = live.said("read the opening holdings"), live.said("caught up with the ticks")
        print(f"restart: {sent / (seconds(done['time']) - seconds(began['time'])):,.0f} ticks a second")
        context = multiprocessing.get_context("spawn")
        context.Process(target=discard, args=(settings.servers, sent, results := context.Queue()), daemon=True).start()
        print(f"bare consumer: {results.get(timeout=180):,.0f} ticks a second")
        print(f"load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
