"""Who may be chosen, at what price a member leaves, and what is told beforehand."""

import pytest
from pytest import approx
from tiny import action, change, prices, security

from .markets import launch, moves_of, proforma, run, stock, stocks, why

INSURERS = stocks("I", [10] * 25, dj_subsector="8532")
MAKERS = stocks("M", [10] * 25, dj_subsector="4535")
AUG1, AUG28, SEP23, SEP30 = "2024-08-01", "2024-08-28", "2024-09-23", "2024-09-30"


@pytest.mark.parametrize(
    ("price", "close", "returns"), [(0, 100, False), (0.01, 100, False), (60, None, False), (60, 90, True)]
)
def test_a_member_that_was_written_off_is_not_bought_back(ledger, price, close, returns):
    leaves = change("2024-08-29", delete=["I01"], prices={"I01": price})
    run(ledger, "dj-insurance", INSURERS, "2024-08-27", SEP23, leaves, moves={"2024-08-29": {"I01": close}})
    assert ("I01" in ledger.shares()) is returns
    assert ("written off on 2024-08-29" in why(ledger, "I01")) is not returns


@pytest.mark.parametrize(("last", "joins"), [("2024-08-02", False), ("2024-08-05", True)])
def test_an_outsider_needs_a_close_in_twenty_trading_days(ledger, last, joins):
    halted = stock("NEW", 10, dj_subsector="8532"), prices(last, id="once", NEW=100)
    run(ledger, "dj-insurance", INSURERS, AUG1, SEP23, halted, moves={"2024-08-02": {"I01": None}})
    assert ("NEW" in ledger.shares(), "I01" in ledger.shares()) == (joins, True)


def test_a_bank_that_is_not_listed_counts_in_no_total(ledger):
    banks = stocks("B", [10] * 27, dj_subsector="8355", assets=[100] * 3)
    large = stock("LARGE", 10, dj_subsector="8355", assets=[150] * 3)
    future = stock("FUTURE", 10, dj_subsector="8355", assets=[200] * 3, listed="2026-03-02")
    run(ledger, "dj-regional-banks", [*banks, large, future], AUG1, AUG1)
    assert len(ledger.shares()) == 27
    assert "not listed until 2026-03-02" in why(ledger, "FUTURE")


def test_the_minimum_counts_only_those_that_can_be_held(ledger):
    deals = action("merger", "I05", "2024-09-04", cash=100), action("delisting", "I23", "2024-09-17")
    run(ledger, "dj-insurance", stocks("I", [*[1] * 22, 0.4, 0.3], dj_subsector="8532"), AUG28, SEP23, deals)
    assert moves_of(ledger)[SEP23] == ({"I24"}, set())


def test_a_company_that_has_signed_a_deal_is_no_replacement(ledger):
    news = security("C101", effective="2024-10-01", pending_deal=True), action("merger", "C50", "2024-10-02", cash=100)
    run(ledger, "nasdaq-100", stocks("C", range(300, 197, -1)), SEP30, "2024-10-02", news)
    assert moves_of(ledger) == {"2024-10-02": ({"C102"}, {"C50"})}


@pytest.mark.parametrize(
    ("subsector", "value", "stays"), [("4535", 10, True), ("3767", 10, False), ("4535", 0.1, False)]
)
def test_a_late_spin_off_is_judged_in_the_index_and_its_child(ledger, subsector, value, stays):
    spin = action("spin_off", "M01", "2024-09-16", child="KID", new=1, old=1)
    child = launch("dj-medical-equipment-35-20", AUG28, "T", parent="X")
    moves = {AUG28: {"KID": None}, "2024-09-16": {"M01": 60, "KID": 40}}
    market = [*MAKERS, stock("KID", value, dj_subsector=subsector)]
    run(ledger, "dj-medical-equipment", market, AUG28, SEP23, spin, child, moves=moves)
    assert ["KID" in ledger.shares(index=index) for index in "XT"] == [stays] * 2
    assert [float(ledger.series(index=index)[-1]) for index in "XT"] == approx([1000] * 2)


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize(("own", "level"), [({}, 960), ({"M05": 50}, 980)])
def test_a_child_takes_its_parents_exit_price_unless_it_has_its_own(ledger, own, level, is_late):
    child = launch("dj-medical-equipment-35-20", SEP30, "T", parent="X")
    leaves = [change("2024-10-03", delete=["M05"], prices={"M05": 0})]
    leaves += [change("2024-10-03", "T", delete=["M05"], prices=own)] if own else []
    run(ledger, "dj-medical-equipment", MAKERS, SEP30, "2024-10-03", child, [] if is_late else leaves)
    ledger.send(leaves)
    assert [float(ledger.series(index=index)[-1]) for index in "XT"] == approx([960, level])
    ledger.verify()


@pytest.mark.parametrize(("announced", "alerts"), [("2024-06-17", 0), ("2024-06-18", 1)])
def test_a_holiday_is_no_day_of_notice(ledger, announced, alerts):
    market = stocks("U", [10] * 25, rbics=["Productivity Software"])
    paid = action("dividend", "U01", "2024-06-20", amount=1, special=True, announced=announced)
    run(ledger, "solactive-cloud", market, "2024-06-17", "2024-06-20", paid)
    assert sum(event["kind"] == "late_announcement" for event in ledger.events("AlertRaised")) == alerts


@pytest.mark.parametrize("effective", ["2024-09-19", SEP23])
@pytest.mark.parametrize("last", ["2024-09-05", "2024-09-17"])
def test_a_pro_forma_shows_the_committees_changes(ledger, effective, last):
    run(ledger, "dj-insurance", INSURERS, AUG28, last, change(effective, delete=["I01"]))
    coming = proforma(ledger)
    assert (coming.leavers, len(coming.weights), len(coming.weights_now)) == (["I01"], 24, 25)
