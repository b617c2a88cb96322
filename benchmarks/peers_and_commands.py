"""The ledger against its peers on one workload, and what its other commands cost beside that."""

import datetime
import json
import random
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import workload
from timing import LEDGER, Run, against, best_of, copied, run, table

from indexledger.projections.queries import reading
from indexledger.projections.session import open_ledger

PEERS = {
    "py-beacon-kit (PR and TR)": "with_beacon.py",
    "vectorbt (PR only)": "with_vectorbt.py",
    "NumPy floor": "with_numpy.py",
}
BEACON, VECTORBT, FLOOR = PEERS


def measure(folder: Path, peers: Path, securities: int, days: int, rounds: int) -> None:
    long, short = (
        workload.write(folder / "long", securities, days),
        workload.write(folder / "short", securities, days // 10),
    )
    ledger, young, pending, scratch = (folder / f"{name}.db" for name in ("ledger", "young", "pending", "scratch"))

    def ingest(one_core: bool = False) -> Run:
        ledger.unlink(missing_ok=True)
        return run(*LEDGER, "ingest", long.prices, long.feed, "--db", ledger, one_core=one_core)

    def on_a_copy(source: Path, *words: str | Path) -> Callable[[], Run]:
        return lambda: run(*LEDGER, *words, "--db", copied(source, scratch))

    def peer(script: str) -> Callable[[], Run]:
        return lambda: run(peers, Path(__file__).parent / "peers" / script, long.prices, long.feed)

    # One run that is not counted fills the caches: vectorbt's compiled code, and our holiday lists.
    peer(PEERS[VECTORBT])()
    ingest()
    run(*LEDGER, "ingest", short.prices, short.feed, "--db", young)
    run(*LEDGER, "ingest", long.first_day_fix, "--db", copied(ledger, pending), "--actor", "desk")
    decision = "decide", "I0-1", "restate", "--reason", "benchmark", "--actor", "committee"
    best = best_of(
        rounds,
        {name: peer(script) for name, script in PEERS.items()}
        | {
            "ingest": ingest,
            "ingest on one core": lambda: ingest(one_core=True),
            "rebuild": on_a_copy(ledger, "rebuild"),
            "verify": on_a_copy(ledger, "verify"),
            "restate every day": on_a_copy(pending, *decision),
            "levels": on_a_copy(ledger, "levels", "I0", "--format", "json"),
            "holdings": on_a_copy(ledger, "holdings", "I0", "--as-of", long.days[days // 2]),
            "close one more day": on_a_copy(ledger, "ingest", long.next_day),
            "close one more day, a tenth of the history": on_a_copy(young, "ingest", short.next_day),
            "correct the last day": on_a_copy(ledger, "ingest", long.last_day_fix),
            "correct the last day, a tenth of the history": on_a_copy(young, "ingest", short.last_day_fix),
        },
    )
    ours = json.loads(best["levels"].output)[-1]
    for name in PEERS:
        for series, level in json.loads(best[name].output).items():
            if not abs(level / float(ours[series]) - 1) < 1e-9:
                raise SystemExit(f"{name} ends at {series} {level}, and indexledger at {ours[series]}")
    print(f"All end at PR {float(ours['pr']):.6f}, and those with a total return at TR {float(ours['tr']):.6f}.")
    rows = [[name, f"{one.seconds:.2f}", f"{one.mebibytes:.0f}"] for name, one in best.items()]
    table(f"{securities:,} securities over {days:,} days", ["Process", "Seconds", "Peak MiB"], rows)

    def ratio(one: str, other: str, target: float) -> list[str]:
        return against(f"{one} ÷ {other.partition(' (')[0]}", best[one].seconds / best[other].seconds, target)

    least_memory = min(best[name].mebibytes for name in (BEACON, VECTORBT))
    daily = "close one more day", "correct the last day"
    table(
        "Ratios",
        ["", "Measured", "Target", ""],
        [
            ratio("ingest", BEACON, 0.4),
            ratio("ingest on one core", BEACON, 0.4),
            ratio("ingest", VECTORBT, 1),
            against("ingest's memory ÷ the lower of theirs", best["ingest"].mebibytes / least_memory, 0.5),
            *(ratio(name, "ingest", 1) for name in ("rebuild", "verify", "restate every day")),
            *(ratio(name, FLOOR, 1) for name in ("levels", "holdings")),
            *(ratio(name, FLOOR, 2) for name in daily),
            *(ratio(name, f"{name}, a tenth of the history", 1) for name in daily),
            against("the ledger's size ÷ its input's", ledger.stat().st_size / long.size, 3),
            against("holdings on an open ledger, 95th percentile, ms", _holdings_ms(pending, decision, long.days), 10),
        ],
    )


def _holdings_ms(ledger: Path, decision: tuple[str, ...], days: list[str]) -> float:
    """For random days at random positions, in a ledger that holds two versions of every day."""
    run(*LEDGER, *decision, "--db", ledger)
    draw, seconds = random.Random(1), []
    with closing(open_ledger(ledger)) as database:
        with reading(database) as queries:
            last, closes = queries.position, queries.events("I0", event="LevelPublished")[: len(days)]
        for close in draw.choices(closes, k=1000):
            day, known_at = datetime.date.fromisoformat(close["date"]), draw.randint(close["position"], last)
            started = time.perf_counter()
            with reading(database, known_at) as queries:
                queries.holdings("I0", day)
            seconds.append(time.perf_counter() - started)
    return sorted(seconds)[949] * 1000
