"""Feeds two workers while killing them, and their servers. `make soak` runs it at length."""

import argparse
import json
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from random import Random

from servers import Kafka, PostgreSQL, until
from tiny import Ledger, submissions

from indexledger.handlers.service.records import produce
from indexledger.infra.kafka import KafkaSettings

from .rig import Service, made_up_days

DAYS_PER_KILL = 5


def soak(service, postgresql, files, *, kills, outages, seed):
    """Each kill comes a seeded moment after new days were sent and a worker began to store them."""
    random, days, figures = Random(seed), made_up_days(DAYS_PER_KILL * (kills + 1), seed), Counter()
    files.send(days)
    kinds = ["broker restarts", "database restarts", "offset resets"] * outages
    mishaps = dict(zip(random.sample(range(kills), len(kinds)), kinds, strict=True))
    settings = KafkaSettings(servers=service.kafka.address, prefix=service.prefix)
    service.produce(days[:DAYS_PER_KILL])
    workers = [service.start(batch=4), service.start(batch=4)]
    for turn in range(kills):
        victim = random.randrange(2)
        workers[victim].says("reading from the ledger's offsets")
        position = service.ledger.position
        produce(settings, submissions(days[DAYS_PER_KILL * (turn + 1) :][:DAYS_PER_KILL]), "olga")
        until(lambda position=position: service.ledger.position > position, "a worker to store something")
        time.sleep(random.uniform(0, 0.15))
        assert [worker.process.poll() for worker in workers] == [None, None]
        workers[victim].kill()
        figures["kills"] += 1
        with service.ledger.reading() as queries:
            published = {row["published_through"] for row in queries.status()}
        figures["kills with days unpublished"] += published != {days[DAYS_PER_KILL * (turn + 2) - 1][-1]["date"]}
        if mishap := mishaps.get(turn):
            figures[mishap] += 1
        if mishap == "broker restarts":
            service.kafka.restart()
        elif mishap == "database restarts":
            postgresql.restart()
        elif mishap == "offset resets":
            workers[1 - victim].kill()
            figures["kills"] += 1
            service.reset_offsets()
            workers[1 - victim] = service.start(batch=4)
        workers[victim] = service.start(batch=4)
    events, repeats = service.check_against(files)
    return dict(figures) | {"days": len(days), "messages": sum(map(len, days)), "events": events, "repeats": repeats}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options, started = parser.parse_args(), time.monotonic()
    folder = Path(tempfile.mkdtemp(prefix="indexledger-soak-"))
    print(f"The workers' logs are in {folder}", flush=True)
    with (
        Kafka() as kafka,
        PostgreSQL() as postgresql,
        closing(Service(kafka, postgresql.new_database(), folder)) as service,
    ):
        service.run("topics", "create")
        files = Ledger(folder / "files.db")
        figures = soak(service, postgresql, files, outages=options.kills // 25, **vars(options))
    print(json.dumps(figures | {"seconds": round(time.monotonic() - started)}, indent=2))


if __name__ == "__main__":
    main()
