"""Derived series against cases worked out separately, and the end of an index. X stands at 1000, 1050, 945."""

import datetime
import math
import random

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    SAT,
    THU,
    TUE,
    WED,
    WEEK,
    cancelled,
    change,
    close,
    dividend,
    flat,
    fx,
    index,
    near,
    prices,
    revised,
)

from indexledger.domain.errors import NotFoundError
from indexledger.projections.announcements import announcements

DAYS = [*flat(MON), *flat(TUE, A=110), *flat(WED, A=89)]


def derived(kind, name="D", parent="X", **terms):
    return {"id": f"derived-{name}", "type": "derived", "index": name, "parent": parent, "kind": kind} | terms


def overnight(*days, rate=0.036):
    return [{"id": f"overnight-{day}", "type": "overnight_rates", "date": day, "rates": {"USD": rate}} for day in days]


def forward(day, **rates):
    return {"id": f"forward-{day}", "type": "forward_rates", "date": day, "rates": rates}


def terminate(date, name="X"):
    return {"id": f"end-{name}", "type": "terminate", "index": name, "date": date, "notice": "no fund tracks it"}


def series(ledger, *messages):
    ledger.run(index(), *messages)
    assert ledger.verify().problem is None
    return ledger.series(index="D")


def told(ledger, name=None):
    with ledger.reading() as queries:
        return announcements(queries, name)


@pytest.mark.parametrize("terms", [derived("leveraged", leverage=1), derived("decrement", rate=0)])
def test_leverage_of_one_and_a_decrement_of_nothing_equal_the_parent(ledger, terms):
    series(ledger, terms, DAYS, flat(THU, A="93.37", B="47.1"), dividend("A", WED, "1.37"))
    assert all(ledger.series(name, "D") == ledger.series(name) for name in ("pr", "tr", "ntr"))


def test_a_currency_series_follows_the_rate(ledger):
    rates = [fx(MON, EURUSD=1.25), fx(TUE, EURUSD=1)]
    assert series(ledger, derived("currency", currency="EUR"), DAYS, rates) == [1000, 1312.5, 1181.25]


def test_leverage_pays_for_what_it_borrows_and_an_inverse_earns_on_its_cash(ledger):
    short = derived("inverse", "S", leverage=-1)
    levels = series(ledger, derived("leveraged", leverage=2), short, DAYS, overnight(MON, TUE))
    assert levels == [1000, near("1099.9"), near("879.81001")]
    assert ledger.series(index="S") == [1000, near("950.2"), near("1045.41004")]


def test_a_weekend_costs_three_days(ledger):
    fee = derived("decrement", rate="0.0365", base_date=FRI)
    assert series(ledger, fee, derived("decrement", "P", points=73), flat(*WEEK, MON2)) == [1000, near("999.7")]
    assert ledger.series(index="P")[-1] == near("998.6")


def test_a_level_at_zero_ends_the_series(ledger):
    assert series(ledger, derived("leveraged", leverage=10), DAYS, flat(THU), overnight(*WEEK, rate=0)) == [
        1000,
        1500,
        0,
    ]
    assert (ledger.status("D")["terminated"], ledger.status("D")["blocked"]) == (WED, None)


def test_a_hedge_is_valued_on_the_days_still_to_run_and_reset_at_the_month_end(ledger):
    days = ["2024-04-24", "2024-04-25", "2024-04-26", "2024-04-29", "2024-04-30", "2024-05-01"]
    spots = dict(zip(days, [1.0, 1.1, 1.1, 1.1, 1.2, 1.25], strict=True))
    market = [[fx(day, EURUSD=spot), forward(day, EURUSD=round(spot + 0.03, 2))] for day, spot in spots.items()]
    ledger.run(
        index(base_date=days[0]), derived("hedged", currency="EUR"), flat(days[0]), flat(*days[1:], A=120), market
    )
    levels = list(map(float, ledger.series(index="D")))
    april = 1000 * (1.1 / 1.2 + 1 / 1.03 - 1 / 1.2)
    assert levels[1] == pytest.approx(1000 * (1.1 / 1.1 + 1 / 1.03 - 1 / (1.1 + 0.03 * 5 / 30)))
    assert levels[4:] == pytest.approx([april, april * (1.2 / 1.25 + 1.2 * (1 / 1.23 - 1 / (1.25 + 0.03 * 30 / 31)))])
    assert ledger.verify().ok


