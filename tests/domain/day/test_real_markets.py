"""Situations from real markets, in made-up figures, wherever a price or a count of shares is carried.

Riyadh (XSAU) trades on Sundays, when the index does not.
"""

import csv
from decimal import Decimal

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    SAT,
    SUN,
    THU,
    TUE,
    WED,
    action,
    change,
    closure,
    day,
    dividend,
    flat,
    fx,
    index,
    near,
    prices,
    review,
    security,
    split,
)

from indexledger.handlers.commands.publish.contents import edition
from indexledger.projections.explain import explain
from tests.domain.reviews.markets import proforma
from tests.domain.series.test_live import replay, trade


@pytest.fixture(autouse=True)
def verified(ledger):
    yield
    assert ledger.verify().ok


def bonus(name, date, new, old=10, **more):
    return action("stock_dividend", name, date, new=new, old=old, **more)


def rights(name, date, price, new=1, old=1):
    return action("rights", name, date, new=new, old=old, price=price)


def spin_off(date, child, **terms):
    return action("spin_off", "A", date, child=child, **{"new": 1, "old": 2} | terms)


def daily_file(ledger, date, name, *columns):
    with ledger.reading() as queries:
        rows = csv.DictReader(edition(queries, "X", day(date)).files[name].decode().splitlines())
    return [tuple(Decimal(row[column]) for column in columns) for row in rows]


def by_market_value():
    definition = index(weighting={"by": "market_value"})
    del definition["shares"]
    return definition


def test_bonus_and_transfer_shares_add_up(ledger):
    ledger.run(index(), flat(MON), bonus("A", TUE, 8), bonus("A", TUE, 12, id="transfer"))
    assert daily_file(ledger, MON, "opening.csv", "shares", "price")[0] == (30, near(100, 3))
    ledger.run(prices(TUE, A=34, B=50))
    assert (ledger.shares()["A"], ledger.series()[-1]) == (30, 1010)


def test_bonus_and_rights_add_up_and_a_split_multiplies_them(ledger):
    ledger.run(index(), flat(MON), bonus("A", TUE, 3), rights("A", TUE, 25, 2, 10), split("A", TUE), flat(TUE, A=35))
    assert ledger.opening(TUE)["A"] == (near(30), near(35))
    assert ledger.series()[-1] == 1000


def test_a_reviews_shares_and_its_pro_forma_follow_issues_that_add_up(ledger):
    coming = review(THU, weights={"A": 0.5, "C": 0.5}, reference=MON)
    ledger.run(index(), coming, flat(MON, C=40), bonus("C", TUE, 5), bonus("C", TUE, 5, id="transfer"), flat(TUE))
    assert proforma(ledger).shares == {"A": 10, "C": near(50)}
    ledger.run(flat(WED, THU))
    assert ledger.opening(THU)["C"] == (near(50), near(20))


def test_shares_outstanding_follow_issues_that_add_up(ledger):
    counts = security("A", shares=100), security("B", shares=100)
    issues = bonus("A", TUE, 3), bonus("A", TUE, 5, id="transfer"), rights("A", TUE, 10, 2, 10)
    ledger.run(by_market_value() | {"base_date": WED}, counts, issues, flat(MON), flat(WED, A=51))
    assert ledger.shares() == {"A": near(200), "B": near(100)}


@pytest.mark.parametrize(
    ("earlier", "cost", "count"),
    [
        ([dividend("A", TUE, 20)], 90, 100),
        ([dividend("A", TUE, 20, special=True)], 90, 100),
        ([dividend("A", WED, 20)], 90, 200),
        ([dividend("A", WED, 10, special=True, currency="GBP"), fx(MON, GBPUSD=2)], 85, 100),
        ([spin_off(TUE, "C", price=40)], 90, 100),
        ([rights("A", TUE, 60)], 70, 400),
        ([security("A", effective=TUE, currency="EUR"), fx(MON, EURUSD=2)], 60, 100),
    ],
)
def test_shares_outstanding_take_up_rights_by_the_price_that_is_carried_to_them(ledger, earlier, cost, count):
    counts = security("A", shares=100, currency="USD"), security("B", shares=100)
    ledger.run(by_market_value() | {"base_date": THU}, counts, earlier, rights("A", WED, cost), flat(MON, THU))
    assert ledger.shares()["A"] == near(count)


