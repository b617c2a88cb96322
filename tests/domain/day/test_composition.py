"""Launches, reviews and committee changes."""

from decimal import Decimal as D

import pytest
from tiny import (
    MON,
    THU,
    TUE,
    WED,
    WEEK,
    action,
    change,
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

HALVES = {"A": 0.5, "C": 0.5}


@pytest.mark.parametrize("weights", [{"A": 0.25, "B": 0.75}, {"A": 25, "B": 75}, {"A": 25.1, "B": 75.3, "Z": 0}])
def test_launch_weights_are_scaled_and_spread_over_a_billion(ledger, weights):
    ledger.run(index(weights=weights), flat(MON))
    assert ledger.shares() == {"A": 2_500_000, "B": 15_000_000}
    assert ledger.series("divisor") == [1_000_000]


def test_a_review_gives_the_whole_composition(ledger):
    ledger.run(index(), flat(MON, C=200), review(TUE, shares={"A": 20, "C": 15}), flat(TUE, B=1, C=220))
    assert ledger.opening(TUE) == {"A": (20, 100), "C": (15, 200)}
    assert ledger.series("divisor") == [2, 5]
    assert ledger.series() == [1000, 1060]


def test_weights_are_set_at_the_previous_close_by_default(ledger):
    ledger.run(index(), flat(MON), flat(TUE, WED, A=200, C=30), review(WED, weights=HALVES))
    assert ledger.shares() == {"A": D("7.5"), "C": 50}
    assert ledger.series("divisor") == [2] * 3


def test_weights_drift_from_the_reference_close(ledger):
    ledger.run(index(), flat(MON, TUE, C=20), flat(WED, THU, C=60), review(THU, reference=TUE, weights=HALVES))
    assert ledger.shares() == {"A": 10, "C": 50}
    assert ledger.column("weight", THU, at_open=True) == {"A": D("0.25"), "C": D("0.75")}
    assert ledger.series() == [1000] * 4


@pytest.mark.parametrize(("date", "shares"), [(TUE, 50), (WED, 100), (THU, 100)])
def test_shares_set_at_the_reference_follow_each_later_split_once(ledger, date, shares):
    closes = [flat(today, C=10 if TUE < date <= today else 20) for today in WEEK]
    ledger.run(index(), closes, split("C", date), review(THU, reference=TUE, weights=HALVES))
    assert ledger.shares() == {"A": 10, "C": shares}
    assert ledger.series() == [1000] * 5


@pytest.mark.parametrize(("scheme", "shares"), [("market_cap", 100), ("non_market_cap", near(200, 3))])
def test_shares_set_at_the_reference_follow_rights_by_the_scheme(ledger, scheme, shares):
    rights = action("rights", "C", WED, new=1, old=1, price=10)
    closes = flat(MON, TUE, C=20), flat(WED, THU, C=15)
    ledger.run(index(actions=scheme), closes, rights, review(THU, reference=TUE, weights=HALVES))
    assert ledger.shares() == {"A": 10, "C": shares}


def test_a_child_spun_off_after_the_reference_stays_through_the_review(ledger):
    spin_off = action("spin_off", "A", WED, child="D", new=1, old=2)
    closes = flat(MON, TUE, C=20), flat(WED, THU, A=80, C=20, D=40)
    ledger.run(index(), closes, spin_off, review(THU, reference=TUE, weights=HALVES))
    assert ledger.shares() == {"A": 10, "C": 50, "D": 5}


@pytest.mark.parametrize("kind", ["delisting", "merger"])
def test_a_name_that_goes_after_the_reference_does_not_join(ledger, kind):
    ledger.run(index(), flat(*WEEK, C=20), action(kind, "C", WED), review(THU, reference=TUE, weights=HALVES))
    assert ledger.shares() == {"A": 10}
    assert ledger.series() == [1000] * 5


def test_weights_are_set_at_the_rates_of_the_reference(ledger):
    rates = security("C", currency="EUR"), fx(MON, EURUSD=1.25), fx(WED, EURUSD=2)
    ledger.run(index(), rates, flat(*WEEK, C=16), review(THU, reference=TUE, weights=HALVES))
    assert ledger.shares() == {"A": 10, "C": 50}


@pytest.mark.parametrize("joining", [change(TUE, add={"C": 10}), review(TUE, shares={"A": 10, "B": 20, "C": 10})])
def test_given_shares_are_those_before_a_split_of_the_same_day(ledger, joining):
    ledger.run(index(), flat(MON, C=200), joining, split("C", TUE), flat(TUE, C=100))
    assert ledger.opening(TUE)["C"] == (20, 100)
    assert ledger.series() == [1000, 1000]


def test_a_change_comes_after_a_review_of_the_same_day(ledger):
    ledger.run(index(), flat(MON, TUE), change(TUE, add={"A": 7}), review(TUE, shares={"A": 1, "B": 2}))
    assert ledger.shares() == {"A": 7, "B": 2}


def test_deleting_a_non_member_is_recorded_as_ignored(ledger):
    ledger.run(index(), flat(MON, TUE), change(TUE, delete=["Z"]))
    assert [event["security"] for event in ledger.events("ActionIgnored")] == ["Z"]
    assert ledger.series("divisor") == [2, 2]


def test_a_price_for_a_leaver_holds_in_that_index_only(ledger):
    ledger.run(index(), index("Y"), flat(MON, TUE, WED), change(WED, delete=["A"], prices={"A": 0}))
    assert ledger.series() == [1000, 500, 500]
    assert ledger.series(index="Y") == [1000] * 3


@pytest.mark.parametrize(
    ("message", "price"),
    [
        (split("C", TUE), 100),
        (dividend("C", TUE, 20, special=True), 180),
        (dividend("C", TUE, 20), 180),
        (action("rights", "C", TUE, new=1, old=1, price=100), 150),
        (action("spin_off", "C", TUE, child="D", new=1, old=1, price=50), 150),
    ],
)
def test_a_halted_joiner_comes_in_at_its_last_price_adjusted_for_actions(ledger, message, price):
    ledger.run(index(), flat(MON, C=200), flat(TUE, WED), flat(THU, C=price), message, change(WED, add={"C": 10}))
    assert ledger.opening(WED) == {"A": (10, 100), "B": (20, 50), "C": (10, price)}
    assert ledger.series() == [1000] * 4


def test_a_member_halted_at_the_launch_starts_from_its_adjusted_price(ledger):
    ledger.run(index(), prices("2024-01-31", A=200), split("A", "2024-02-15"), prices(MON, B=50), flat(TUE))
    assert ledger.series() == [1000, 1000]


def test_a_ticker_is_that_of_the_day_asked_for(ledger):
    names = (
        security("A", ticker="OLD"),
        security("A", effective=TUE, ticker="NEW"),
        security("A", effective=WED, name="A"),
    )
    ledger.run(index(), names, flat(MON, TUE, WED))
    assert [ledger.column("ticker", date)["A"] for date in (MON, TUE, WED)] == ["OLD", "NEW", "NEW"]
