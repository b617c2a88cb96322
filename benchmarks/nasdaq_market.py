"""The Nasdaq-100 from its rules alone, against the published index: python benchmarks/nasdaq_market.py FOLDER

The folder holds the feed (securities.csv, shares.csv, prices.csv, actions.jsonl, index.jsonl, special-rebalance.jsonl),
the published levels (official.csv: date, pr) and the true changes (membership.csv: effective, security, change).
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from indexledger import Ledger

FEED = ("securities.csv", "shares.csv", "prices.csv", "actions.jsonl", "special-rebalance.jsonl")
METHODOLOGIES = ("nasdaq-100-all-editions", "nasdaq-100")


def true_members(changes: pd.DataFrame, day: str) -> set[str]:
    last = changes[changes.effective <= day].groupby("security").change.last()
    return set(last.index[last == "in"])


def measure(folder: Path, methodology: str) -> None:
    official = pd.read_csv(folder / "official.csv", index_col="date", parse_dates=True).pr
    changes = pd.read_csv(folder / "membership.csv")
    launch = json.loads((folder / "index.jsonl").read_text()) | {"methodology": methodology}
    with tempfile.TemporaryDirectory() as scratch, Ledger(Path(scratch) / "ledger.db") as ledger:
        ledger.ingest(launch, *(folder / name for name in FEED))
        ledger.close(f"{official.index[-1]:%Y-%m-%d}")
        apart = np.log(ledger.levels(launch["index"]).pr.loc[official.index] / official) * 1e4
        for year, gaps in apart.diff().dropna().groupby(lambda date: date.year):
            end = f"{gaps.index[-1]:%Y-%m-%d}"
            true, held = true_members(changes, end), set(ledger.holdings(launch["index"], end).index)
            print(
                f"| `{methodology}` | {year} | {gaps.sum():+.1f} bp | {gaps.std() * 252**0.5:.1f} bp "
                f"| {apart.loc[gaps.index].abs().max():.1f} bp | {len(held & true)} of {len(true)} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| Methodology | Year | Gap | Tracking error | Furthest apart | Members right |\n|---|---|---|---|---|---|")
    for methodology in METHODOLOGIES:
        measure(folder, methodology)


if __name__ == "__main__":
    main()
