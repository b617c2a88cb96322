"""Corrections taken forward: published days stand, and the next open puts the index right."""

from decimal import Decimal as D

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    THU,
    TUE,
    TUE2,
    WED,
    WEEK,
    action,
    cancelled,
    change,
    close,
    closure,
    day,
    dividend,
    flat,
    fx,
    index,
    near,
    prices,
    review,
    revised,
    security,
    split,
)

from indexledger.projections.explain import explain
from tests.domain.corrections.late import MISSED, PAID, decide_last


def test_a_missed_split_goes_forward_at_the_published_closes(ledger):
    ledger.run(index(), flat(MON), flat(*WEEK[1:], A=50)).send(split("A", TUE))
    decide_last(ledger, "forward")
    ledger.run(flat(MON2, A=55))
    assert ledger.opening(MON2) == {"A": (20, 50), "B": (20, 50)}
    assert ledger.series() == [1000, 750, 750, 750, 750, D("787.5")]


@pytest.mark.parametrize("method", ["points", "divisor"])
def test_a_missed_dividend_goes_forward_once_from_the_shares_and_divisor_of_its_ex_date(ledger, method):
    ledger.run(index(dividends=method), flat(*WEEK), change(THU, delete=["A"])).send(MISSED)
    decide_last(ledger, "forward")
    ledger.run(flat(MON2)).run(flat(TUE2))
    assert ledger.series() == [1000] * 7
    assert ledger.series("tr") == [1000] * 5 + [1010] * 2
    assert ledger.series("ntr")[-1] == 1007


def test_an_overpaid_dividend_is_taken_back_as_points(ledger):
    ledger.run(index(), flat(*WEEK), MISSED).send(cancelled(MISSED))
    decide_last(ledger, "forward")
    assert ledger.run(flat(MON2)).series("tr")[-2:] == [1010, D("999.9")]


def test_a_dividend_revised_after_going_forward_pays_only_the_difference(ledger):
    ledger.run(index(recalculation={"threshold_bp": 500}), flat(*WEEK)).send(MISSED)
    ledger.run(flat(MON2)).send(revised(MISSED, amount=4))
    assert ledger.run(flat(TUE2)).series("tr")[:5] == [1000] * 5
    assert ledger.series("tr")[-2:] == [1010, D("1020.1")]


def test_two_dividends_taken_forward_on_one_day_are_each_paid_once(ledger):
    ledger.run(index(recalculation={"threshold_bp": 500}), flat(*WEEK)).send(MISSED)
    ledger.send(PAID)
    assert ledger.run(flat(MON2)).series("tr")[-2:] == [1000, 1020]


def test_a_split_missed_during_a_halt_goes_forward_with_the_carried_price(ledger):
    ledger.run(index(), flat(MON), [prices(date, B=50) for date in WEEK[1:]]).send(split("A", TUE))
    decide_last(ledger, "forward")
    assert ledger.run(flat(MON2, A=50)).series() == [1000] * 6


def test_a_close_corrected_forward_is_the_one_at_which_a_joiner_comes_in(ledger):
    ledger.run(index(recalculation={"threshold_bp": 500}), flat(*WEEK, C=200), change(MON2, add={"C": 10}))
    ledger.send(prices(FRI, id="fix", A=101, C=100))
    assert ledger.statuses() == ["forward"]
    # Friday should have closed at 1005, and from there 3,010 falls to 3,000.
    assert ledger.run(flat(MON2, C=100)).series() == [*[1000] * 5, near(1005 * 3000, 3010)]


def test_a_review_on_another_scale_taken_forward_credits_no_dividend(ledger):
    ledger.run(index(recalculation={"threshold_bp": 10}), flat(*WEEK), dividend("B", WED, 1))
    ledger.send(review(TUE, shares={"A": 10_000, "B": 20_000}))
    assert ledger.statuses() == ["forward"]
    assert ledger.run(flat(MON2)).series("tr")[-1] == 1010


def test_a_late_joiner_taken_forward_brings_no_past_dividend(ledger):
    ledger.run(index(), flat(*WEEK, C=100), dividend("C", WED, 10)).send(change(TUE, add={"C": 20}))
    decide_last(ledger, "forward")
    assert ledger.run(flat(MON2, C=100)).series("tr")[-1] == 1000


def test_a_close_corrected_forward_is_the_one_that_is_carried(ledger):
    ledger.run(index(recalculation={"window": 0}), flat(MON), flat(TUE, A=1000)).send(prices(TUE, "fix", A=100))
    decide_last(ledger, "forward")
    assert ledger.run(prices(WED, B=50)).series() == [1000, 5500, 1000]


def test_a_close_corrected_forward_is_the_one_that_sets_weights(ledger):
    ledger.run(index(recalculation={"window": 0}), flat(MON), flat(TUE, A=1000)).send(prices(TUE, "fix", A=100))
    decide_last(ledger, "forward")
    assert ledger.run(review(WED, weights={"A": 50, "B": 50}), flat(WED)).column("weight") == {"A": 0.5, "B": 0.5}


def test_a_cancelled_definition_taken_forward_stops_the_index_with_a_reason(ledger):
    ledger.run(index(), flat(*WEEK)).send(cancelled(index()))
    decide_last(ledger, "forward")
    assert "cancelled" in ledger.send(flat(MON2), close(MON2)).blocked["X"]


def halted(*dates):
    return [prices(date, B=50) for date in dates]