def test_risk_control_uses_the_volatility_of_two_days_before(ledger):
    dates = [datetime.date(2024, 3, 4) + datetime.timedelta(n) for n in range(98)]
    days, draw = [str(day) for day in dates if day.weekday() < 5], random.Random(1)
    closes = [100] + [round(draw.uniform(94, 106), 2) for _ in days[1:]]
    terms = derived("risk_control", target=0.1, maximum=1.5, base_date=days[64], base_level=100)
    levels = series(
        ledger, terms, [flat(day, A=close) for day, close in zip(days, closes, strict=True)], overnight(*days)
    )
    parent = [5 * close + 500 for close in closes]
    squares = [None] + [math.log(parent[n] / parent[n - 1]) ** 2 for n in range(1, len(days))]

    def volatility(day):
        averages = [sum(squares[1:61]) / 60] * 2
        for square in squares[61 : day + 1]:
            averages = [0.94 * averages[0] + 0.06 * square, 0.97 * averages[1] + 0.03 * square]
        return math.sqrt(252 * max(averages))

    expected = [100]
    for n in range(65, len(days)):
        k, gap = min(1.5, 0.1 / volatility(n - 2)), 3 if n % 5 == 0 else 1
        expected.append(expected[-1] * (1 + k * (parent[n] / parent[n - 1] - 1) + (1 - k) * 0.036 * gap / 360))
    assert list(map(float, levels)) == pytest.approx(expected, rel=1e-12)


def test_a_fair_value_takes_adjusted_prices_where_they_are_given(ledger):
    given = {MON: {}, TUE: {"B": 51, "STRANGER": 1}, WED: {"A": 90}}
    adjusted = [
        {"id": f"fair-{day}", "type": "adjusted_prices", "date": day, "prices": own} for day, own in given.items()
    ]
    assert series(ledger, derived("fair_value"), DAYS, adjusted) == [1000, 1060, 950]


def test_a_series_waits_for_a_missing_rate_and_holds_its_parent_up_for_none(ledger):
    outcome = ledger.send(index(), derived("leveraged", leverage=2), DAYS, overnight(MON), close(WED))
    assert list(outcome.blocked) == ["D"]
    assert f"no overnight rate in USD for {TUE}" in outcome.blocked["D"]
    assert ledger.send(overnight(TUE)).blocked == {}
    assert len(ledger.series(index="D")) == 3
    with pytest.raises(NotFoundError, match="derived"):
        ledger.holdings(index="D")


def test_a_restatement_flows_down_whatever_the_window_and_the_first_answer_stays(ledger, new_ledger):
    family = [derived("leveraged", leverage=2), derived("decrement", "E", parent="D", points=10), overnight(*WEEK)]
    before = ledger.run(index(), family, flat(*WEEK)).position
    published = ledger.levels("E")
    ledger.send(prices(TUE, "fix", A=110))
    assert ledger.levels("E") == published
    ledger.decide("X-1", "restate")
    assert ledger.statuses() == ["restated"] * 3
    assert ledger.levels("E") == new_ledger().run(index(), family, flat(*WEEK), prices(TUE, "fix", A=110)).levels("E")
    assert ledger.levels("E", before) == published
    assert ledger.verify().ok


def test_a_late_overnight_rate_is_a_case_for_the_series_alone(ledger):
    ledger.run(index(), derived("leveraged", leverage=2), flat(*WEEK), overnight(*WEEK))
    ledger.send(overnight(MON, rate=0.072)[0] | {"revision": 2})
    assert [(case["index"], case["status"], case["first_date"]) for case in ledger.cases()] == [("D", "pending", TUE)]


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        (derived("leveraged"), "needs leverage"),
        (derived("decrement", rate=0.05, points=5), "needs points or rate"),
        (derived("currency", currency="EUR", leverage=2), "leverage is not a term"),
        (derived("inverse", leverage=2), "below it"),
        (derived("risk_control", target=0.1, maximum=1.5), "needs a base_date"),
        (overnight(MON, rate=5.3)[0], "write 5.3% as 0.053"),
    ],
)
def test_terms_that_do_not_fit_are_refused(ledger, terms, reason):
    assert reason in ledger.offer(terms).receipt.rejections[0][1]


