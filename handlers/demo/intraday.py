"""The chapter in which the next morning's trades move the index, by the code of `live --file`."""

import datetime
import json
import shlex
from collections.abc import Iterator
from decimal import Decimal

from indexledger.domain.arithmetic import plain
from indexledger.handlers.demo.script import INDEX
from indexledger.handlers.demo.stage import Chapter, Stage, stop
from indexledger.handlers.live.desk import Desk
from indexledger.handlers.live.replay import Replay

OPEN = datetime.datetime.fromisoformat("2024-07-01T09:30:00-04:00")
TRADES = [  # seconds after the open, security, move from its last close
    (2, "ALDER", "0.85"),
    (9, "BIRCH", "0.30"),
    (21, "LARCH", "-0.40"),
    (27, "CEDAR", "0.55"),
    (38, "ALDER", "-0.20"),
    (44, "ELM", "-0.35"),
    (52, "ROWAN", "0.60"),
]


def the_next_morning(stage: Stage) -> Chapter:
    with stage.asking() as queries:
        ticks = list(_ticks({row["security"]: row["price"] for row in queries.holdings(INDEX)}))
        close = queries.levels(INDEX)[-1]["pr"]
        file = str(stage.leave("demo-ticks.jsonl", b"".join(ticks)))
        replay = Replay(Desk(stop), file, ticks)
        for reason in replay.open(queries, [INDEX], None).values():
            stop(reason)
    return Chapter(
        "The next morning, trade by trade",
        f"{INDEX} closed at {close:,.2f}. On {OPEN.date()}, {len(ticks)} made-up trades in New York's first minute "
        "give a level every 15 seconds. A member that has not traded keeps its close, and the ledger is only read. "
        f"The trades are in {file}: change a price and replay them.",
        [{"time": row["time"], "level": row["pr"]} for row in replay.levels()],
        {f"live {INDEX} --file {shlex.quote(file)}": "intraday levels"},
    )


def _ticks(closes: dict[str, Decimal]) -> Iterator[bytes]:
    for seconds, security, move in TRADES:
        time, price = OPEN + datetime.timedelta(seconds=seconds), closes[security] + Decimal(move)
        yield json.dumps({"time": time.isoformat(), "security": security, "price": plain(price)}).encode() + b"\n"
