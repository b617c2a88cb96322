"""The Nasdaq-100: its reviews, and all that happens between them."""

import pytest
from pytest import approx
from tiny import action, change, near, review, security, split

from .markets import millions, moves_of, percent, play, reviews_of, run, stock, stocks, why

NDX = "nasdaq-100"
MEMBERS = stocks("M", [100] * 100)
MARKET = [*MEMBERS, stock("N1", 90), stock("N2", 80), stock("N3", 70)]
SEP30, OCT8 = "2024-09-30", "2024-10-08"
AUG28, SEP23 = "2024-08-28", "2024-09-23"


def bought(name, date, **terms):
    return action("merger", name, date, **terms or {"cash": 100})


def test_a_quarter_scales_shares_by_the_change_outstanding_and_keeps_the_weights_otherwise(ledger):
    held = {message["security"]: 10**6 for message in MEMBERS} | {"M01": 3 * 10**6}
    small, late = (
        action("share_change", n, d, shares=1.05e9) for n, d in (("M01", "2024-08-29"), ("M02", "2024-09-03"))
    )
    run(ledger, NDX, MARKET, AUG28, SEP23, small, late, shares=held)
    assert ledger.shares("2024-09-20") == held
    assert ledger.shares() == held | {"M01": 3_150_000}


def test_a_quarter_that_breaks_a_limit_starts_again_from_market_values_in_two_stages(ledger):
    market = [stock("A", 400), *stocks("B", [75] * 4), *stocks("C", [7.5] * 40)]
    run(ledger, NDX, market, AUG28, SEP23, shares={m["security"]: m["shares"] for m in market})
    # A is cut from 40 to 20, which takes each B to 10. Those five then go from 60 to 40.
    assert [percent(ledger)[name] for name in ("A", "B01", "C01")] == approx([40 / 3, 20 / 3, 1.5])
    first, second = ledger.events("CappingApplied")
    assert [float(step[side]["A"]) for step in (first, second) for side in ("before", "after")] == approx(
        [0.4, 0.2, 0.2, 0.4 / 3]
    )


def test_december_also_caps_securities(ledger):
    run(ledger, NDX, [stock("A", 200), *stocks("C", [10] * 80)], SEP30, SEP30)
    assert [percent(ledger)[name] for name in ("A", "C01")] == approx([14, 86 / 80])


def test_december_scales_the_largest_five_securities(ledger):
    run(ledger, NDX, [*stocks("A", [90] * 5), stock("B", 44), *stocks("C", [11] * 46)], SEP30, SEP30)
    assert [percent(ledger)[name] for name in ("A01", "B", "C01")] == approx([7.7, 4.4, 57.1 / 46])


@pytest.mark.parametrize(
    ("standing", "stays"),
    [({"rank": 99}, True), ({"rank": 104}, False), ({"rank": 104, "joined": "replacement"}, True)],
)
def test_the_buffer_is_for_those_that_were_in_the_top_100_or_have_joined_since(ledger, standing, stays):
    held = {message["security"]: 10**6 for message in MEMBERS}
    moves = {"2024-11-29": {"M01": 75}}
    run(ledger, NDX, MARKET, "2024-11-27", "2024-12-23", moves=moves, shares=held, standing={"M01": standing})
    assert moves_of(ledger) == ({} if stays else {"2024-12-23": ({"N1"}, {"M01"})})
    assert "ranked 102 by ranking value (75,000,000,000)" in why(ledger, "M01")


def test_a_review_uses_no_later_data(ledger):
    later = security("N2", effective="2024-12-02", shares=10**11)
    run(ledger, NDX, MARKET, "2024-11-27", "2024-12-23", later, moves={"2024-12-02": {"N1": 900, "M01": 50}})
    assert (reviews_of(ledger), moves_of(ledger)) == (["2024-12-23"], {})
    assert millions(ledger, "M01") == millions(ledger, "M02") == 1000


def test_the_replacement_is_the_largest_at_the_last_month_end_in_proportion_to_the_nearest_member(ledger):
    held = {message["security"]: 10**7 for message in MEMBERS} | {"M07": 4_750_000}
    moves, market = {"2024-10-01": {"N2": 500}, OCT8: {"N1": 50}}, [*MARKET[:6], stock("M07", 95), *MARKET[7:]]
    run(ledger, NDX, market, SEP30, OCT8, bought("M01", OCT8), split("N1", OCT8), moves=moves, shares=held)
    assert moves_of(ledger) == {OCT8: ({"N1"}, {"M01"})}
    assert millions(ledger, "N1") == 900 * 5 / 1000 * 2
    assert ledger.series()[-1] == near(1000)
    assert "replaces M01" in why(ledger, "N1")


