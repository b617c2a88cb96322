"""Each corporate action under each scheme. X holds 10 A at 100 and 20 B at 50, with a divisor of 2."""

from decimal import Decimal as D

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
    WEEK,
    action,
    cancelled,
    change,
    close,
    dividend,
    flat,
    index,
    near,
    prices,
    security,
    split,
)

SCHEMES = ["market_cap", "non_market_cap", "price_weighted"]
SPIN_OFF = action("spin_off", "A", TUE, child="C", new=1, old=2)
PRICED_SPIN_OFF = SPIN_OFF | {"price": 40}

# The action, A's ex price, then A's index shares and the divisor under each scheme.
REPRICING = {
    "split": (split("A", TUE), 50, [(20, 2), (20, 2), (10, 1.5)]),
    "consolidation": (split("A", TUE, 1, 4), 400, [(2.5, 2), (2.5, 2), (10, 5)]),
    "stock dividend": (action("stock_dividend", "A", TUE, new=1, old=4), 80, [(12.5, 2), (12.5, 2), (10, 1.8)]),
    "special dividend": (dividend("A", TUE, 20, special=True), 80, [(10, 1.8), (12.5, 2), (10, 1.8)]),
    "regular dividend": (dividend("A", TUE, 20), 100, [(10, 2)] * 3),
    "rights": (action("rights", "A", TUE, new=1, old=4, price=50), 90, [(12.5, 2.125), ("100/9", 2), (10, 1.9)]),
    "rights at the market": (action("rights", "A", TUE, new=1, old=4, price=100), 100, [(10, 2)] * 3),
    "buyback": (action("buyback", "A", TUE, fraction=0.2, price=120), 95, [(8, 1.76), ("200/19", 2), (10, 1.95)]),
    "buyback at the market": (action("buyback", "A", TUE, fraction=0.2, price=100), 100, [(10, 2)] * 3),
    "spin-off": (PRICED_SPIN_OFF, 80, [(10, 1.8), (12.5, 2), (10, 1.8)]),
}


@pytest.mark.parametrize("halted", [False, True], ids=["trading", "halted"])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", REPRICING)
def test_an_action_sets_price_shares_and_divisor_by_the_scheme(ledger, name, scheme, halted):
    message, price, outcomes = REPRICING[name]
    shares, divisor = outcomes[SCHEMES.index(scheme)]
    tuesday = prices(TUE, B=50) if halted else prices(TUE, A=price, B=50)
    ledger.run(index(actions=scheme, spin_off="adjust_price"), flat(MON), message, tuesday, prices(WED, A=price, B=55))
    assert ledger.opening(TUE) == {"A": (near(shares), price), "B": (20, 50)}
    assert ledger.series("divisor") == [2, near(divisor), near(divisor)]
    # A regular dividend comes off a price that is carried, and only at the close.
    tuesday = 900 if halted and name == "regular dividend" else 1000
    assert ledger.series() == [1000, tuesday, near(1000 + 100 / D(str(divisor)))]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("mode", "parent", "child"), [("add_at_zero", 100, 0), ("add_at_price", 80, 40)])
def test_a_child_joins_without_moving_the_divisor(ledger, scheme, mode, parent, child):
    ledger.run(index(actions=scheme, spin_off=mode), flat(MON), PRICED_SPIN_OFF, flat(TUE, A=80, C=44))
    assert ledger.opening(TUE) == {"A": (10, parent), "B": (20, 50), "C": (5, child)}
    assert ledger.series("divisor") == [2, 2]
    assert ledger.series() == [1000, 1010]


@pytest.mark.parametrize(("scheme", "members"), list(zip(SCHEMES, ["ABC", "ABC", "AB"], strict=True)))
def test_only_a_price_weighted_index_keeps_a_child_out_by_default(ledger, scheme, members):
    ledger.run(index(actions=scheme), flat(MON), PRICED_SPIN_OFF, flat(TUE, A=80, C=40))
    assert ledger.shares().keys() == set(members)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mode", ["add_at_zero", "add_at_price", "adjust_price"])
