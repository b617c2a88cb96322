"""Which of several messages gives a close, rate or attribute, and withdrawing a close."""

import pytest

from tests.tiny import MON, TUE, WED, cancelled, close, flat, fx, index, prices, revised, security

OLD, FIX = prices(TUE, A=100, B=50), prices(TUE, "fix", A=110)
WITHDRAWAL = {"id": "oops", "type": "prices", "date": TUE, "withdrawn": ["A"]}


def with_closes(message, **closes):
    return revised(message, closes=closes)


@pytest.mark.parametrize(
    ("later", "stands"),
    [
        ([with_closes(OLD, A="100.0", B=55)], 110),
        ([revised(OLD, reason="the same again")], 110),
        ([second := with_closes(OLD, A=100, B=55), with_closes(second, A=100, B=56)], 110),
        ([with_closes(OLD, A=120, B=50)], 120),
        ([second := with_closes(OLD, A=120, B=50), with_closes(second, A=100, B=50)], 100),
        ([second := with_closes(OLD, B=50), with_closes(second, A=100, B=50)], 100),
        ([second := revised(OLD, date=WED), revised(second, date=TUE)], 100),
        ([cancelled(OLD), OLD | {"revision": 3}], 100),
        ([with_closes(OLD, A=100, B=55), cancelled(FIX)], 100),
    ],
)
def test_a_close_counts_from_when_its_id_first_gave_it(ledger, later, stands):
    ledger.send(index(), flat(MON), OLD, FIX, close(TUE))
    for message in later:
        ledger.send(message)
    assert ledger.closes("A")[TUE] == ledger.column("price")["A"] == stands
    assert ledger.verify().ok


def test_a_revision_that_a_case_keeps_from_an_index_does_not_break_the_run(ledger):
    ledger.send(index(recalculation={"window": 0}), flat(MON), OLD, FIX, close(TUE))
    ledger.send(second := with_closes(OLD, A=900, B=50))
    ledger.decide("X-1", "reject")
    ledger.send(with_closes(second, A=100, B=55))
    ledger.decide("X-2", "restate")
    assert ledger.column("price") == {"A": 110, "B": 55}


def test_a_fixed_rate_outlasts_a_revision_even_into_the_next_month(ledger):
    old = fx("2024-02-28", EURUSD=1, GBPUSD=1)
    fix = fx("2024-02-28", "fix", EURUSD=2, GBPUSD=1)
    ledger.send(old, fix, revised(old, rates={"EURUSD": 1, "GBPUSD": 3}))
    ledger.run(security("A", currency="EUR"), security("B", currency="GBP"), index(), flat(MON))
    assert ledger.series("divisor") == [5]


def test_a_fixed_attribute_outlasts_a_revision(ledger):
    old = security("A", ticker="OLD", currency="EUR", name="A")
    ledger.send(old, security("A", "fix", ticker="NEW", currency="USD"), revised(old, name="A plc"))
    ledger.run(index(), flat(MON))
    assert ledger.column("ticker")["A"] == "NEW"
    assert ledger.series("divisor") == [2]


@pytest.mark.parametrize("others", [0, 30])
def test_a_table_sent_again_with_revise_counts_afresh(ledger, tmp_path, others):
    table = tmp_path / "closes.csv"
    table.write_text(f"date,B,A{''.join(f',S{n}' for n in range(others))}\n{TUE},50.50,100{',1' * others}\n")
    ledger.load(table)
    ledger.send(FIX)
    ledger.load(table, revise=True)
    assert ledger.closes("A") == {TUE: 100}


def test_a_withdrawn_close_is_carried_until_another_comes(ledger):
    ledger.run(index(), flat(MON), old := prices(TUE, A=900, B=55))
    ledger.send(WITHDRAWAL)
    assert (ledger.series(), ledger.statuses(), ledger.closes("A")) == ([1000, 1050], ["restated"], {MON: 100})
    ledger.send(with_closes(old, A=900, B=60))
    assert ledger.series() == [1000, 1100]
    ledger.send(FIX)
    assert (ledger.series(), ledger.closes("A")[TUE]) == ([1000, 1150], 110)
    assert ledger.verify().ok


@pytest.mark.parametrize("text", [f"date,A,B\n{TUE},withdrawn,\n", f"date,security,close\n{TUE},A,Withdrawn\n"])
def test_a_table_withdraws_a_close(ledger, tmp_path, text):
    ledger.run(index(), flat(MON), prices(TUE, A=900, B=55))
    (table := tmp_path / "closes.csv").write_text(text)
    assert [ledger.load(table).receipt.accepted for _ in range(2)] == [1, 0]
    assert ledger.series() == [1000, 1050]


def test_a_close_cannot_be_both_given_and_withdrawn(ledger):
    [(_, reason)] = ledger.offer(WITHDRAWAL | {"closes": {"A": 1}}).receipt.rejections
    assert "A is in both closes and withdrawn" in reason