@pytest.mark.parametrize(("value", "shares"), [(150, 12.5), (250, 17.5), (600, 40), (50, 5)])
def test_a_replacement_is_weighted_between_its_neighbours_of_the_month_end(ledger, value, shares):
    market = [stock("A", 300), stock("B", 120), stock("B2", 80, company="B"), stock("C", 100)]
    market += [stock("N", value * 0.8), stock("N2", value * 0.2, company="N")]
    held = {"A": 20 * 10**6, "B": 9 * 10**6, "B2": 6 * 10**6, "C": 10 * 10**6}
    run(
        ledger,
        NDX,
        market,
        SEP30,
        OCT8,
        bought("B2", "2024-10-02"),
        bought("C", OCT8),
        shares=held,
        moves={"2024-10-01": {"A": 30, "N": 700}},
    )
    assert [float(millions(ledger, name)) for name in ("N", "N2")] == approx([shares * 0.8, shares * 0.2])


@pytest.mark.parametrize("flaw", [{"exchange": "XNYS"}, {"kind": "reit"}, {"icb": "30101010"}, {"bankrupt": True}])
def test_several_that_leave_at_once_are_all_replaced(ledger, flaw):
    gone = action("delisting", "M02", OCT8), security("M03", effective=OCT8, **flaw)
    stays = security("M04", effective=OCT8, pending_deal=True, float=0.01)
    run(ledger, NDX, MARKET, SEP30, OCT8, bought("M01", OCT8), gone, stays)
    assert moves_of(ledger) == {OCT8: ({"N1", "N2", "N3"}, {"M01", "M02", "M03"})}


def test_a_company_is_replaced_only_when_its_last_class_leaves_and_by_every_class(ledger):
    market = [
        *MARKET,
        stock("M01B", company="M01"),
        stock("N3B", 30, company="N3"),
        stock("NEW", 99, listed="2024-07-01"),
    ]
    run(
        ledger,
        NDX,
        market,
        SEP30,
        "2024-10-09",
        bought("M01", OCT8),
        bought("M01B", "2024-10-09"),
        shares={message["security"]: 10**6 for message in market if message["security"][0] == "M"},
    )
    assert moves_of(ledger) == {OCT8: (set(), {"M01"}), "2024-10-09": ({"N3", "N3B"}, {"M01B"})}


def test_one_that_the_committee_deleted_is_replaced_and_is_no_candidate_that_month(ledger):
    swap = change("2024-10-10", delete=["M03"], add={"N3": 10**9})
    run(ledger, NDX, MARKET, SEP30, "2024-10-10", change(OCT8, delete=["M01"]), bought("M02", "2024-10-09"), swap)
    assert list(moves_of(ledger).values()) == [({"N1"}, {"M01"}), ({"N2"}, {"M02"}), ({"N3"}, {"M03"})]


def test_one_that_left_at_the_reconstitution_is_no_candidate_that_month(ledger):
    moves = {"2024-11-29": {"N3": 900, "M01": 95}}
    run(ledger, NDX, MARKET, "2024-11-27", "2024-12-24", bought("M02", "2024-12-24"), moves=moves)
    assert list(moves_of(ledger).values()) == [({"N3"}, {"M01"}), ({"N1"}, {"M02"})]


def test_a_reconstitution_does_not_bring_back_one_deleted_since_its_reference_date(ledger):
    run(ledger, NDX, MARKET, "2024-11-27", "2024-12-23", change("2024-12-10", delete=["M01"]))
    assert moves_of(ledger) == {"2024-12-10": (set(), {"M01"}), "2024-12-23": ({"N1"}, set())}


def test_a_joiner_that_is_acquired_before_the_reconstitution_gives_way_to_the_next(ledger):
    moves = {"2024-11-29": {"N3": 900, "M01": 50}}
    run(ledger, NDX, MARKET, "2024-11-27", "2024-12-23", bought("N3", "2024-12-10"), moves=moves)
    assert moves_of(ledger) == {"2024-12-23": ({"N1"}, {"M01"})}


@pytest.mark.parametrize(("price", "leaves_on"), [(9, "2024-10-10"), (11, "2024-10-14")])
def test_a_spin_off_under_the_minimum_at_its_second_close_goes_and_none_is_replaced(ledger, price, leaves_on):
    spin = action("spin_off", "M01", OCT8, child="KID", new=1, old=1, price=11)
    moves = {SEP30: {"KID": None}, OCT8: {"M01": 89, "KID": 11}, "2024-10-09": {"KID": price}}
    run(ledger, NDX, [*MARKET, stock("KID")], SEP30, "2024-10-14", spin, bought("KID", "2024-10-14"), moves=moves)
    assert moves_of(ledger) == {OCT8: ({"KID"}, set()), leaves_on: (set(), {"KID"})}