def test_a_wrong_close_unwinds_though_it_is_still_carried(ledger):
    ledger.run(index(), flat(MON), flat(TUE, A=150), halted(WED, THU, FRI)).send(prices(TUE, "fix", A=100))
    decide_last(ledger, "forward")
    assert ledger.run(halted(MON2), flat(TUE2)).series()[-3:] == [1250, 1000, 1000]


@pytest.mark.parametrize("method", ["points", "divisor"])
def test_a_special_dividend_missed_in_a_halt_leaves_a_holder_no_richer(ledger, method):
    ledger.run(index(dividends=method), flat(MON), halted(*WEEK[1:])).send(dividend("A", TUE, 20, special=True))
    decide_last(ledger, "forward")
    assert ledger.run(halted(MON2), flat(TUE2, A=80)).series("tr")[-2:] == [1000, 1000]


def test_rights_on_the_forward_day_are_judged_on_the_right_close(ledger):
    ledger.run(index(recalculation={"window": 0}), flat(MON), flat(TUE, A=10)).send(prices(TUE, "fix", A=100))
    decide_last(ledger, "forward")
    ledger.run(action("rights", "A", WED, new=1, old=1, price=50), flat(WED, A=75))
    assert (ledger.shares(), ledger.series()[-1]) == ({"A": 20, "B": 20}, 1000)


def test_the_actions_of_a_day_that_turns_out_to_be_a_closure_count_once(ledger):
    ledger.run(index(recalculation={"window": 0}), split("A", WED), PAID, flat(MON, TUE), flat(WED, A=50, B=49))
    ledger.send(closure(WED))
    decide_last(ledger, "forward")
    assert ledger.run(flat(THU, A=50, B=49)).shares() == {"A": 20, "B": 20}
    assert float(ledger.series("tr")[-1]) == pytest.approx(1000, abs=0.2)


def test_a_dividend_is_owed_on_shares_that_were_held_only_by_mistake(ledger):
    ledger.run(index(), flat(MON, TUE), flat(WED, THU, FRI, A=98)).send(
        change(TUE, delete=["A"]), dividend("A", WED, 2)
    )
    decide_last(ledger, "forward")
    assert ledger.run(flat(MON2, A=98)).series("tr")[-2:] == [990, 1000]


@pytest.mark.parametrize(
    ("of_split", "of_dividend", "levels"),
    [
        ("restate", "forward", (990, 1000)),
        ("restate", "reject", (990, 990)),
        ("forward", "forward", (745, 750)),
        ("forward", "restate", (745, 750)),
        ("reject", "forward", (745, 750)),
    ],
)
def test_two_cases_about_one_security_each_take_their_own_verdict(ledger, of_split, of_dividend, levels):
    ledger.run(index(), flat(MON), flat(TUE, A=50), flat(WED, THU, FRI, A=49)).send(split("A", TUE))
    ledger.send(dividend("A", WED, 1))
    ledger.decide("X-2", of_dividend)
    ledger.run(flat(MON2, A=49)).decide("X-1", of_split)
    ledger.run(flat(TUE2, A=49))
    assert (ledger.series()[-1], ledger.series("tr")[-1]) == tuple(map(near, levels))


IN_A_HALT = {
    "split": (split("A", TUE), 50),
    "stock dividend": (action("stock_dividend", "A", TUE, new=1, old=4), 80),
    "rights": (action("rights", "A", TUE, new=1, old=1, price=50), 75),
    "buyback": (action("buyback", "A", TUE, fraction="0.5", price=120), 80),
    "special dividend": (dividend("A", TUE, 20, special=True), 80),
    "spin-off": (action("spin_off", "A", TUE, child="C", new=1, old=1, price=20), 80),
    "merger": (action("merger", "A", TUE, acquirer="B", new=2, old=1), 100),
    "delisting": (action("delisting", "A", TUE), 100),
}


@pytest.mark.parametrize(
    "rules", [{}, {"actions": "non_market_cap", "dividends": "divisor", "spin_off": "adjust_price"}]
)
@pytest.mark.parametrize("name", IN_A_HALT)
def test_an_action_missed_in_a_halt_costs_nothing_and_its_day_is_explained(ledger, new_ledger, name, rules):
    late, price = IN_A_HALT[name]
    feed = [index(**rules), [security(name, currency="EUR") for name in "AC"], fx(MON, EURUSD=2), flat(MON)]
    feed += [prices(date, B=50, C=20) for date in WEEK[1:]]
    ledger.run(feed).send(late)
    decide_last(ledger, "forward")
    after = flat(MON2, A=price, C=20)
    assert ledger.run(after).shares() == new_ledger().run(feed, late, after).shares()
    assert (ledger.series()[-1], ledger.series("tr")[-1]) == (near(1000), near(1000))
    with ledger.reading() as queries:
        parts = explain(queries, "X", day(MON2), 10)
    assert {round(part["pr"], 12) for part in parts[1:-1]} <= {0}


def test_a_review_that_looks_back_before_a_forward_sizes_its_holdings_on_the_right_book(ledger, new_ledger):
    feed = [index(), flat(MON), flat(*WEEK[1:], A=50), review(TUE2, reference=THU, weights={"A": 30, "B": 70})]
    ledger.run(feed).send(split("A", TUE))
    decide_last(ledger, "forward")
    assert ledger.run(flat(MON2, A=50)).run(flat(TUE2, A=50)).shares() == {"A": 12, "B": 28}
