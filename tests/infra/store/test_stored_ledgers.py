"""A ledger of each format, as a release wrote it, still opens whole. These files are never written again."""

import gzip
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from tiny import MON2, WED2, Ledger, flat, near

from indexledger.handlers.commands.audit.check import check_pack
from indexledger.handlers.commands.backup import backup
from indexledger.handlers.commands.verify import verify
from indexledger.infra.store.tables import ledger_format

SEAL = "115:5165a4711b9cf177405b2f3c5a4a20b57de6ea177a5fc4040355fb5d46556894"
COLUMNS_SEAL = "38:2e54e5a43046579e1452fad4ef5279793990722781036a0d260b8ed1adf78bef"
CASES_SEAL = "97:8ae0455676f14c0cdb7535da2aebf20c1946c685000c85e2bddc44fc90f126e3"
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


@pytest.fixture(params=["sqlite", "postgresql"])
def dialect(request):
    return request.param


@pytest.fixture
def with_cases(dialect, location, tmp_path):
    """X, its child C and its series D. For PostgreSQL the rows are copied, as the tables of format 2 are today's."""
    ledger = stored("2-with-cases", tmp_path)
    if dialect == "postgresql":
        backup(ledger.database, url := location())
        with closing(Ledger(url).database) as copy, copy.write() as connection:
            connection.execute(ledger_format.update().values(version=2))
        ledger = Ledger(url)
    with closing(ledger.database):
        yield ledger


def test_a_ledger_of_format_2_is_upgraded_by_its_first_write_and_not_before(with_cases):
    def version():
        with with_cases.reading() as queries:
            return queries.connection.scalar(ledger_format.select())

    verdict = verify(with_cases.database, recalculate=True)
    assert (verdict.ok, verdict.seal, verdict.differences) == (True, CASES_SEAL, [])
    with with_cases.writing(commit=False):
        pass
    assert version() == 2
    with_cases.run(flat(WED2, A=51))
    assert version() == 3
    assert verify(with_cases.database, CASES_SEAL).ok


def test_the_cases_of_format_2_stand_and_can_be_decided(with_cases):
    assert with_cases.statuses() == [*["restated"] * 3, "forward", *["pending"] * 3]
    assert [str(with_cases.series("tr", name)[-1]) for name in "XD"] == ["1020", "1018.890883739797509925187179"]
    with_cases.decide("X-3", "restate")
    with_cases.decide("C-2", "forward")
    with_cases.run(flat(WED2, A=51))
    assert "pending" not in with_cases.statuses()
    assert [with_cases.series(index=name)[2] for name in "XC"] == [1050, near(300 * 100 + 100 * 55, 35)]
    assert verify(with_cases.database, CASES_SEAL, recalculate=True).problem is None


def test_a_pack_of_format_2_passes_and_says_that_it_cannot_be_recalculated(tmp_path):
    with tarfile.open(Path(__file__).parent / "ledgers/format-2-pack.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    assert check_pack(tmp_path, CASES_SEAL).ok
    assert "lacks messages and calendars" in check_pack(tmp_path, recalculate=True).problem
