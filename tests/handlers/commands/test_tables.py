"""What the ledger makes of tables: duplicates, corrections and revisions. tests/infra/reader has how they are read."""

import pytest
from tiny import (
    MON,
    TUE,
    WED,
    close,
    flat,
    index,
)

from indexledger.domain.errors import InvalidError

LONG = ["date,security,close", f"{MON},A,100", f"{TUE},A,110", f"{MON},B,50", f"{TUE},B,55"]
WIDE = ["date,A,B", f"{MON},100,50", f"{TUE},110,55"]
ACTIONS = "type,security,ex_date,amount,special"


@pytest.fixture
def load(ledger, tmp_path):
    def load(*rows, revise=False, encoding="utf-8", newline="\n"):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(rows) + "\n", encoding, newline=newline)
        return ledger.load(path, revise=revise)

    return load


@pytest.mark.parametrize("rows", [LONG, WIDE])
@pytest.mark.parametrize("saved", [{}, {"encoding": "utf-8-sig", "newline": "\r\n"}])
def test_long_and_wide_tables_give_the_same_closes(ledger, load, rows, saved):
    load(*rows, **saved)
    ledger.send(index(), close(TUE))
    assert ledger.series() == [1000, 1100]


def test_the_same_closes_in_another_shape_are_duplicates(ledger, load):
    position = load(*LONG).position
    assert load(*WIDE).receipt.accepted == load(*LONG[:3]).receipt.accepted == 0
    assert ledger.position == position


@pytest.mark.parametrize(("cell", "rejected"), [("", 0), ("n/a", 1), ("0", 1), ("1.1.0", 1)])
@pytest.mark.parametrize("shape", ["long", "wide"])
def test_an_empty_cell_is_no_close_and_a_bad_one_is_rejected_alone(ledger, load, shape, cell, rejected):
    rows = [*WIDE[:2], f"{TUE},{cell},55"] if shape == "wide" else [*LONG[:2], f"{TUE},A,{cell}", *LONG[3:]]
    receipt = load(*rows).receipt
    assert [origin.endswith("table.csv, row 3") for origin, _ in receipt.rejections] == [True] * rejected
    assert (ledger.closes("A"), ledger.closes("B")) == ({MON: 100}, {MON: 50, TUE: 55})


@pytest.mark.parametrize("row", [f"{TUE},1,100,55", f"{TUE},55", "2024-02-30,110,55"])
def test_a_row_that_does_not_fit_is_rejected_whole(ledger, load, row):
    assert load(*WIDE[:2], row).receipt.rejected == 1
    assert ledger.closes("A") == {MON: 100}


@pytest.mark.parametrize("header", ["date,A,A", "date,open,close", "when,A,B"])
def test_a_table_that_cannot_be_understood_stores_nothing(ledger, load, header):
    with pytest.raises(InvalidError, match=r"table\.csv"):
        load(header, f"{MON},1,2")
    assert ledger.position == 0


@pytest.mark.parametrize("rows", [LONG, WIDE, [*WIDE, f"{WED},1,2"], ["date,A", f"{TUE},110"]])
def test_an_old_file_never_undoes_a_correction(ledger, load, rows):
    load(*LONG)
    load("date,A", f"{TUE},111")
    assert "later value" in load(*rows).notes[0]
    assert ledger.closes("A")[TUE] == 111


def test_revise_goes_back_to_an_earlier_close_as_often_as_asked(ledger, load):
    for price in (110, 111, 110, 111, 110):
        load("date,A,B", f"{TUE},{price},55", revise=True)
        assert (ledger.closes("A"), ledger.closes("B")) == ({TUE: price}, {TUE: 55})


def test_a_changed_dividend_is_rejected_and_never_paid_twice(ledger, load):
    load(ACTIONS, f"dividend,A,{TUE},2,")
    assert "--revise" in load(ACTIONS, f"dividend,A,{TUE},4,").receipt.rejections[0][1]
    assert ledger.run(index(), flat(MON, TUE)).series("tr") == [1000, 1010]


def test_a_revised_row_stands_when_the_old_file_comes_again(ledger, load):
    load(ACTIONS, f"dividend,A,{TUE},2,")
    load(ACTIONS, f"dividend,A,{TUE},4,", revise=True)
    assert "later value" in load(ACTIONS, f"dividend,A,{TUE},2,").notes[0]
    assert ledger.run(index(), flat(MON, TUE)).series("tr") == [1000, 1020]


def test_a_special_and_a_regular_dividend_of_one_day_are_two_facts(load):
    assert load(ACTIONS, f"dividend,A,{TUE},2,", f"dividend,A,{TUE},20,true").receipt.accepted == 2


def test_an_old_table_of_securities_never_undoes_a_correction(ledger, load):
    ledger.run(index(), flat(MON))
    for ticker, revise, standing in (("OLD", 0, "OLD"), ("NEW", 0, "NEW"), ("OLD", 0, "NEW"), ("OLD", 1, "OLD")):
        load("type,security,ticker", f"security,A,{ticker}", revise=bool(revise))
        assert ledger.column("ticker")["A"] == standing