def test_levels_before_the_live_date_are_back_tested_in_a_series_too(ledger):
    ledger.run(index(live_date=WED), derived("decrement", rate=0), DAYS)
    assert ledger.series("back_tested") == ledger.series("back_tested", "D") == [True, True, False]
    assert "back-tested" in ledger.events("LevelPublished")[0]["summary"]


def test_a_terminated_index_ends_with_its_series_and_stays_open_to_corrections(ledger):
    ledger.run(index(), derived("decrement", rate=0), terminate(WED), flat(*WEEK))
    assert [ledger.status(name)["terminated"] for name in "XD"] == [WED, WED]
    assert [(row["index"], row["kind"], row["effective"]) for row in told(ledger)] == [
        (name, "termination", WED) for name in "XD"
    ]
    with pytest.raises(NotFoundError, match="ended on"):
        ledger.holdings(FRI)
    ledger.send(prices(WED, "fix", A=110))
    assert ledger.series() == ledger.series(index="D") == [1000, 1000, 1050]
    ledger.send(cancelled(terminate(WED)))
    assert (len(ledger.series(index="D")), ledger.status("D")["terminated"]) == (5, None)


def test_a_termination_in_the_past_is_a_case(ledger):
    ledger.run(index(), flat(*WEEK)).send(terminate(MON))
    assert (ledger.statuses(), len(ledger.series())) == (["pending"], 5)
    ledger.decide("X-1", "restate")
    assert (ledger.series("date"), ledger.status()["terminated"]) == ([MON], MON)


def test_a_child_with_members_of_its_own_is_told_that_its_parent_has_ended(ledger):
    child = index("C", universe={"source": "parent"}, weighting={"by": "equal"}) | {"parent": "X"}
    assert (
        f"its parent X ended on {TUE}"
        in ledger.send(index(), child, terminate(TUE), flat(*WEEK), close(FRI)).blocked["C"]
    )


def test_changes_amendments_and_restatements_are_announced_with_their_dates(ledger):
    amendment = {"id": "a", "type": "amendment", "index": "X", "effective": THU, "reason": "a tax treaty"}
    ledger.run(
        index(),
        amendment | {"rules": {"withholding": {"default": 0}}},
        change(WED, add={"C": 1}, delete=["B"]),
        flat(*WEEK, C=5),
    )
    ledger.send(prices(FRI, "fix", A=101))
    assert [(row["kind"], row["effective"], row["security"]) for row in told(ledger, "X")] == [
        ("deletion", WED, "B"),
        ("addition", WED, "C"),
        ("methodology", THU, None),
        ("restatement", FRI, None),
    ]


def test_a_scheduled_review_is_announced_once_before_it_takes_effect(ledger):
    dates = {
        "reference": {"day": "first tuesday"},
        "announcement": {"day": "first wednesday"},
        "effective": {"day": "second monday"},
    }
    rules = {"weighting": {"by": "equal"}, "reviews": {"march": {"months": [3]} | dates}}
    ledger.run(index(**rules), flat(MON, TUE, C=5))
    assert told(ledger) == []
    for day in (WED, THU, FRI, MON2):
        ledger.run(flat(day, C=5))
        assert [(row["date"], row["effective"], row["text"]) for row in told(ledger)] == [
            (WED, MON2, "reconstitution; in: C")
        ]


def test_a_series_follows_a_change_of_its_parents_live_date(ledger):
    ledger.run(index(), derived("decrement", rate=0), DAYS).send(revised(index(live_date=WED)))
    assert ledger.series("back_tested", "D") == [True, True, False]
    assert ledger.verify().ok


