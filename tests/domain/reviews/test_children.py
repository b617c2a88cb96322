"""Indices drawn from a parent: the technology index, and the 35/20."""

import pytest
from pytest import approx
from tiny import action, change, close, prices, review, security

from .markets import launch, moves_of, percent, proforma, quotes, reviews_of, run, stock, stocks

DRUGS = {"icb": "20103015"}
MARKET = [*stocks("T", [100] * 20), *stocks("D", [100] * 80, **DRUGS), stock("N1", 90), stock("N2", 80)]
SEP30, OCT8, AUG28, SEP23 = "2024-09-30", "2024-10-08", "2024-08-28", "2024-09-23"
DEVICES = stocks("M", [300, 150, *[22] * 25], dj_subsector="4535")


def technology(ledger, first, last, *messages, market=MARKET, **options):
    child = launch("nasdaq-100-technology", first, "T", parent="X")
    run(ledger, "nasdaq-100", market, first, last, child, *messages, **options)


def capped(ledger, first, last, *messages, market=DEVICES, **options):
    child = launch("dj-medical-equipment-35-20", first, "C", parent="X")
    run(ledger, "dj-medical-equipment", market, first, last, child, *messages, **options)


def test_one_that_replaces_another_industrys_member_waits_for_the_review(ledger):
    deals = action("merger", "D01", "2024-08-29", cash=1), action("merger", "T01", "2024-08-30", cash=1)
    technology(ledger, AUG28, SEP23, deals)
    assert moves_of(ledger, "T") == {"2024-08-30": ({"N2"}, {"T01"}), SEP23: ({"N1"}, set())}


def test_a_swap_in_a_basket_parent_is_a_replacement_too(ledger):
    held = {message["security"]: 1 for message in MARKET[:100]}
    swaps = change(OCT8, delete=["T01"], add={"N1": 1}), change("2024-10-09", delete=["D01"], add={"N2": 1})
    child = launch("nasdaq-100-technology", SEP30, "T", parent="X")
    run(ledger, "basket", MARKET, SEP30, "2024-10-09", child, swaps, shares=held)
    assert moves_of(ledger, "T") == {OCT8: ({"N1"}, {"T01"})}


def test_the_child_takes_the_parents_reconstitution_and_its_proforma_says_so_before(ledger):
    moves = {"2024-11-29": {"N2": 200, "T01": 50}}
    technology(ledger, "2024-11-27", "2024-12-13", moves=moves)
    coming = proforma(ledger, index="T")
    assert (coming.joiners, coming.leavers) == (["N2"], ["T01"])
    ledger.run(quotes(MARKET, "2024-12-16", "2024-12-23", moves))
    assert ledger.shares(index="T") == coming.shares


@pytest.mark.parametrize("ex_date", ["2024-08-29", "2024-09-10"])
@pytest.mark.parametrize("parent", ["T01", "D01"])
@pytest.mark.parametrize("kind", [{}, DRUGS])
def test_only_a_technology_spin_off_joins_and_the_review_agrees(ledger, ex_date, parent, kind):
    spin = action("spin_off", parent, ex_date, child="KID", new=1, old=1, price=20)
    moves = {AUG28: {"KID": None}, ex_date: {parent: 80, "KID": 20}}
    technology(ledger, AUG28, SEP23, spin, market=[*MARKET, stock("KID", **kind)], moves=moves)
    assert moves_of(ledger, "T") == ({} if kind else {ex_date: ({"KID"}, set())})
    assert float(ledger.series(index="T")[-1]) == approx(1000)


def test_proformas_take_in_what_waits_for_the_end_of_the_freeze(ledger):
    news = [
        action("merger", "T01", "2024-09-04", cash=1),
        security("T02", effective="2024-09-05", exchange="XNYS"),
        action("share_change", "T03", "2024-09-06", shares=12e8),
    ]
    technology(ledger, AUG28, "2024-09-13", news)
    coming = {index: proforma(ledger, index=index) for index in "XT"}
    ledger.run(quotes(MARKET, "2024-09-16", SEP23))
    for index, found in coming.items():
        assert (found.joiners, found.leavers) == (["N1", "N2"], ["T02"])
        assert found.shares == ledger.shares(index=index)
    assert {name: float(weight * 100) for name, weight in coming["X"].weights.items()} == approx(percent(ledger))


def test_a_joiner_that_spins_off_on_its_first_day_brings_the_child_once(ledger):
    news = action("merger", "T01", OCT8, cash=1), action("spin_off", "N1", OCT8, child="KID", new=1, old=1, price=20)
    moves = {SEP30: {"KID": None}, OCT8: {"N1": 80, "KID": 20}}
    technology(ledger, SEP30, OCT8, news, market=[*MARKET, stock("KID", 90)], moves=moves)
    assert ledger.shares(index="T")["KID"] == ledger.shares(index="T")["N1"]