def test_a_child_with_no_price_joins_at_zero(ledger, scheme, mode):
    ledger.run(index(actions=scheme, spin_off=mode), flat(MON), SPIN_OFF, flat(TUE, WED, THU, A=80, C=40))
    assert ledger.opening(TUE) == {"A": (10, 100), "B": (20, 50), "C": (5, 0)}
    assert ledger.series() == [1000] * 4
    assert "C" in ledger.shares(WED)
    assert ("C" in ledger.shares(THU)) == (mode != "adjust_price")
    assert ledger.series("divisor")[-1] == (D("1.8") if mode == "adjust_price" else 2)


@pytest.mark.parametrize(("message", "level"), [(PRICED_SPIN_OFF, 1000), (SPIN_OFF, 900)])
def test_a_child_that_has_not_traded_closes_at_its_when_issued_price_or_zero(ledger, message, level):
    ledger.run(index(), flat(MON), message, flat(TUE, WED, A=80), flat(THU, A=80, C=44))
    assert ledger.series() == [1000, level, level, 1010]


def test_a_halted_parent_gives_up_the_value_of_its_child_once(ledger):
    ledger.run(index(), flat(MON), SPIN_OFF, prices(TUE, B=50, C=40), prices(WED, B=50, C=44))
    assert ledger.column("price") == {"A": 80, "B": 50, "C": 44}
    assert ledger.series() == [1000, 1000, 1010]


def test_a_halted_parent_that_splits_before_its_child_trades_is_not_charged_twice(ledger):
    ledger.run(index(), flat(MON), SPIN_OFF, prices(TUE, B=50), split("A", WED), prices(WED, B=50, C=40))
    # 20 A at 50 hold 5 C at 40, which is 10 a share.
    assert ledger.column("price") == {"A": 40, "B": 50, "C": 40}
    assert ledger.series() == [1000] * 3


def test_the_when_issued_price_follows_a_split_of_the_child(ledger):
    ledger.run(index(), flat(MON), PRICED_SPIN_OFF, split("C", WED), flat(TUE, WED, A=80))
    assert ledger.opening(WED)["C"] == (10, 20)
    assert ledger.series() == [1000] * 3


@pytest.mark.parametrize("mode", ["add_at_zero", "add_at_price", "adjust_price"])
def test_a_child_that_is_a_member_gains_shares_at_its_own_price(ledger, mode):
    ledger.run(index(spin_off=mode), flat(MON), SPIN_OFF | {"child": "B"}, flat(TUE, A=75))
    assert ledger.opening(TUE) == {"A": (10, 75), "B": (25, 50)}
    assert ledger.series("divisor") == [2, 2]


@pytest.mark.parametrize(
    ("scheme", "shares", "divisor"), [("market_cap", 35, 1.75), ("non_market_cap", 20, 1), ("price_weighted", 20, 1)]
)
def test_an_acquirer_gains_shares_only_under_market_cap(ledger, scheme, shares, divisor):
    merger = action("merger", "A", TUE, acquirer="B", new=3, old=2, cash=25)
    ledger.run(index(actions=scheme), flat(MON), merger, prices(TUE, B=55))
    assert ledger.shares() == {"B": shares}
    assert ledger.series("divisor") == [2, divisor]
    assert ledger.series() == [1000, 1100]


@pytest.mark.parametrize("terms", [{"cash": 130}, {"acquirer": "Z", "new": 1, "old": 1}])
def test_a_target_bought_from_outside_leaves_at_its_last_close(ledger, terms):
    ledger.run(index(), flat(MON, TUE, Z=130), action("merger", "A", TUE, **terms))
    assert ledger.shares() == {"B": 20}
    assert ledger.series() == [1000, 1000]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("terms", "level"), [({}, 1000), ({"price": 0}, 500), ({"price": 20}, 600)])
