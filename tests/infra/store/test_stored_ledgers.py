"""A ledger of each format, as a release wrote it, still opens whole. These files are never written again."""

import gzip
from pathlib import Path

from tiny import MON2, Ledger, flat, near

SEAL = "115:5165a4711b9cf177405b2f3c5a4a20b57de6ea177a5fc4040355fb5d46556894"
COLUMNS_SEAL = "38:2e54e5a43046579e1452fad4ef5279793990722781036a0d260b8ed1adf78bef"
TOTAL_RETURN = {
    "X": "1015.151515151515151515151515",
    "R": "760.1351351351351351351351351",
    "D": "1014.597456730098849816405562",
}


def stored(version, folder):
    packed = Path(__file__).parent / f"ledgers/format-{version}.db.gz"
    (folder / "old.db").write_bytes(gzip.decompress(packed.read_bytes()))
    return Ledger(folder / "old.db")


def test_a_ledger_of_format_1_answers_as_it_did_and_goes_on(tmp_path):
    ledger = stored(1, tmp_path)
    assert ledger.verify().seal == SEAL
    assert {name: str(ledger.series("tr", name)[-1]) for name in TOTAL_RETURN} == TOTAL_RETURN
    assert ledger.statuses() == ["forward", "restated", "restated", "pending", "pending"]
    ledger.decide("X-2", "restate")
    ledger.run(flat(MON2, A=51, B=45, C=22, K=9))
    assert [ledger.status(name)["published_through"] for name in TOTAL_RETURN] == [MON2] * 3
    assert ledger.verify().ok


def test_a_ledger_of_format_1_is_upgraded_by_its_first_write_and_not_before(tmp_path):
    def state():
        with ledger.reading() as queries:
            ask = queries.connection.exec_driver_sql
            indexes = ask("SELECT count(*) FROM sqlite_master WHERE name IN ('facts_revising', 'trail_alerts')")
            return indexes.scalar(), ask("SELECT version FROM indexledger_format").scalar()

    ledger = stored(1, tmp_path)
    with ledger.writing(commit=False):
        pass
    assert state() == (0, 1)
    ledger.rebuild()
    assert state() == (2, 3)
    assert ledger.verify().seal == SEAL


def test_a_ledger_of_format_2_has_closes_as_columns_and_answers_as_it_did(tmp_path):
    ledger = stored(2, tmp_path)
    assert ledger.verify().seal == COLUMNS_SEAL
    assert list(map(str, ledger.closes("S29").values())) == ["29.5", "29.625"]
    assert ledger.series() == [1000, near(483750, 480)]