def test_the_child_follows_a_moved_review_and_a_special_one(ledger):
    technology(ledger, AUG28, OCT8, review("2024-09-25", moves=SEP23), review(OCT8, kind="special"))
    assert reviews_of(ledger) == reviews_of(ledger, "T") == ["2024-09-25", OCT8]


@pytest.mark.parametrize(("first", "last", "cap"), [("2023-05-30", "2023-06-20", 10), ("2023-08-30", "2023-09-18", 15)])
def test_the_technology_cap_rose_with_the_review_of_september_2023(ledger, first, last, cap):
    technology(ledger, first, last, market=[*MARKET, stock("BIG", 900)])
    assert [percent(ledger, date, index="T")["BIG"] for date in (first, last)] == approx([10, cap])


def test_a_restatement_of_the_parent_flows_down_past_the_childs_window(ledger, new_ledger):
    late = change("2024-10-02", delete=["T01"])
    technology(ledger, SEP30, OCT8, moves={"2024-10-04": {"T01": 50}})
    ledger.send(late)
    ledger.decide("X-1", "restate")
    technology(fresh := new_ledger(), SEP30, OCT8, late, moves={"2024-10-04": {"T01": 50}})
    assert ledger.statuses() == ["restated", "restated"]
    assert ledger.history("T") == fresh.history("T")


def test_a_case_pending_in_both_is_settled_by_the_parents_decision(ledger, new_ledger):
    late = prices("2024-10-01", "fix", T01=200)
    technology(ledger, SEP30, OCT8)
    ledger.send(late)
    assert ledger.statuses() == ["pending", "pending"]
    ledger.decide("X-1", "restate")
    technology(fresh := new_ledger(), SEP30, OCT8, late)
    assert ledger.statuses() == ["restated", "restated"]
    assert ledger.history("T") == fresh.history("T")


def test_a_parents_correction_that_goes_forward_is_followed_at_the_next_open(ledger):
    technology(ledger, SEP30, OCT8)
    ledger.send(change("2024-10-02", delete=["T01"]))
    ledger.run(quotes(MARKET, "2024-10-09", "2024-10-09"))
    assert ledger.statuses() == ["forward"]
    assert moves_of(ledger, "T") == moves_of(ledger) == {"2024-10-09": ({"N1"}, {"T01"})}


def test_the_largest_keeps_its_own_weight_when_only_the_second_is_cut(ledger):
    capped(ledger, SEP30, SEP30, market=stocks("M", [300, 250, *[18] * 25], dj_subsector="4535"))
    assert [percent(ledger, index="C")[name] for name in ("M01", "M02", "M03")] == approx([30, 19, 51 / 25])


@pytest.mark.parametrize(
    ("moves", "reweighted"),
    [
        ({"2024-10-09": {"M01": 125}}, False),  # 375 of 1075 is 34.9%
        ({"2024-10-09": {"M01": 130}}, True),
        ({"2024-10-09": {"M02": 145}}, True),  # 217.5 of 1067.5 is 20.4%
        ({"2024-10-10": {"M01": 200}}, False),
    ],
)
def test_the_monthly_check_reweights_only_beyond_35_or_20_on_its_wednesday(ledger, moves, reweighted):
    capped(ledger, SEP30, "2024-10-21", moves=moves)
    assert reviews_of(ledger, "C") == ["2024-10-21"] * reweighted
    (name,) = next(iter(moves.values()))
    assert (percent(ledger, index="C")[name] == approx({"M01": 33, "M02": 19}[name])) == reweighted


@pytest.mark.parametrize(("price", "expected"), [(125, "2024-12-23"), (130, "2024-10-21")])
def test_a_check_has_a_proforma_only_once_it_has_failed(ledger, price, expected):
    capped(ledger, SEP30, "2024-10-09", moves={"2024-10-09": {"M01": price}})
    assert str(proforma(ledger, index="C").effective) == expected


def test_the_35_20_holds_its_parents_members_every_day(ledger):
    news = [
        action("spin_off", "M03", "2024-08-29", child="KID", new=1, old=1),
        action("merger", "M04", "2024-09-05", acquirer="M05", new=1, old=1),
        change("2024-09-06", delete=["M06"]),
        security("M07", effective="2024-09-09", dj_subsector="4533"),
    ]
    market = [*DEVICES, stock("KID", dj_subsector="4577"), stock("UP", 0.4, dj_subsector="4535")]
    moves = {AUG28: {"KID": None}, "2024-08-29": {"KID": 1, "UP": 200}}
    capped(ledger, AUG28, SEP23, news, market=market, moves=moves)
    assert moves_of(ledger, "C") == moves_of(ledger)
    assert moves_of(ledger)[SEP23] == ({"UP"}, {"KID", "M07"})


def test_a_child_waits_for_its_parent_and_says_so(ledger):
    child = launch("nasdaq-100-technology", SEP30, "T", parent="X")
    outcome = ledger.send(MARKET, quotes(MARKET, SEP30, SEP30), child, close(SEP30))
    assert "its parent X has not published that day" in outcome.blocked["T"]