@pytest.mark.parametrize(("cost", "count"), [(40, 400), (60, 200)])
def test_a_successors_rights_are_judged_on_the_close_under_its_old_identifier(ledger, cost, count):
    counts, renaming = security("A", shares=100), action("succession", "A", TUE, successor="N", new=2, old=1)
    ledger.run(
        by_market_value() | {"base_date": THU},
        counts,
        renaming,
        rights("N", WED, cost),
        prices(MON, A=100),
        prices(THU, N=50),
    )
    assert ledger.shares() == {"N": near(count)}


def test_actions_keep_their_order_over_the_indexs_day_off(ledger):
    actions = split("A", SUN), dividend("A", MON2, 5)
    ledger.run(index(base_date=FRI), security("A", exchange="XSAU"), flat(FRI), actions, flat(MON2, A=45))
    assert (ledger.series()[-1], ledger.series("tr")[-1]) == (950, 1000)


def test_a_close_between_two_ex_dates_is_used_as_what_it_is(ledger):
    ledger.run(index(base_date=FRI), security("A", exchange="XSAU"), flat(FRI), split("A", SUN), split("A", MON2))
    ledger.run(prices(SUN, A=60), prices(MON2, B=50))
    assert (ledger.column("price")["A"], ledger.series()[-1]) == (30, 1100)


def test_a_suspended_payers_dividend_counts_once(ledger):
    ledger.run(index(), flat(MON), dividend("A", TUE, 4), bonus("A", TUE, 10))
    (live,) = replay(ledger, trade("14:30:01", "B", 50))
    assert (live["pr"], live["tr"]) == (980, 1000)
    ledger.run(prices(TUE, B=50), flat(WED, A=48))
    assert (ledger.series(), ledger.series("tr")) == ([1000, 980, 980], [1000] * 3)
    with ledger.reading() as queries:
        parts = {row["part"]: (row["pr"], row["tr"]) for row in explain(queries, "X", day(TUE))}
    assert (parts["price"], parts["dividend"], parts["rounding"]) == ((-20, -20), (0, 20), (0, 0))


def test_a_dividend_waits_for_its_exchange_to_open(ledger):
    storm = security("A", exchange="XTAI"), closure(TUE, "XTAI")
    ledger.run(index(), storm, flat(MON), dividend("A", TUE, 4), prices(TUE, B=50), flat(WED, A=96))
    assert (ledger.series(), ledger.series("tr")) == ([1000, 1000, 980], [1000] * 3)


def test_a_suspended_joiner_comes_in_without_the_dividend_that_it_has_paid(ledger):
    ledger.run(index(), flat(MON, C=40), dividend("C", TUE, 4), change(WED, add={"C": 10}), flat(TUE), flat(WED, C=36))
    assert (ledger.opening(WED)["C"], ledger.series("tr")[-1]) == ((10, 36), 1000)


@pytest.mark.parametrize(
    "joining", [change(THU, add={"C": 100}), review(THU, weights={"A": 0.5, "C": 0.5}, reference=TUE)]
)
def test_a_joiners_last_close_is_in_the_currency_of_its_day(ledger, joining):
    currencies = security("C", currency="HRK"), security("C", effective=TUE, currency="EUR")
    ledger.run(index(), currencies, fx(MON, EURHRK=8, EURUSD=2), flat(MON, C=40), joining, flat(TUE, WED))
    ledger.run(flat(THU, C=5))
    assert (ledger.opening(THU)["C"], ledger.series()[-1]) == ((100, 5), 1000)


def test_a_listed_company_that_is_handed_out_stands_at_its_last_close(ledger):
    ledger.run(index(), flat(MON, C=40), spin_off(TUE, "C"))
    assert replay(ledger, trade("14:30:01", "A", 80))[0]["pr"] == 1000
    ledger.run(flat(TUE, A=80))
    assert (ledger.column("price")["C"], ledger.series()[-1]) == (40, 1000)


