"""A holding goes on under another identifier. Every ledger here must also pass `verify`."""

from decimal import Decimal as D

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    THU,
    TUE,
    WED,
    action,
    cancelled,
    change,
    close,
    closure,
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

from indexledger.domain.day import succession as rule
from tests.domain.corrections.late import decide_last

SCHEMES = "market_cap", "non_market_cap", "price_weighted"


def succession(ex_date=WED, name="A", successor="N", **terms):
    return action("succession", name, ex_date, successor=successor, **terms)


ONE_FOR_FOUR = succession(new=1, old=4)


@pytest.fixture
def ledger(ledger):
    yield ledger
    assert ledger.verify().problem is None


@pytest.mark.parametrize("scheme", SCHEMES[:2])
def test_the_ratio_changes_shares_and_price_and_not_the_divisor(ledger, scheme):
    ledger.run(index(actions=scheme), flat(MON, TUE), ONE_FOR_FOUR, prices(WED, N=440, B=50))
    assert ledger.opening(WED) == {"N": (D("2.5"), 400), "B": (20, 50)}
    assert (ledger.series(), ledger.series("divisor")) == ([1000, 1000, 1050], [2, 2, 2])


def test_a_price_weighted_index_keeps_its_shares_and_moves_its_divisor(ledger):
    launch = index(shares={"A": 1, "B": 1}, actions="price_weighted")
    ledger.run(launch, flat(MON, TUE), ONE_FOR_FOUR, prices(WED, N=445, B=50))
    assert ledger.opening(WED) == {"N": (1, 400), "B": (1, 50)}
    assert ledger.series()[-1] == near(1100)


@pytest.mark.parametrize(("scheme", "shares"), [("market_cap", 40), ("non_market_cap", 40), ("price_weighted", 20)])
def test_a_successor_that_is_a_member_takes_the_holding_in(ledger, scheme, shares):
    ledger.run(index(actions=scheme), flat(MON, TUE), succession(successor="B", new=2, old=1), prices(WED, B=55))
    assert (ledger.shares(), ledger.series()[-1]) == ({"B": shares}, 1100)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("trades", [True, False])
@pytest.mark.parametrize(
    ("others", "price"),
    [
        ([], 400),
        ([dividend("A", WED, 5)], 380),
        ([dividend("N", WED, 5)], 395),
        ([dividend("A", WED, 5, special=True)], 380),
        ([split("A", WED), dividend("A", WED, 4)], 192),
        ([dividend("A", WED, 5), split("N", WED)], 190),
        ([action("spin_off", "A", WED, child="C", new=1, old=1, price=20)], 320),
    ],
)
def test_actions_of_the_same_day_under_either_identifier_leave_tr_alone(ledger, scheme, trades, others, price):
    last = prices(WED, B=50, C=20, **{"N": price} if trades else {})
    ledger.run(index(actions=scheme, dividends="divisor"), flat(MON, TUE), ONE_FOR_FOUR, others, last)
    assert (ledger.column("price")["N"], ledger.series("tr")[-1]) == (near(price), near(1000))


def test_the_successor_keeps_the_currency_and_the_country(ledger):
    start = security("A", currency="EUR", country="DE"), fx(MON, EURUSD=2), flat(MON, TUE, A=50)
    later = prices(WED, N=200, B=50), dividend("N", THU, 20), prices(THU, N=180, B=50)
    ledger.run(index(withholding={"DE": "0.25"}), start, ONE_FOR_FOUR, later)
    assert [ledger.series(name)[-1] for name in ("pr", "tr", "ntr")] == [950, 1000, D("987.5")]


def test_a_successor_with_a_currency_of_its_own_is_converted(ledger):
    told = security("N", currency="EUR"), fx(MON, EURUSD=2)
    ledger.run(index(), told, flat(MON, TUE), ONE_FOR_FOUR, prices(WED, N=220, B=50))
    assert (ledger.opening(WED)["N"], ledger.series()[-1]) == ((D("2.5"), 200), 1050)


def test_a_holding_can_go_back_to_its_first_identifier(ledger):
    start = security("A", currency="EUR"), fx(MON, EURUSD=2), flat(MON, TUE, A=50)
    back = prices(WED, N=200, B=50), succession(THU, "N", "A"), prices(THU, A=220, B=50)
    assert ledger.run(index(), start, ONE_FOR_FOUR, back).series()[-1] == 1050


