"""A child or a series follows its parent's restatement for the inherited facts, and is touched by nothing else."""

import datetime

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

from indexledger.handlers.commands.verify import verify

FOLLOWS = {"universe": {"source": "parent"}, "weighting": {"by": "market_value"}}
COUNTS = [security("A", shares=10), security("B", shares=20), security("C", shares=5)]
END = {"id": "end", "type": "terminate", "index": "X", "date": TUE, "notice": "sent by mistake"}


def child(name="K", parent="X", **rules):
    return index(name, **FOLLOWS, **rules) | {"parent": parent}


def doubled(name="Y", parent="X"):
    return {
        "id": f"index-{name}",
        "type": "derived",
        "index": name,
        "parent": parent,
        "kind": "leveraged",
        "leverage": 2,
    }


def overnight(*dates, rate=0):
    return [{"id": f"rate-{date}", "type": "overnight_rates", "date": date, "rates": {"USD": rate}} for date in dates]


def cases(ledger):
    return {case["case"]: case["status"] for case in ledger.cases()}


@pytest.mark.parametrize("own", [revised(doubled(), leverage=5), revised(*overnight(MON), rates={"USD": "0.36"})])
def test_a_series_own_old_fact_waits_though_it_comes_with_a_fix_to_its_parent(ledger, new_ledger, own):
    feed, fix = [index(), doubled(), overnight(*WEEK), flat(MON), flat(*WEEK[1:], A=110)], prices(FRI, "fix", A=111)
    ledger.run(feed).send(own, fix)
    assert cases(ledger) == {"X-1": "restated", "Y-1": "restated", "Y-2": "pending"}
    assert ledger.series(index="Y") == [1000, 1100, 1100, 1100, near(1100 * 1060, 1050)]
    ledger.decide("Y-2", "restate")
    assert ledger.levels("Y") == new_ledger().run(feed, own, fix).levels("Y")


@pytest.mark.parametrize("verdict", [None, "reject"])
@pytest.mark.parametrize("late", [END, change(TUE, delete=["B"]), review(TUE, shares={"A": 1, "C": 1})])
def test_what_a_parent_holds_back_does_not_reach_its_children(ledger, new_ledger, late, verdict):
    feed = [
        COUNTS,
        index(),
        child(),
        child("G", "K"),
        doubled(),
        overnight(*WEEK),
        flat(MON, C=9),
        flat(*WEEK[1:], A=110, C=9),
    ]
    ledger.run(feed).send(late)
    if verdict:
        ledger.decide("X-1", verdict)
    ledger.run(flat(MON2, A=120))
    fresh = new_ledger().run(feed, flat(MON2, A=120))
    assert list(cases(ledger)) == ["X-1"]
    assert [ledger.history(name) for name in "KG"] == [fresh.history(name) for name in "KG"]
    assert ledger.levels("Y") == fresh.levels("Y")


@pytest.mark.parametrize("late", [change(TUE, delete=["B"]), review(TUE, shares={"A": 1, "C": 1}), split("A", TUE)])
def test_a_restatement_reaches_grandchildren_whatever_their_window(ledger, new_ledger, late):
    family = [index(), child(recalculation={"window": 0}), child("G", "K"), doubled("Y", "G")]
    feed = [COUNTS, family, overnight(*WEEK), flat(MON, C=9), flat(*WEEK[1:], A=110, C=9)]
    ledger.run(feed).send(late)
    ledger.decide("X-1", "restate")
    fresh = new_ledger().run(feed, late)
    assert "pending" not in ledger.statuses()
    assert [ledger.history(name) for name in "KG"] == [fresh.history(name) for name in "KG"]
    assert ledger.levels("Y") == fresh.levels("Y")