def test_a_price_weighted_index_keeps_one_share_of_a_member_that_is_handed_out(ledger):
    ledger.run(index(shares={"A": 1, "B": 1}, actions="price_weighted"), flat(MON))
    ledger.run(spin_off(TUE, "B", old=5), flat(TUE, A=90))
    assert (ledger.shares(), ledger.series()[-1]) == ({"A": 1, "B": 1}, 1000)


def test_a_dividend_is_earned_by_the_shares_that_a_merger_brings_that_day(ledger):
    deal = action("merger", "B", TUE, acquirer="A", new=1, old=2)
    ledger.run(index(), flat(MON), deal, dividend("A", TUE, 4), prices(TUE, A=96))
    assert (ledger.series()[-1], ledger.series("tr")[-1]) == (960, 1000)


def test_a_parent_that_leaves_takes_a_child_with_no_price_along(ledger):
    ledger.run(index(), flat(MON), spin_off(TUE, "C"), action("merger", "A", TUE), prices(TUE, B=50, C=40))
    assert (ledger.shares(), ledger.series()[-1]) == ({"B": 20}, 1000)


@pytest.mark.parametrize("rounding", [{}, {"fx_decimals": 2}])
@pytest.mark.parametrize(
    ("unit", "pair", "price"),
    [("GBp", "GBPUSD", 40000), ("ZAc", "ZARUSD", 40000), ("ILA", "ILSUSD", 40000), ("KWF", "KWDUSD", 400000)],
)
def test_a_price_in_a_subunit_is_worth_what_it_would_be_in_the_currency(ledger, unit, pair, price, rounding):
    ledger.run(index(**rounding), security("A", currency=unit), fx(MON, **{pair: "0.25"}), flat(MON, A=price))
    assert replay(ledger, trade("14:30:01", "A", price * 2))[0]["pr"] == 1500
    ledger.run(flat(TUE, A=price * 2))
    assert ledger.series() == [1000, 1500]


@pytest.mark.parametrize(("own", "ntr"), [({}, 994), ({"withholding": 0}, 1000), ({"withholding": "0.1"}, 998)])
def test_a_dividend_may_have_its_own_withholding(ledger, own, ntr):
    ledger.run(index(), flat(MON), dividend("A", TUE, 4, **own), flat(TUE, A=96))
    assert (ledger.series("tr")[-1], ledger.series("ntr")[-1]) == (1000, ntr)


@pytest.mark.parametrize(("paid", "price"), [(dividend("A", TUE, 20, special=True), 80), (rights("A", TUE, 60), 80)])
def test_a_review_that_changes_nothing_has_no_turnover_after_an_action_that_keeps_the_weight(ledger, paid, price):
    coming = review(THU, weights={"A": 0.5, "B": 0.5}, reference=MON)
    ledger.run(index(actions="non_market_cap"), coming, flat(MON), paid, flat(TUE, A=price))
    assert (proforma(ledger).weights_now, proforma(ledger).turnover) == ({"A": 0.5, "B": 0.5}, 0)


def test_the_file_of_coming_actions_follows_a_change_of_currency(ledger):
    euro = security("A", effective=WED, currency="EUR"), fx(MON, EURUSD=2)
    ledger.run(index(), euro, flat(MON), dividend("A", FRI, 10, special=True))
    assert daily_file(ledger, MON, "actions.csv", "price_before", "price_after") == [(50, 40)]


def test_rights_are_judged_without_a_dividend_that_went_ex_on_the_day_off(ledger):
    actions = dividend("A", SUN, 20), rights("A", MON2, 90)
    ledger.run(index(base_date=FRI), security("A", exchange="XSAU"), flat(FRI), actions, flat(MON2, A=80))
    assert (ledger.shares()["A"], ledger.series("tr")[-1]) == (10, 1000)


def test_a_day_offs_close_loses_the_member_that_is_handed_out_after_it(ledger):
    ledger.run(index(base_date=FRI), flat(FRI), prices(SAT, A=110), spin_off(MON2, "B"), prices(MON2, B=50))
    assert (ledger.column("price")["A"], ledger.series()[-1]) == (85, 1050)
