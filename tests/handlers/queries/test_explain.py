"""What an operator is shown: a day's parts, the difference between two moments, and a case side by side."""

from decimal import Decimal
from fractions import Fraction

import pytest
from tiny import (
    FRI,
    MON,
    SAT,
    THU,
    TUE,
    WED,
    WEEK,
    change,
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

from indexledger.domain.errors import NotFoundError
from indexledger.handlers.queries.case import case as side_by_side
from indexledger.projections.diff import diff
from indexledger.projections.explain import explain
from indexledger.projections.queries import Queries


def parts(ledger, date, **options):
    with ledger.reading() as queries:
        return explain(queries, "X", day(date), **options)


def differences(ledger, first, second=None):
    with ledger.reading() as queries:
        return diff(Queries(queries.connection, second), "X", first)


def shown(ledger, case):
    with ledger.reading() as queries:
        return side_by_side(queries, case)


@pytest.mark.parametrize("method", ["points", "divisor"])
def test_the_parts_of_a_busy_day_add_up_exactly_and_leave_only_rounding(ledger, method):
    ledger.run(
        index(dividends=method, actions="price_weighted"),
        security("C", currency="EUR"),
        [fx(MON, EURUSD=1.1), fx(TUE, EURUSD=1.13)],
        change(TUE, add={"C": 7}, source="minutes"),
        [split("A", TUE, 3), dividend("B", TUE, 1.3), dividend("C", TUE, 2, special=True)],
        [prices(MON, A=100, B=50, C=31), prices(TUE, A=34, B=47.1, C=29.7)],
    )
    *rows, close = parts(ledger, TUE, top=2)
    for series in ("pr", "tr", "ntr"):
        assert sum(Fraction(row[series]) for row in rows) == close[series] == ledger.series(series)[1]
        assert abs(rows[-1][series]) < Decimal("1e-15")
    steps = [row for row in rows if row["part"] == "divisor"]
    assert [(step["security"], step["divisor_after"]) for step in steps] == [
        ("C", near("2.2387")),
        ("C", near("2.2233")),
        ("A", near("4.6699", 3)),
    ]
    assert steps[0]["sources"] == ["minutes, line 5"]


def test_a_contribution_is_shares_times_the_move_over_the_divisor(ledger):
    ledger.run(index(), flat(MON), prices(TUE, A=101, B=48))
    moves = [(row["security"], row["pr"]) for row in parts(ledger, TUE) if row["part"] == "price"]
    assert moves == [("B", -20), ("A", 5)]


def test_a_day_off_has_no_explanation(ledger):
    ledger.run(index(), flat(*WEEK))
    with pytest.raises(NotFoundError, match=FRI):
        parts(ledger, SAT)


def test_a_diff_names_each_number_and_the_case_that_changed_it(ledger):
    before = ledger.run(index(), flat(*WEEK)).position
    between = ledger.send(prices(THU, "fix-1", A=110)).position
    ledger.send(dividend("B", FRI, 1))
    rows = [(row["date"], row["number"], row["after"], row["case"]) for row in differences(ledger, before)]
    assert rows == [
        *((THU, name, 1050, "X-1") for name in ("pr", "tr", "ntr")),
        (FRI, "tr", 1010, "X-2"),
        (FRI, "ntr", 1007, "X-2"),
    ]
    assert {row["date"] for row in differences(ledger, before, between)} == {THU}
    assert ledger.series("tr", as_published=True) == [1000] * 5


def test_a_diff_shows_holdings_where_the_levels_stayed(ledger):
    before = ledger.run(index(), flat(MON, TUE)).position
    ledger.send(prices(TUE, "fix", A=102, B=49))
    rows = [(row["number"], row["security"], row["before"], row["after"]) for row in differences(ledger, before)]
    assert rows == [("price", "A", 100, 102), ("price", "B", 50, 49)]


@pytest.mark.parametrize("verdict", [None, "restate", "forward", "reject"])
def test_a_case_lays_published_and_corrected_side_by_side(ledger, verdict):
    ledger.run(index(), flat(MON), flat(TUE, WED, THU, FRI, A=50))
    ledger.send(split("A", TUE))
    if verdict:
        ledger.decide("X-1", verdict)
    case = shown(ledger, "X-1")
    assert [(row["published_pr"], row["corrected_pr"]) for row in case["levels"]] == [(750, 1000)] * 4
    assert [(row["security"], row["published_shares"], row["corrected_shares"]) for row in case["holdings"]] == [
        ("A", 10, 20),
        ("B", 20, 20),
    ]
    assert case["messages"][0]["actor"] == "olga"


def test_a_dry_run_shows_the_case_and_stores_nothing(ledger, cli, tmp_path):
    position = ledger.run(index(), flat(*WEEK)).position
    (tmp_path / "late.csv").write_text(f"type,security,ex_date,new,old\nsplit,A,{TUE},2,1\n")
    done = cli("ingest", "late.csv", "--dry-run", db=ledger.location)
    assert f"would be pending: up to 5,000.00 bp from {TUE}" in done.stderr
    assert ledger.position == position
    cli("ingest", "late.csv", "--dry-run")
    assert not (tmp_path / "indexledger.db").exists()


def test_a_review_of_many_is_one_event_that_still_tells_each_securitys_part(ledger):
    names = [f"S{number}" for number in range(30)]
    closes = [prices(date, **dict.fromkeys(names, 10)) for date in (MON, TUE)]
    ledger.run(index(shares=dict.fromkeys(names, 1)), review(TUE, shares=dict.fromkeys(names, 3)), closes)
    assert len(ledger.events("SharesReset")) == 1
    [own] = ledger.events("SharesAdjusted", security="S7")
    assert (own["before"], own["after"], own["causes"]) == ("1", "3", [f"review-X-{TUE}"])
    [step] = [row for row in parts(ledger, TUE) if row["part"] == "divisor"]
    assert (step["divisor_before"], step["divisor_after"]) == (near("0.3"), near("0.9"))
    assert (ledger.series(), ledger.verify().ok) == ([1000, 1000], True)