def test_the_predecessors_close_on_a_day_off_is_carried_into_the_successor(ledger):
    start = index(), security("A", exchange="XTKS"), closure(TUE), flat(MON), prices(TUE, A=110, N=1)
    assert ledger.run(start, ONE_FOR_FOUR, prices(WED, B=50)).series() == [1000, 1050]


def test_a_spun_off_child_that_has_not_traded_goes_on_at_its_when_issued_price(ledger):
    spin_off = action("spin_off", "A", TUE, child="C", new=1, old=1, price=20)
    ledger.run(index(), flat(MON), spin_off, flat(TUE, WED, A=80), succession(name="C", new=1, old=4))
    assert (ledger.column("price")["N"], ledger.series()) == (80, [1000] * 3)


@pytest.mark.parametrize(("terms", "alerted"), [({"new": 1, "old": 4}, []), ({}, ["N"]), ({"new": 4, "old": 1}, ["N"])])
def test_only_a_wrong_ratio_raises_an_alert(ledger, terms, alerted):
    ledger.run(index(), flat(MON, TUE), succession(**terms), prices(WED, N=400, B=50))
    assert [event["security"] for event in ledger.events("AlertRaised")] == alerted


def test_a_share_change_is_measured_against_the_count_that_went_on(ledger):
    start = index(share_change_threshold="0.05"), security("A", shares=1000), flat(MON, TUE)
    later = [prices(date, N=400, B=50) for date in (WED, THU)], action("share_change", "N", THU, shares=300)
    assert ledger.run(start, ONE_FOR_FOUR, later).shares()["N"] == 3


@pytest.mark.parametrize("name", "AN")
@pytest.mark.parametrize("ex_date", [WED, THU, FRI])
def test_a_pending_review_may_name_either_identifier(ledger, name, ex_date):
    days = [prices(date, B=50, **{"A": 100} if date < ex_date else {"N": 400}) for date in (TUE, WED, THU, FRI)]
    pending = review(FRI, weights={name: 80, "B": 20}, reference=TUE)
    ledger.run(index(), flat(MON), pending, succession(ex_date, new=1, old=4), days)
    assert ledger.shares() == {"N": 4, "B": 8}


@pytest.mark.parametrize(("name", "price"), [("A", 50), ("N", 200)])
@pytest.mark.parametrize("ex_date", [WED, THU])
def test_a_change_may_delete_and_price_it_by_either_identifier(ledger, name, price, ex_date):
    days = prices(WED, B=50, **{"N": 400} if ex_date == WED else {"A": 100}), prices(THU, N=400, B=50)
    leaves = change(THU, delete=[name], prices={name: price})
    ledger.run(index(), flat(MON, TUE), succession(ex_date, new=1, old=4), leaves, days)
    assert (ledger.shares(), ledger.series()[-2:]) == ({"B": 20}, [750, 750])


def test_two_successions_that_leave_the_holding_in_doubt_make_the_index_wait(ledger):
    both = succession(), succession(successor="M", id="other")
    outcome = ledger.send(index(), flat(MON, TUE), both, prices(WED, N=100, M=100, B=50), close(WED))
    assert "leave in doubt what A becomes" in outcome.blocked["X"]


@pytest.mark.parametrize(
    ("terms", "cause"), [({"new": 2}, "new and old go together"), ({"successor": "A"}, "the security itself")]
)
def test_terms_that_make_no_sense_are_refused(ledger, terms, cause):
    assert cause in str(ledger.offer(succession(**terms)).receipt.rejections)


@pytest.mark.parametrize(("verdict", "levels"), [("restate", [1050, 1100]), ("forward", [1000, 1100])])
def test_a_late_succession_is_restated_or_taken_forward(ledger, verdict, levels):
    ledger.run(index(), flat(MON, TUE), [prices(date, N=440, B=50) for date in (WED, THU, FRI)]).send(ONE_FOR_FOUR)
    decide_last(ledger, verdict)
    ledger.run(prices(MON2, N=480, B=50))
    assert (ledger.shares(), ledger.series()[-2:]) == ({"N": D("2.5"), "B": 20}, levels)


@pytest.mark.parametrize("verdict", ["restate", "forward"])
def test_a_succession_that_never_happened_is_undone(ledger, verdict):
    ledger.run(index(), flat(MON, TUE), ONE_FOR_FOUR, flat(WED, THU, FRI, A=110)).send(cancelled(ONE_FOR_FOUR))
    decide_last(ledger, verdict)
    ledger.run(flat(MON2, A=120))
    assert (ledger.shares(), ledger.series()[-1]) == ({"A": 10, "B": 20}, 1100)


