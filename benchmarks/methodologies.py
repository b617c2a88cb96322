"""What the rules cost: every provider's methodology at once, on a made-up market with listings, deals and failures."""

import datetime
import json
from pathlib import Path

from timing import LEDGER, run, table

from indexledger.handlers.demo.universe import SIXTEEN, Universe, definitions

FIRST = datetime.date(2017, 1, 3)


def measure(folder: Path, securities: int, last: datetime.date) -> None:
    """One run, as it is slow."""
    folder.mkdir()
    feed, ledger = folder / "feed.jsonl", folder / "ledger.db"
    messages = [
        *Universe(securities, FIRST).through(last),
        *definitions({name: name for name in SIXTEEN}, FIRST),
        {"id": "close", "type": "close", "date": str(last)},
    ]
    feed.write_text("".join(json.dumps(message) + "\n" for message in messages))
    runs = {"ingest": run(*LEDGER, "ingest", feed, "--db", ledger), "verify": run(*LEDGER, "verify", "--db", ledger)}
    table(
        f"{len(SIXTEEN)} methodologies on {securities:,} securities, from {FIRST} to {last}",
        ["Process", "Seconds of CPU", "Peak MiB"],
        [[name, f"{one.cpu_seconds:.1f}", f"{one.mebibytes:.0f}"] for name, one in runs.items()],
    )
