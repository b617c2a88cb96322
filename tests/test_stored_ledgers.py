"""A ledger of each format, as a release wrote it, still opens whole. These files are never written again."""

import gzip
from pathlib import Path

from tiny import MON2, Ledger, flat

SEAL = "115:5165a4711b9cf177405b2f3c5a4a20b57de6ea177a5fc4040355fb5d46556894"
TOTAL_RETURN = {
    "X": "1015.151515151515151515151515",
    "R": "760.1351351351351351351351351",
    "D": "1014.597456730098849816405562",
}


def test_a_ledger_of_format_1_answers_as_it_did_and_goes_on(tmp_path):
    (tmp_path / "old.db").write_bytes(gzip.decompress((Path(__file__).parent / "ledgers/format-1.db.gz").read_bytes()))
    ledger = Ledger(tmp_path / "old.db")
    assert ledger.verify().seal == SEAL
    assert {name: str(ledger.series("tr", name)[-1]) for name in TOTAL_RETURN} == TOTAL_RETURN
    assert ledger.statuses() == ["forward", "restated", "restated", "pending", "pending"]
    ledger.decide("X-2", "restate")
    ledger.run(flat(MON2, A=51, B=45, C=22, K=9))
    assert [ledger.status(name)["published_through"] for name in TOTAL_RETURN] == [MON2] * 3
    assert ledger.verify().ok
