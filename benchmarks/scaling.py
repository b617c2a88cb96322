"""What ten times the work costs."""

from pathlib import Path

import workload
from timing import LEDGER, Run, against, run, table


def measure(folder: Path, securities: int, days: int) -> None:
    """One run each, as the larger ones are slow."""
    sizes: dict[str, float] = {}
    next_day: dict[str, float] = {}

    def ingest(name: str, securities: int, days: int, indices: int = 1) -> Run:
        made, ledger = workload.write(folder / name, securities, days, indices), folder / name / "ledger.db"
        done = run(*LEDGER, "ingest", made.prices, made.feed, "--db", ledger)
        sizes[name] = ledger.stat().st_size / 2**20
        next_day[name] = run(*LEDGER, "ingest", made.next_day, "--db", ledger).seconds
        ledger.unlink()
        return done

    shapes = {
        "base": (securities, days, 1),
        "securities": (securities * 10, days, 1),
        "history": (securities, days * 3, 1),
        "few": (securities, days // 4, 10),
        "many": (securities, days // 4, 100),
    }
    runs = {name: ingest(name, *shape) for name, shape in shapes.items()}
    rows = [
        [f"{count:,}" for count in shapes[name]]
        + [f"{one.seconds:.1f}", f"{one.mebibytes:.0f}", f"{sizes[name]:.0f}", f"{next_day[name]:.2f}"]
        for name, one in runs.items()
    ]
    header = ["Securities", "Days", "Indices", "Seconds", "Peak MiB", "Ledger MiB", "Seconds for one more day"]
    table("Ingest at other sizes", header, rows)
    table(
        "Ratios",
        ["", "Measured", "Target", ""],
        [
            against("time for ten times the securities", runs["securities"].seconds / runs["base"].seconds, 12),
            against("time for ten times the indices", runs["many"].seconds / runs["few"].seconds, 12),
            against("memory for three times the history", runs["history"].mebibytes / runs["base"].mebibytes, 1),
        ],
    )