def test_a_spin_off_just_before_the_reconstitution_stays_and_is_not_replaced(ledger):
    spin = action("spin_off", "M01", "2024-12-10", child="KID", new=1, old=1, price=20)
    moves = {"2024-11-27": {"KID": None}, "2024-12-10": {"M01": 80, "KID": 20}}
    market = [*MARKET, stock("KID")]
    run(ledger, NDX, market, "2024-11-27", "2024-12-24", spin, bought("KID", "2024-12-24"), moves=moves)
    assert moves_of(ledger) == {"2024-12-10": ({"KID"}, set()), "2024-12-24": (set(), {"KID"})}


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ({}, {"2024-05-20": ({"N1"}, {"M01"})}),
        ({"2024-04-30": {"M01": 11}}, {}),
        ({"2024-04-30": {"N1": 1, "N2": 1, "N3": 1}, "2024-05-31": {"N2": 100}}, {"2024-06-24": ({"N2"}, {"M01"})}),
    ],
)
def test_one_under_the_minimum_at_two_month_ends_gives_way_to_a_larger(ledger, moves, expected):
    run(ledger, NDX, MARKET, "2024-03-26", "2024-06-24", moves={"2024-03-28": {"M01": 9}} | moves)
    assert moves_of(ledger) == expected


def test_in_the_freeze_only_actions_with_an_ex_date_change_the_index(ledger):
    news = (
        security("M02", effective="2024-09-05", exchange="XNYS"),
        action("share_change", "M03", "2024-09-06", shares=12e8),
    )
    moves = {"2024-09-10": {"M03": 50}}
    run(ledger, NDX, MARKET, AUG28, SEP23, bought("M01", "2024-09-04"), news, split("M03", "2024-09-10"), moves=moves)
    assert moves_of(ledger) == {"2024-09-04": (set(), {"M01"}), SEP23: ({"N1", "N2"}, {"M02"})}
    assert [millions(ledger, "M03", date) for date in ("2024-09-20", SEP23)] == [2000, 2400]
    assert ledger.series()[-1] == near(1000)


def test_stock_paid_in_a_merger_is_not_counted_again_at_the_review(ledger):
    deals = [
        bought("M01", "2024-08-29", acquirer="M02", new=1, old=1),
        bought("M03", "2024-09-04", acquirer="M04", new=1, old=1),
    ]
    run(ledger, NDX, MARKET, AUG28, SEP23, deals)
    assert millions(ledger, "M02") == millions(ledger, "M04") == 2000


@pytest.mark.parametrize(("ending", "joiner"), [({"delete": ["$M01$"]}, "N1"), ({"add": {"N3": 10**9}}, "N3")])
def test_a_placeholder_stands_at_the_deal_price_until_its_replacement(ledger, ending, joiner):
    held = change(OCT8, delete=["M01"], placeholders=["M01"], prices={"M01": 120})
    run(ledger, NDX, MARKET, SEP30, "2024-10-11", held, change("2024-10-11", **ending))
    assert moves_of(ledger) == {OCT8: ({"$M01$"}, {"M01"}), "2024-10-11": ({joiner}, {"$M01$"})}
    assert ledger.column("price", "2024-10-10")["$M01$"] == 120
    assert ledger.series()[-1] == near(1002)


def test_a_placeholder_ends_with_the_next_review(ledger):
    run(ledger, NDX, MARKET, AUG28, SEP23, change("2024-08-29", delete=["M01"], placeholders=["M01"]))
    assert moves_of(ledger)[SEP23] == ({"N1"}, {"$M01$"})


def test_each_breach_is_told_once_and_a_special_review_mends_it_and_keeps_later_share_changes(ledger):
    moves = {"2024-10-01": {"M01": 3300}, "2024-10-03": {"M01": 100}, "2024-10-04": {"M01": 3300}}
    special = review("2024-10-14", kind="special", reference="2024-10-04")
    run(
        ledger, NDX, MARKET, SEP30, "2024-10-14", special, action("share_change", "M02", OCT8, shares=15e8), moves=moves
    )
    assert [event["date"] for event in ledger.events("SpecialRebalanceTriggered")] == ["2024-10-01", "2024-10-04"]
    weights = percent(ledger)
    assert [weights["M01"] / weights["M03"], weights["M02"] / weights["M03"]] == approx([20 / (80 / 99), 1.5])


def test_a_special_review_that_needs_no_capping_does_not_undo_a_later_share_change(ledger):
    special = review("2024-10-14", kind="special", reference="2024-10-04")
    run(ledger, NDX, MARKET, SEP30, "2024-10-14", special, action("share_change", "M02", OCT8, shares=15e8))
    assert millions(ledger, "M02") == 1500


def test_missing_data_blocks_for_a_member_and_only_excludes_an_outsider(ledger):
    market = [*MARKET[2:], stock("M01", adtv=None), stock("M02", adtv=None), stock("BIG", 900, icb=None)]
    held = {message["security"]: 10**6 for message in MEMBERS}
    blocked = play(ledger, NDX, market, "2024-11-27", "2024-12-23", shares=held)["X"]
    assert 'M01 has no adtv_3m, which the screen "liquidity" needs; so too for M02' in blocked
    assert ledger.send(security("M01", "a", adtv=6e6), security("M02", "b", adtv=6e6)).blocked == {}
    assert reviews_of(ledger) == ["2024-12-23"]
    assert 'has no icb, which the screen "industry" needs' in why(ledger, "BIG")