@pytest.mark.parametrize("verdict", ["forward", "reject", "restate"])
@pytest.mark.parametrize("late", [dividend("A", TUE, 2), split("A", TUE)])
def test_a_child_follows_its_parent_once_whatever_it_had_made_of_the_same_facts(ledger, new_ledger, late, verdict):
    feed = [COUNTS, index(), child(), flat(*WEEK)]
    ledger.run(feed).send(late)
    ledger.decide("K-1", verdict)
    ledger.run(flat(MON2)).decide("X-1", "restate")
    assert ledger.run(flat(TUE2)).history("K") == new_ledger().run(feed, late, flat(MON2, TUE2)).history("K")


def test_a_series_that_cannot_follow_waits_and_then_takes_every_correction(ledger, new_ledger):
    feed = [index(recalculation={"window": 9}), closure(WED), doubled(), overnight(MON, TUE, THU, FRI), flat(MON)]
    feed += flat(*WEEK[1:], A=50)
    stood = ledger.run(feed).levels("Y")
    late = [cancelled(closure(WED)), split("A", TUE)], prices(TUE, "fix", B=51), flat(MON2, A=50)
    for messages in late:
        ledger.send(messages)
    assert "overnight rate" in ledger.send(close(MON2)).blocked["Y"]
    assert ledger.levels("Y") == stood
    assert ledger.send(overnight(WED)).blocked == {}
    assert ledger.levels("Y") == new_ledger().run(feed, late, overnight(WED)).levels("Y")


def test_a_rate_that_the_parent_rejects_is_judged_by_a_series_own_policy(ledger):
    euros = {"id": "euros", "type": "derived", "index": "Z", "parent": "X", "kind": "currency", "currency": "EUR"}
    ledger.run(index(), euros, security("B", currency="EUR"), fx(MON, EURUSD=1), flat(*WEEK)).send(fx(TUE, EURUSD=2))
    ledger.decide("X-1", "reject")
    assert (cases(ledger)["Z-1"], ledger.series(index="Z")) == ("pending", [1000] * 5)


@pytest.mark.parametrize("late", [change(TUE, delete=["B"]), review(TUE, shares={"A": 1, "C": 1})])
def test_a_child_takes_the_members_that_its_parent_takes_forward(ledger, new_ledger, late):
    feed = [COUNTS, index(), child(), child("G", "K"), flat(*WEEK, C=9)]
    ledger.run(feed).send(late)
    ledger.decide("X-1", "forward")
    ledger.run(flat(MON2, A=110, C=9))
    fresh = new_ledger().run(feed, late, flat(MON2, A=110, C=9))
    assert [ledger.shares(index=name) for name in "KG"] == [fresh.shares(index=name) for name in "KG"]


def test_a_hedge_moves_as_a_fresh_one_after_its_parent_goes_forward(ledger, new_ledger):
    hedged = {"id": "hedged", "type": "derived", "index": "H", "parent": "X", "kind": "hedged", "currency": "EUR"}
    spots = dict(zip([*WEEK, MON2, TUE2], ["1.1", "1.11", "1.12", "1.13", "1.14", "1.15", "1.3"], strict=True))
    forwards = [
        {"id": f"f-{date}", "type": "forward_rates", "date": date, "rates": {"EURUSD": spot}}
        for date, spot in spots.items()
    ]
    feed = [
        index(),
        hedged,
        forwards,
        [fx(date, EURUSD=spot) for date, spot in spots.items()],
        flat(MON),
        flat(*WEEK[1:], A=50),
    ]
    ledger.run(feed).send(split("A", TUE))
    ledger.decide("X-1", "forward")
    after = flat(MON2, TUE2, A=50)
    ours, right = (
        side.series(index="H") for side in (ledger.run(after), new_ledger().run(feed, split("A", TUE), after))
    )
    assert float(ours[-1] / ours[-2]) == pytest.approx(float(right[-1] / right[-2]), rel=1e-14)
    assert ledger.verify().problem is None
    assert verify(ledger.database, recalculate=True).differences == []


def weekdays(count):
    dates = (day(MON) + datetime.timedelta(ahead) for ahead in range(2 * count))
    return [str(date) for date in dates if date.weekday() < 5][:count]