def test_a_delisting_price_replaces_the_close_before(ledger, scheme, terms, level):
    ledger.run(index(actions=scheme), flat(MON, TUE, WED), action("delisting", "A", WED, **terms))
    assert ledger.series() == [1000, level, level]
    assert ledger.shares() == {"B": 20}


def counted(**rules):
    return [index(share_change_threshold=0.1, **rules), security("A", shares=1000), security("B", shares=400)]


def share_change(name, date, shares):
    return action("share_change", name, date, shares=shares)


@pytest.mark.parametrize(("scheme", "shares"), list(zip(SCHEMES, [11, 10, 10], strict=True)))
def test_share_changes_add_up_until_they_reach_the_threshold(ledger, scheme, shares):
    ledger.run(counted(actions=scheme), flat(*WEEK), share_change("A", TUE, 1060), share_change("A", WED, 1100))
    assert [ledger.shares(date)["A"] for date in (TUE, WED)] == [10, shares]
    assert ledger.series() == [1000] * 5


def test_with_no_threshold_share_changes_are_ignored(ledger):
    ledger.run(index(), security("A", shares=1000), flat(MON, TUE), share_change("A", TUE, 3000))
    assert ledger.shares()["A"] == 10


def test_a_first_share_change_only_sets_the_count(ledger):
    ledger.run(index(share_change_threshold=0), flat(*WEEK), share_change("A", TUE, 500), share_change("A", WED, 400))
    assert [ledger.shares(date)["A"] for date in (TUE, WED)] == [10, 8]


def test_a_new_attribute_is_no_share_change(ledger):
    ledger.run(counted(), flat(*WEEK), security("A", effective=WED, shares=2000))
    assert ledger.shares()["A"] == 10


@pytest.mark.parametrize(
    ("first", "name", "count", "shares"),
    [
        (split("A", TUE), "A", 2400, 24),
        (action("rights", "A", TUE, new=1, old=4, price=50), "A", 1500, 15),
        (action("buyback", "A", TUE, fraction=0.2, price=120), "A", 800, 8),
        (action("merger", "A", TUE, acquirer="B", new=2, old=1), "B", 2400, 40),
    ],
    ids=["split", "rights", "buyback", "merger"],
)
def test_shares_issued_by_an_action_are_not_counted_again(ledger, first, name, count, shares):
    ledger.run(counted(), flat(MON, TUE, WED), first, share_change(name, WED, count))
    assert ledger.shares()[name] == shares


def test_a_share_change_on_the_day_of_a_split_is_in_old_shares(ledger):
    ledger.run(counted(), flat(MON), split("A", TUE), share_change("A", TUE, 1200), flat(TUE, A=50))
    assert ledger.shares()["A"] == 24


def test_a_dividend_on_the_day_of_a_split_is_paid_on_old_shares(ledger):
    ledger.run(index(), flat(MON), split("A", TUE), dividend("A", TUE, 2), flat(TUE, A=49))
    assert [ledger.series(name)[-1] for name in ("pr", "tr", "ntr")] == [990, 1000, 997]


def test_a_special_dividend_comes_before_rights_and_rights_before_a_split(ledger):
    rights = action("rights", "A", TUE, new=1, old=1, price=40)
    ledger.run(index(), flat(MON), split("A", TUE), rights, dividend("A", TUE, 20, special=True), flat(TUE, A=30))
    assert ledger.opening(TUE)["A"] == (40, 30)
    assert ledger.series("divisor") == [2, D("2.2")]


def test_a_spin_off_on_the_day_of_a_consolidation_is_on_old_shares(ledger):
    ledger.run(index(), flat(MON), split("A", TUE, 1, 2), SPIN_OFF, prices(TUE, B=50, C=40))
    assert ledger.shares() == {"A": 5, "B": 20, "C": 5}
    assert ledger.column("price")["A"] == 160


def test_merger_stock_takes_part_in_the_split_of_the_acquirer(ledger):
    ledger.run(
        index(), flat(MON), split("B", TUE), action("merger", "A", TUE, acquirer="B", new=2, old=1), prices(TUE, B=25)
    )
    assert ledger.opening(TUE) == {"B": (80, 25)}


