"""`released/` has made-up files, and the messages that commit 9525a04 made of them. Never write those anew."""

import json
from pathlib import Path

import pytest

from indexledger import Ledger

FOLDER = Path(__file__).with_name("released")
TAKEN = [json.loads(line) for line in (FOLDER / "messages.jsonl").read_text("utf-8").splitlines()]


@pytest.mark.parametrize("taken", TAKEN, ids=[taken["file"] for taken in TAKEN])
def test_a_file_that_the_release_took_in_is_still_a_duplicate(tmp_path, taken):
    with Ledger(tmp_path / "ledger.db") as ledger:
        if "effective" in taken["options"]:
            ledger.ingest(next(one["messages"] for one in TAKEN if one["file"] == "launch.csv"))
        assert ledger.ingest(taken["messages"]).accepted == len(taken["messages"]) > 0
        again = ledger.ingest(FOLDER / taken["file"], **taken["options"])
    assert (again.accepted, again.duplicates) == (0, len(taken["messages"]))