def test_a_ratio_that_is_put_right_before_the_successor_trades_moves_no_level(ledger):
    ledger.run(index(), flat(MON, TUE), succession(), [prices(date, B=60) for date in (WED, THU, FRI)])
    ledger.send(revised(succession(), new=1, old=4), revised(prices(WED, B=50)))
    for case in ledger.cases():
        if case["status"] == "pending":
            ledger.decide(case["case"], "forward")
    assert (ledger.run(prices(MON2, N=400, B=60)).series()[-1], ledger.shares()["N"]) == (1100, D("2.5"))


def test_a_table_of_actions_carries_it(ledger, tmp_path):
    table = tmp_path / "actions.csv"
    table.write_text(f"type,security,ex_date,successor,new,old\nsuccession,A,{WED},N,1,4\nsuccession,B,{WED},0700,,\n")
    assert ledger.load(table).receipt.rejections == []
    ledger.run(index(), flat(MON, TUE), prices(WED, **{"N": 400, "0700": 50}))
    assert ledger.shares() == {"N": D("2.5"), "0700": 20}


def test_verify_names_a_ratio_that_was_left_out(new_ledger, monkeypatch):
    monkeypatch.setattr(rule, "_scaled", lambda shares, _: shares)
    wrong = new_ledger().run(index(), flat(MON, TUE), ONE_FOR_FOUR, prices(WED, N=400, B=50))
    assert "the holding of N after the succession of A" in wrong.verify().problem


@pytest.mark.parametrize("described", [False, True])
@pytest.mark.parametrize(("priced", "doubt"), [((), None), ((TUE,), "is given"), ((MON, TUE), "is not given")])
def test_a_tax_rate_that_rests_on_earlier_closes_is_told(ledger, priced, doubt, described):
    start = index(withholding={"DE": "0.25"}), security("A", country="DE"), [security("N", country="US")] * described
    early = [prices(date, id=f"early-{date}", N=400) for date in priced]
    ledger.run(start, flat(MON, TUE), early, ONE_FOR_FOUR, prices(WED, N=400, B=50))
    told = [f"{doubt} that one's country DE" in event["text"] for event in ledger.events("AlertRaised")]
    assert told == [True] * bool(doubt and not described)


def test_an_old_company_that_missed_one_close_does_not_take_its_predecessors_country(ledger):
    past = prices("2024-02-02", A=100, B=50), prices("2024-02-05", A=100), security("A", country="DE")
    later = succession(successor="B", new=2, old=1), dividend("B", WED, 5), prices(WED, B=45)
    assert (
        ledger.run(index(withholding={"DE": "0.25", "default": 0}), past, flat(MON, TUE), later).series("ntr")[-1]
        == 1000
    )


@pytest.mark.parametrize(("name", "price"), [("A", 50), ("N", 200)])
def test_a_delisting_on_the_same_day_may_price_it_by_either_identifier(ledger, name, price):
    ledger.run(index(), ONE_FOR_FOUR, action("delisting", name, WED, price=price), flat(MON, TUE), prices(WED, B=50))
    assert (ledger.shares(), ledger.series()) == ({"B": 20}, [1000, 750, 750])


@pytest.mark.parametrize("leaves", [action("delisting", "N", WED, price=9), change(WED, delete=["N"], prices={"N": 9})])
def test_a_leavers_price_is_not_read_in_its_predecessors_currency(ledger, leaves):
    told = security("N", currency="EUR"), fx(MON, EURUSD=2), ONE_FOR_FOUR, leaves
    assert "prices N in EUR" in ledger.send(index(), told, flat(MON, TUE), close(TUE)).blocked["X"]


@pytest.mark.parametrize("scheme", SCHEMES[::2])
@pytest.mark.parametrize("ex_date", [TUE, WED])
@pytest.mark.parametrize(("listed", "meanwhile"), [({}, 900), ({"C": 20}, 1000)])
def test_a_child_that_is_still_at_zero_can_be_renamed(ledger, scheme, ex_date, listed, meanwhile):
    start = index(actions=scheme, spin_off="add_at_zero"), action("spin_off", "A", TUE, child="C", new=1, old=1)
    days = flat(MON, **listed), flat(TUE, WED, A=80), flat(THU, A=80, N=80)
    ledger.run(start, succession(ex_date, "C", new=1, old=4), days)
    assert ledger.series() == [1000, meanwhile, meanwhile, 1000]
