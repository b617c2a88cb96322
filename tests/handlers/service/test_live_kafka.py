"""`indexledger live` on a real broker and the real clock."""

import datetime
import json

from tiny import MON, TUE, flat, index, split

from .rig import COMMAND, Worker


def trade(name, price, seconds=0):
    time = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=seconds)
    return {"time": time.isoformat(), "security": name, "price": price}


def test_levels_follow_ticks_and_facts_through_a_restart_and_an_outage(service):
    def start():
        log = service.folder / f"live-{len(service.workers)}.log"
        service.workers.append(Worker([*COMMAND, "live", "--date", TUE], service.environment(), log, None))
        return service.workers[-1]

    def send(*ticks):
        with service.producer() as producer:
            for number, tick in enumerate(ticks):
                service.put(producer, "ticks", tick, partition=number % 3)

    def levels_until(pr):
        records = service.records("levels", lambda levels: levels and levels[-1]["pr"] == pr)
        assert {record.key for record in records} == {b"X"}
        return [json.loads(record.value) for record in records]

    # A zone in which it is about noon, so that the day does not end during the test.
    zone = f"Etc/GMT{datetime.datetime.now(datetime.UTC).hour - 12:+}"
    service.ledger.run(index(intraday={"seconds": 1, "zone": zone, "first": "00:00:01", "last": "23:59:59"}), flat(MON))
    first = start()
    levels_until("1000")
    send(trade("A", 110), "not a tick", trade("B", 999, 3600), trade("B", 999, -86_400))
    levels_until("1050")
    send(trade("A", 1, -600))
    first.kill()

    before = len(levels_until("1050"))
    send(trade("B", 55))
    second = start()
    assert levels_until("1100")[before]["pr"] == "1100"
    service.ledger.send(split("A", TUE))
    levels_until("1650")

    service.kafka.stop()
    second.says("cannot work; will try again")
    service.kafka.start()
    send(trade("A", 50))
    times = [level["time"] for level in levels_until("1050")]
    assert times == sorted(set(times))
    second.says("working again")
    assert second.terminate() == 0 and second.said("stopped")[-1]["bad"] == 2