@pytest.mark.parametrize(
    "leaving", [action("delisting", "A", TUE), action("merger", "A", TUE), change(TUE, delete=["A"])]
)
def test_a_leaver_earns_no_dividend(ledger, leaving):
    ledger.run(index(), flat(MON, TUE), dividend("A", TUE, 5), leaving)
    assert ledger.series("tr") == [1000, 1000]


def test_a_joiner_earns_the_dividend_of_its_first_day(ledger):
    ledger.run(index(), flat(MON, C=200), change(TUE, add={"C": 10}), dividend("C", TUE, 4), flat(TUE, C=196))
    assert [ledger.series(name)[-1] for name in ("pr", "tr", "divisor")] == [990, 1000, 4]


def test_an_action_on_a_day_off_takes_effect_on_the_next_trading_day(ledger):
    ledger.run(index(), flat(*WEEK), split("A", SAT), flat(MON2, A=50))
    assert [ledger.shares(date)["A"] for date in (FRI, SUN, MON2)] == [10, 10, 20]


def test_an_action_on_the_base_date_is_already_in_the_launch(ledger):
    ledger.run(index(), flat(MON, TUE), split("A", MON), dividend("A", MON, 5))
    assert ledger.shares()["A"] == 10
    assert ledger.series("tr") == [1000, 1000]


def test_one_action_serves_every_index_and_is_named_as_the_cause(ledger):
    ledger.run(index(), index("Y", shares={"A": 3}), flat(MON), split("A", TUE, id="s"), flat(TUE, A=50))
    for name, before, after in (("X", "10", "20"), ("Y", "3", "6")):
        [event] = ledger.events("SharesAdjusted", name)
        assert (event["date"], event["causes"], event["before"], event["after"]) == (TUE, ["s"], before, after)


@pytest.mark.parametrize(
    "message",
    [
        dividend("A", TUE, 100, special=True, id="bad"),
        action("buyback", "A", TUE, fraction=0.5, price=200, id="bad"),
        SPIN_OFF | {"price": 200, "id": "bad"},
    ],
)
def test_an_action_that_leaves_no_price_blocks_until_it_is_withdrawn(ledger, message):
    outcome = ledger.send(index(spin_off="adjust_price"), flat(MON, TUE), message, close(TUE))
    assert '"bad"' in outcome.blocked["X"]
    assert ledger.series() == [1000]
    assert ledger.send(cancelled(message)).blocked == {}
    assert ledger.series() == [1000, 1000]


def test_a_child_that_splits_while_its_parent_is_halted_takes_its_whole_value_from_it(ledger):
    ledger.run(index(), flat(MON), SPIN_OFF, prices(TUE, B=50), split("C", WED), prices(WED, B=50, C=20))
    assert ledger.column("price") == {"A": 80, "B": 50, "C": 20}
    assert ledger.series() == [1000] * 3


def test_a_child_that_leaves_a_halted_parent_takes_its_value_with_it(ledger):
    ledger.run(index(), flat(MON), SPIN_OFF, prices(TUE, B=50, C=40), change(WED, delete=["C"]), prices(WED, B=50))
    assert ledger.series() == [1000] * 3
    assert ledger.series("divisor")[-1] == D("1.8")


def test_a_dividend_on_a_day_off_is_paid_on_the_shares_before_a_split_of_the_next_open(ledger):
    ledger.run(index(), flat(*WEEK), dividend("A", SAT, 2), split("A", MON2), flat(MON2, A=49))
    assert ledger.series("tr")[-1] == 1000


def test_mergers_in_a_chain_pass_the_shares_along(ledger):
    first = action("merger", "A", TUE, id="1", acquirer="B", new=2, old=1)
    second = action("merger", "B", TUE, id="2", acquirer="C", new=1, old=4)
    ledger.run(index(shares={"A": 10, "B": 20, "C": 10}), flat(MON, TUE, C=200), second, first)
    assert ledger.shares() == {"C": 20}
