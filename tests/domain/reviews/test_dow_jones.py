"""The sector indices."""

import pytest
from pytest import approx
from tiny import action, change, security, split

from .markets import moves_of, percent, play, run, stock, stocks, why

INSURERS = stocks("I", [10] * 25, dj_subsector="8532")
AUG28, SEP23, SEP30 = "2024-08-28", "2024-09-23", "2024-09-30"


def relative(ledger, *names, to="I25"):
    weights = percent(ledger)
    return [weights[name] / weights[to] for name in names]


@pytest.mark.parametrize("date", ["2024-09-05", "2024-09-16", SEP23])
def test_shares_and_float_are_as_on_the_effective_date_and_counted_once(ledger, date):
    news = [
        split("I01", date),
        action("merger", "I02", date, acquirer="I03", new=1, old=10),
        action("share_change", "I04", date, shares=1.08e8),
        action("share_change", "I05", date, shares=1.02e8),
        security("I06", effective=date, float=0.5),
        security("I07", effective="2024-09-24", float=0.5),
    ]
    run(ledger, "dj-insurance", INSURERS, AUG28, SEP23, news, moves={date: {"I01": 50}})
    assert "I02" not in ledger.shares()
    assert relative(ledger, "I01", "I03", "I04", "I05", "I06", "I07") == approx([1, 1.1, 1.08, 1.02, 0.5, 1])


def test_weights_are_capped_at_the_prices_of_seven_days_before_the_friday(ledger):
    moves = {"2024-09-11": {"I01": 2400}, "2024-09-12": {"I01": 4800}}
    run(ledger, "dj-insurance", INSURERS, AUG28, SEP23, moves=moves)
    assert percent(ledger)["I01"] == approx(45 / 1.225)


def test_the_smallest_of_the_large_is_cut_only_as_far_as_needed(ledger):
    run(ledger, "dj-insurance", stocks("I", [20, 15, 12, 5, *[2] * 24], dj_subsector="8532"), SEP30, SEP30)
    assert [percent(ledger)[f"I0{n}"] for n in range(1, 6)] == approx([20, 15, 10, 4.5, 50.5 / 24])


def test_too_few_companies_block_the_index_with_the_limit(ledger):
    blocked = play(ledger, "dj-insurance", INSURERS[:14], SEP30, SEP30)["X"]
    assert "hold those above 4.5% to 45% together" in blocked
    assert "14 companies" in blocked


def test_a_reclassification_waits_for_the_review_unless_a_deal_caused_it(ledger):
    news = [
        security("I01", effective="2024-09-16", dj_subsector="8777"),
        security("I02", effective="2024-09-05", dj_subsector="8777"),
        action("merger", "BROKER", "2024-09-05", acquirer="I02", new=1, old=1),
        security("NEW", effective=SEP23, dj_subsector="8532"),
    ]
    run(ledger, "dj-insurance", [*INSURERS, stock("NEW", 10, dj_subsector="8777")], AUG28, SEP23, news)
    assert moves_of(ledger) == {"2024-09-05": (set(), {"I02"}), SEP23: ({"NEW"}, {"I01"})}


def test_one_removed_at_zero_after_the_selection_date_does_not_return(ledger):
    removal = change("2024-09-05", delete=["I01"], prices={"I01": 0})
    run(ledger, "dj-insurance", INSURERS, AUG28, SEP23, removal, moves={"2024-09-03": {"I01": None}})
    assert moves_of(ledger) == {"2024-09-05": (set(), {"I01"})}
    assert float(ledger.series()[-1]) == approx(960)


@pytest.mark.parametrize(("subsector", "stays"), [("8532", True), ("8777", False)])
@pytest.mark.parametrize("ex_date", ["2024-08-29", "2024-09-05"])
def test_a_spin_off_stays_until_the_review_judges_it(ledger, ex_date, subsector, stays):
    spin = action("spin_off", "I01", ex_date, child="KID", new=1, old=1)
    moves = {AUG28: {"KID": None}, ex_date: {"I01": 97, "KID": 3}}
    child = stock("KID", 10, dj_subsector=subsector, effective=ex_date)
    run(ledger, "dj-insurance", [*INSURERS, child], AUG28, SEP23, spin, moves=moves)
    assert ["KID" in ledger.shares(date) for date in ("2024-09-20", SEP23)] == [True, stays]


