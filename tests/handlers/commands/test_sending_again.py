"""Sending again what a pending or rejected case keeps from an index."""

import pytest

from tests.tiny import MON, TUE, WED, flat, fx, index, security

CLOSES = f"date,A,B\n{TUE},110,9999\n"
ROWS = {
    "closes": CLOSES,
    "rates": f"date,pair,rate\n{TUE},EURUSD,2\n",
    "action": f"type,security,ex_date,amount\ndividend,A,{TUE},1\n",
    "security": f"type,security,effective,currency\nsecurity,B,{TUE},USD\n",
}


@pytest.fixture
def load(ledger, tmp_path):
    ledger.send(security("B", currency="EUR"), fx(MON, EURUSD="1.5"))
    ledger.run(index(recalculation={"window": 0}), flat(MON, TUE, WED))

    def load(text, revise=False):
        (table := tmp_path / "table.csv").write_text(text)
        return ledger.load(table, revise=revise)

    return load


@pytest.mark.parametrize("text", ROWS.values(), ids=ROWS)
def test_a_rejected_row_is_a_duplicate_until_it_is_revised(ledger, load, text):
    load(text)
    for revise in (False, True):
        again = load(text, revise)
        assert again.receipt.accepted == 0
        assert "case X-1, which is pending" in again.notes[0]
    ledger.decide("X-1", "reject")
    again = load(text)
    assert again.receipt.accepted == 0
    assert "case X-1, which was rejected" in again.notes[0]
    assert [load(text, revise=True).receipt.accepted for _ in range(2)] == [1, 0]
    assert ledger.statuses() == ["rejected", "pending"]
    ledger.decide("X-2", "restate")
    again = load(text, revise=True)
    assert (again.receipt.accepted, again.notes) == (0, [])


@pytest.mark.parametrize("revise", [False, True])
def test_the_good_part_of_a_rejected_table_opens_a_new_case(ledger, load, revise):
    load(CLOSES)
    ledger.decide("X-1", "reject")
    assert [load(f"date,A\n{TUE},110\n", revise).receipt.accepted for _ in range(2)] == [1, 0]
    ledger.decide("X-2", "restate")
    assert ledger.column("price", TUE) == {"A": 110, "B": 50}