def test_a_risk_control_forgets_the_wrong_returns_that_its_parent_takes_forward(ledger, new_ledger):
    days = weekdays(72)
    calm = {"id": "calm", "type": "derived", "index": "R", "parent": "X", "kind": "risk_control", "target": "0.05"}
    closes = [prices(date, A=(100 + n % 3) / (1 if n < 65 else 2), B=50) for n, date in enumerate(days)]
    feed, late = (
        [index(), calm | {"base_date": days[63], "maximum": 1}, overnight(*days), closes[:69]],
        split("A", days[65]),
    )
    ledger.run(feed).send(late)
    ledger.decide("X-1", "forward")
    ours, right = (
        side.series(index="R") for side in (ledger.run(closes[69:]), new_ledger().run(feed, late, closes[69:]))
    )
    assert float(ours[-1] / ours[-3]) == pytest.approx(float(right[-1] / right[-3]), rel=1e-14)


def test_a_joiners_late_price_is_shown_with_its_change(ledger):
    joins = change(WED, add={"N": 5}), prices(TUE, "new", N=10)
    ledger.run(index(), flat(*WEEK)).send(joins)
    assert set(ledger.cases()[0]["causes"]) == {message["id"] for message in joins}


def test_a_series_of_a_series_knows_who_sent_what_it_follows(ledger):
    ledger.run(index(), doubled(), doubled("G", "Y"), overnight(*WEEK), flat(*WEEK))
    ledger.send(split("A", TUE), actor="rita")
    ledger.decide("X-1", "restate")
    assert [list(case["submitters"]) for case in ledger.cases()] == [["rita"]] * 3


def test_a_child_takes_a_spin_off_however_late_it_first_trades(ledger):
    days, spin = weekdays(75), action("spin_off", "A", TUE, child="C", new=1, old=1)
    follower = child(shares={"B": 20}, between_reviews={"parent_additions": "all"})
    ledger.run(COUNTS, index(spin_off="add_at_zero"), follower, spin, flat(*days[:72]), flat(*days[72:], C=9))
    assert ["C" in ledger.shares(date, index="K") for date in days[72:]] == [False, True, True]


def test_a_review_waits_for_a_full_day_beyond_a_fortnight_and_then_stops_the_index(ledger, new_ledger):
    days = weekdays(55)
    rule = {"months": [3], "effective": {"day": "second friday", "full_day_on": ["XNYS"]}}
    listed = [count | {"exchange": "XNYS"} for count in COUNTS[:2]]
    feed = [listed, index(weighting={"by": "market_value"}, reviews={"yearly": rule}), flat(*days)]
    ledger.run(feed, [closure(date, "XNYS", early=True) for date in days[4:22]])
    assert [event["date"] for event in ledger.events("ReviewApplied")] == [days[22]]
    stuck = new_ledger().send(feed, [closure(date, "XNYS", early=True) for date in days[4:]], close(days[-1]))
    assert "has had no full day" in stuck.blocked["X"]


def test_one_that_joins_and_leaves_at_the_same_open_needs_no_case(ledger):
    ledger.run(index(), action("delisting", "C", WED), flat(*WEEK, C=9)).send(change(WED, add={"C": 5}))
    assert (ledger.cases(), ledger.verify().problem) == ([], None)


@pytest.mark.parametrize(("held", "then"), [("AB", "BN"), ("B", "B")])
def test_a_succession_that_the_parent_takes_forward_is_no_new_member_to_a_child(ledger, held, then):
    follower = index("K", shares=dict.fromkeys(held, 10), **FOLLOWS) | {"parent": "X"}
    ledger.run(COUNTS, index(), follower, flat(MON), [prices(date, B=50, N=100) for date in WEEK[1:]])
    ledger.send(action("succession", "A", TUE, successor="N"))
    for case in cases(ledger):
        ledger.decide(case, "forward")
    ledger.run(prices(MON2, B=50, N=100))
    assert (ledger.shares(), ledger.shares(index="K")) == ({"B": 20, "N": 10}, dict.fromkeys(then, 10))
    assert verify(ledger.database, recalculate=True).ok