def test_size_is_of_the_company_and_every_class_joins(ledger):
    classes = [stock(name, 0.6, company="AB", float=0.5, dj_subsector="8536") for name in "AB"]
    others = [stock("LP", kind="lp", dj_subsector="8536"), stock("OFF", dj_broad_market=False, dj_subsector="8536")]
    run(ledger, "dj-insurance", [*INSURERS, *classes, *others], SEP30, SEP30)
    assert ledger.shares().keys() & {"A", "B", "LP", "OFF"} == {"A", "B"}


@pytest.mark.parametrize(("assets", "joins"), [(100, False), (99, True)])
def test_a_bank_that_was_too_large_stays_out_at_4_percent_and_banks_join_only_in_june(ledger, assets, joins):
    market = [
        *stocks("B", [10] * 24, dj_subsector="8355", assets=[100]),
        stock("BIG", 10, dj_subsector="8355", assets=[200]),
    ]
    run(
        ledger,
        "dj-regional-banks",
        market,
        "2024-02-28",
        "2024-06-24",
        security("BIG", effective="2024-02-29", assets=[assets]),
    )
    assert moves_of(ledger) == ({"2024-06-24": ({"BIG"}, set())} if joins else {})
    assert joins or "must be under 0.04" in why(ledger, "BIG")


def test_in_other_quarters_banks_leave_only_with_the_universe(ledger):
    news = (
        security("B01", effective="2024-08-29", dj_banks=False),
        security("B02", effective="2024-08-29", assets=[900]),
    )
    market = stocks("B", [10] * 26, dj_subsector="8355", assets=[100])
    run(ledger, "dj-regional-banks", market, AUG28, SEP23, news, moves={"2024-08-29": {"B03": 1}})
    assert moves_of(ledger) == {SEP23: (set(), {"B01"})}


def test_suppliers_take_their_share_of_a_cut_only_up_to_35_percent(ledger):
    suppliers = stocks("S", [3] * 10, dj_subsector="2353", residential_revenue=0.51)
    run(ledger, "dj-home-construction", [*stocks("B", [50, *[1] * 20], dj_subsector="3728"), *suppliers], SEP30, SEP30)
    assert [percent(ledger)[name] for name in ("B01", "B02", "S01")] == approx([22.5, 42.5 / 20, 3.5])


def test_builders_take_the_room_above_the_threshold_if_nothing_else_meets_the_limits(ledger):
    suppliers = stocks("S", [900, 800, *[1] * 8], dj_subsector="5375", residential_revenue=1)
    run(ledger, "dj-home-construction", [*stocks("B", [1] * 7, dj_subsector="3728"), *suppliers], SEP30, SEP30)
    weights = percent(ledger)
    assert sum(weight for name, weight in weights.items() if name[0] == "S") <= 35 + 1e-9
    assert sum(weight for weight in weights.values() if weight > 4.5 + 1e-9) <= 45 + 1e-9


def test_the_review_of_march_2018_brought_equipment_makers_and_the_minimum_of_22(ledger):
    market = [*stocks("T", [10] * 20, dj_subsector="6535"), stock("KIT", 10, dj_subsector="9578")]
    market += stocks("SMALL", [0.3, 0.2], dj_subsector="6575")
    run(
        ledger,
        "dj-telecommunications",
        market,
        "2018-02-27",
        "2018-03-19",
        shares={m["security"]: 1 for m in market[:20]},
    )
    assert moves_of(ledger) == {"2018-03-19": ({"KIT", "SMALL01"}, set())}


def test_before_march_2019_values_are_flattened_by_a_power(ledger):
    run(ledger, "dj-insurance", [*INSURERS, stock("BIG", 1000, dj_subsector="8532")], "2018-11-29", "2019-03-18")
    flat = 100 * 100**0.46 / (100**0.46 + 25)  # At 0.47 it would weigh 25.8%.
    assert [percent(ledger, date)["BIG"] for date in ("2018-12-24", "2019-03-18")] == approx([flat, 22.5])
