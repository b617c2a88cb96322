"""Levels, total returns and currencies."""

from decimal import Decimal as D
from decimal import localcontext

import pytest
from tiny import (
    MON,
    THU,
    TUE,
    WED,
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


def last(ledger):
    return [ledger.series(name)[-1] for name in ("pr", "tr", "ntr")]


def test_the_level_is_the_market_value_over_the_divisor(ledger):
    ledger.run(index(), flat(MON), prices(TUE, A=110, B=45), prices(WED, A=150, B=25.1))
    assert ledger.series() == ledger.series("tr") == [1000, 1000, 1001]
    assert ledger.column("weight", TUE) == {"A": D("0.55"), "B": D("0.45")}


def test_points_reinvest_a_dividend_at_the_close(ledger):
    ledger.run(index(), flat(MON), dividend("A", TUE, 10), flat(TUE), prices(WED, A=110, B=55))
    assert ledger.series("tr") == [1000, 1050, 1155]
    assert ledger.series("ntr") == [1000, 1035, D("1138.5")]


def test_a_divisor_reinvests_a_dividend_at_the_open(ledger):
    ledger.run(index(dividends="divisor"), flat(MON, TUE), dividend("A", TUE, 10))
    assert last(ledger) == [1000, near(2000, 1.9), near(2000, 1.93)]


@pytest.mark.parametrize(("method", "tr"), [("points", 1100), ("divisor", near(1000, 0.9))])
def test_a_dividend_is_set_against_the_index_after_maintenance(ledger, method, tr):
    ledger.run(index(dividends=method), flat(MON, TUE), dividend("A", TUE, 10), action("delisting", "B", TUE))
    assert last(ledger)[:2] == [1000, tr]


@pytest.mark.parametrize(("method", "ntr"), [("points", near(1740, 1.8)), ("divisor", near(1800, 1.86))])
def test_only_net_return_bears_the_tax_on_a_special_dividend(ledger, method, ntr):
    ledger.run(index(dividends=method), flat(MON), dividend("A", TUE, 20, special=True), flat(TUE, A=80))
    assert last(ledger) == [1000, 1000, ntr]


def test_a_regular_dividend_is_earned_by_all_the_shares_that_bear_its_fall(ledger):
    paid = [dividend("A", TUE, 20, special=True, id="a"), dividend("A", TUE, 2, id="b")]
    ledger.run(index(actions="non_market_cap"), flat(MON), paid, flat(TUE, A=78))
    assert last(ledger)[:2] == [987.5, 1000]


def test_tax_follows_the_country_of_the_payer(ledger):
    paid = [dividend("A", TUE, 10), dividend("B", TUE, 5)]
    ledger.run(index(withholding={"NL": 0.15}), security("A", country="NL"), flat(MON, TUE), paid)
    assert last(ledger) == [1000, 1100, D("1077.5")]


def test_rounding_is_half_up_and_the_next_day_starts_unrounded(ledger):
    paid = [dividend("A", date, 0.08) for date in (TUE, WED)]
    ledger.run(index(level_decimals=0), flat(MON, TUE, WED), paid, flat(THU, A=100.1))
    assert ledger.series() == [1000, 1000, 1000, 1001]
    assert ledger.series("tr")[:3] == [1000, 1000, 1001]


def test_the_decimal_context_of_the_caller_changes_nothing(new_ledger):
    feed = [index(weights={"A": 0.3, "B": 0.7}), flat(MON, A=97.13), split("A", TUE, 3, 7), dividend("B", TUE, 0.37)]
    feed += [flat(TUE, A=231.17), review(WED, weights={"A": 33.33, "B": 66.66}), flat(WED, A=229.01)]
    with localcontext(prec=3):
        coarse = new_ledger().run(feed).history()
    assert coarse == new_ledger().run(feed).history()


@pytest.mark.parametrize(
    ("currency", "rates", "close"),
    [
        ("HKD", {"USDHKD": 8}, 800),
        ("EUR", {"EURUSD": 1.25}, 80),
        ("GBP", {"GBPUSD": 1.25}, 80),
        ("GBp", {"GBPUSD": 1.25}, 8000),
        ("GBX", {"USDGBP": 0.8}, 8000),
        ("SEK", {"EURSEK": 10, "EURUSD": 1.25}, 800),
        ("SEK", {"USDSEK": 8, "EURSEK": 11, "EURUSD": 1.25}, 800),
    ],
)
def test_a_close_is_converted_by_the_fewest_quotes(ledger, currency, rates, close):
    ledger.run(index(), security("A", currency=currency), fx(MON, **rates), flat(MON, A=close))
    assert ledger.series("divisor") == [2]
    assert ledger.column("weight") == {"A": D("0.5"), "B": D("0.5")}


def test_a_cross_goes_by_way_of_dollars_where_there_is_a_choice(ledger):
    rates = fx(MON, CHFSEK=7, EURCHF=3, USDSEK=8, EURUSD=1.25)
    ledger.run(index(currency="EUR"), security("A", currency="SEK"), rates, flat(MON, A=1000))
    assert ledger.series("divisor") == [2]


def test_pence_need_no_rate_in_an_index_in_pounds(ledger):
    paid = dividend("A", TUE, 200), dividend("A", WED, 2, currency="GBP")
    ledger.run(index(currency="GBP"), security("A", currency="GBp"), flat(MON, TUE, WED, A=10000), paid)
    assert ledger.series("tr") == [1000, 1010, D("1020.1")]


def test_a_rate_carries_until_the_pair_is_quoted_again_either_way(ledger):
    rates = fx("2023-11-30", EURUSD=1.25), fx("2024-01-31", USDHKD=8), fx(WED, USDEUR=0.5)
    ledger.run(index(), security("A", currency="EUR"), rates, flat(MON, TUE, WED, THU, A=80))
    assert ledger.series() == [1000, 1000, 1300, 1300]


def test_a_dividend_converts_at_the_rate_of_the_previous_close(ledger):
    ledger.run(index(), flat(MON, TUE), fx(MON, EURUSD=1.25), fx(TUE, EURUSD=2), dividend("A", TUE, 8, currency="EUR"))
    assert last(ledger) == [1000, 1050, 1035]


def test_a_special_dividend_in_another_currency_comes_off_the_price_converted(ledger):
    ledger.run(index(), flat(MON, TUE), fx(MON, EURUSD=1.25), dividend("A", TUE, 8, currency="EUR", special=True))
    assert ledger.opening(TUE)["A"] == (10, 90)


def test_a_foreign_joiner_comes_in_at_the_rate_of_the_previous_close(ledger):
    rates = fx(MON, EURUSD=1.25), fx(TUE, EURUSD=1.5)
    ledger.run(index(), security("C", currency="EUR"), rates, flat(MON, TUE, C=160), change(TUE, add={"C": 10}))
    assert ledger.series("divisor") == [2, 4]
    assert ledger.series() == [1000, 1100]
    assert ledger.column("weight", TUE, at_open=True)["C"] == D("0.5")


def test_a_halted_foreign_member_still_moves_with_its_currency(ledger):
    rates = fx(MON, EURUSD=1.25), fx(TUE, EURUSD=1.5)
    ledger.run(index(), security("A", currency="EUR"), rates, flat(MON, A=80), prices(TUE, B=50))
    assert ledger.series() == [1000, 1100]


def test_a_change_of_trading_currency_does_not_move_the_level(ledger):
    moved = security("A", effective=TUE, currency="EUR")
    ledger.run(index(), moved, fx(MON, EURUSD=1.25), flat(MON), prices(TUE, B=50), flat(WED, A=80))
    assert ledger.series() == [1000] * 3


@pytest.mark.parametrize("mode", ["add_at_zero", "add_at_price", "adjust_price"])
def test_a_child_is_priced_in_its_own_currency(ledger, mode):
    spin_off = action("spin_off", "A", TUE, child="C", new=1, old=2, price=32)
    described = security("C", currency="EUR"), fx(MON, EURUSD=1.25)
    ledger.run(index(spin_off=mode), described, flat(MON), spin_off, prices(TUE, B=50))
    assert ledger.column("price")["A"] == 80
    assert ledger.series() == [1000, 1000]