def test_a_series_cannot_be_made_to_follow_its_own_child(ledger):
    ledger.run(index(), derived("decrement", rate=0), derived("decrement", "E", "D", rate=0), DAYS)
    assert "itself draws on" in ledger.offer(revised(derived("decrement", parent="E", rate=0))).receipt.rejections[0][1]


def in_pounds(ledger, verdict):
    rates = fx(MON, EURUSD=1.1, GBPUSD=1.3)
    dollars = [{"id": name, "type": "security", "security": name, "currency": "USD"} for name in "AB"]
    ledger.run(index(), dollars, derived("currency", currency="EUR"), rates, flat(*WEEK))
    ledger.send(revised(index(currency="GBP")))
    ledger.decide("X-1", verdict)
    return ledger.send(flat(MON2), close(MON2))


def test_a_rejected_currency_of_the_parent_does_not_reach_its_series(ledger):
    in_pounds(ledger, "reject")
    assert ledger.series(index="D") == [1000] * 6
    with ledger.reading() as queries:
        assert queries.describe("X")["currency"] == "USD"


def test_a_series_stops_where_its_parent_changes_currency(ledger):
    assert "has changed from USD to GBP" in in_pounds(ledger, "forward").blocked["D"]


@pytest.mark.parametrize("revision", [revised(derived("decrement", rate=0)), cancelled(derived("decrement"))])
def test_a_series_keeps_up_with_its_parent_when_a_new_definition_is_rejected(ledger, revision):
    family = [derived("decrement", "P", points=100), derived("decrement", parent="P", rate=0)]
    ledger.run(index(), family, flat(*WEEK)).send(revision)
    ledger.decide("D-1", "reject")
    ledger.run(flat(MON2))
    assert ledger.series(index="D") == ledger.series(index="P")


@pytest.mark.parametrize(("verdict", "last"), [("reject", None), ("forward", FRI), ("restate", MON)])
def test_a_late_termination_is_announced_only_as_it_is_decided(ledger, verdict, last):
    ledger.run(index(), flat(*WEEK)).send(terminate(MON))
    assert told(ledger) == []
    ledger.decide("X-1", verdict)
    ledger.run(flat(MON2))
    assert [row["effective"] for row in told(ledger) if row["kind"] == "termination"] == ([last] if last else [])


def test_what_is_dated_on_a_day_off_is_announced_once(ledger):
    amendment = {"id": "a", "type": "amendment", "index": "Y", "effective": SAT, "reason": "two decimals"}
    ends = [derived("decrement", rate=0), terminate(SAT)]
    ledger.run(index(), index("Y"), amendment | {"rules": {"level_decimals": 2}}, ends, flat(*WEEK, MON2))
    assert [(row["index"], row["effective"]) for row in told(ledger)] == [("Y", SAT), ("X", SAT), ("D", SAT)]


def test_a_change_is_announced_before_it_takes_effect(ledger):
    ledger.run(index(), change(THU, add={"A": 12, "C": 1}, delete=["B"]), flat(MON, C=5))
    ahead = [row | {"position": 0} for row in told(ledger)]
    assert [(row["kind"], row["security"]) for row in ahead] == [("deletion", "B"), ("addition", "C")]
    ledger.run(flat(*WEEK, C=5))
    assert [row | {"position": 0} for row in told(ledger)] == ahead


def test_a_restatement_that_needs_a_missing_input_waits_for_it(ledger, new_ledger):
    start = [index(), derived("leveraged", leverage=2), flat(MON, TUE), flat(WED, THU, FRI, A=110)]
    shut = {"id": "storm", "type": "closure", "exchange": "weekdays", "date": TUE}
    storms = [shut, shut | {"id": "flood", "date": WED}]
    ledger.run(start, storms, overnight(MON, THU)).send(list(map(cancelled, storms)))
    for day in (TUE, WED):
        assert ledger.statuses() == ["restated", "pending"]
        ledger.send(overnight(day))
    assert ledger.levels("D") == new_ledger().run(start, overnight(*WEEK)).levels("D")
    assert ledger.statuses() == ["restated"] * 2
    assert ledger.verify().ok
