"""Who decides a case, and what a verdict leaves behind."""

import datetime

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    THU,
    TUE,
    WED,
    WEEK,
    action,
    change,
    close,
    day,
    dividend,
    flat,
    fx,
    index,
    prices,
    revised,
    security,
    split,
)

from indexledger.domain.errors import NotFoundError, RefusedError
from indexledger.projections.why import why
from tests.domain.corrections.late import MISSED, decide_last


@pytest.mark.parametrize(
    ("date", "policy", "status"),
    [
        (FRI, {}, "restated"),
        (THU, {}, "restated"),
        (WED, {}, "pending"),
        (WED, {"window": 3}, "restated"),
        (FRI, {"window": 0}, "pending"),
        (FRI, {"threshold_bp": 100}, "restated"),
        (FRI, {"threshold_bp": 100.01}, "forward"),
        (TUE, {"threshold_bp": 100.01}, "forward"),
    ],
)
def test_the_policy_tries_the_threshold_and_then_the_window(ledger, date, policy, status):
    [case] = ledger.run(index(recalculation=policy), flat(*WEEK)).send(dividend("A", date, 2)).cases
    assert (case["status"], case["first_date"], case["impact_bp"]) == (status, date, 100)
    assert ledger.series("tr")[-1] == (1010 if status == "restated" else 1000)
    assert ledger.series("tr", as_published=True) == [1000] * 5


@pytest.mark.parametrize(("verdict", "last"), [("forward", 1010), ("reject", 1000), (None, 1000)])
def test_a_later_restatement_keeps_an_earlier_decision(pending, verdict, last):
    if verdict:
        decide_last(pending, verdict)
    pending.run(flat(MON2)).send(prices(TUE, id="fix", B=55))
    decide_last(pending, "restate")
    assert pending.series("tr") == [1000, 1050, 1000, 1000, 1000, last]


@pytest.mark.parametrize("verdict", ["restate", "forward", "reject"])
@pytest.mark.parametrize("actor", ["olga", "OLGA", "rita"])
def test_nobody_who_submitted_a_message_of_a_case_may_decide_it(pending, verdict, actor):
    pending.send(revised(MISSED, amount=4), actor="rita")
    with pytest.raises(RefusedError, match="second person"):
        decide_last(pending, verdict, actor=actor)
    assert pending.statuses() == ["pending"]


def test_a_revision_does_not_bring_a_rejected_case_back_without_approval(pending):
    decide_last(pending, "reject")
    pending.send(revised(MISSED, source="again"))
    assert pending.statuses() == ["rejected", "pending"]
    assert pending.series("tr") == [1000] * 5


def test_a_decision_needs_a_reason_is_on_record_and_is_final(pending):
    with pytest.raises(RefusedError, match="reason"):
        decide_last(pending, "reject", reason=" ")
    decide_last(pending, "reject", reason="never declared")
    [case] = pending.cases()
    assert (case["status"], case["decided_by"], case["reason"]) == ("rejected", "sam", "never declared")
    with pytest.raises(RefusedError, match="final"):
        decide_last(pending, "restate")


def test_an_unknown_case_cannot_be_decided(pending):
    with pytest.raises(NotFoundError, match="X-9"):
        pending.decide("X-9", "restate")


def test_a_rejected_case_does_not_take_harmless_facts_with_it(ledger):
    ledger.run(index(), security("C", currency="EUR"), fx(MON, EURUSD=1), flat(*WEEK, C=100))
    leaves = action("delisting", "A", MON2, price=100)
    ledger.send(fx(FRI, EURUSD=2), prices(TUE, "fix", B=51), leaves, change(MON2, add={"C": 10}))
    assert ledger.cases()[0]["causes"] == ["fix"]
    decide_last(ledger, "reject")
    assert ledger.run(flat(MON2, C=100)).series() == [1000] * 6
    assert ledger.shares() == {"B": 20, "C": 10}


def test_a_fact_moved_to_the_future_leaves_its_case(ledger):
    ledger.run(index(), flat(*WEEK)).send(split("A", TUE), prices(TUE, "fix", B=51))
    ledger.send(revised(split("A", TUE), ex_date=MON2))
    decide_last(ledger, "reject")
    assert ledger.run(flat(MON2, A=50)).series() == [1000] * 6


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("how", ["definition", "amendment"])
@pytest.mark.parametrize("loose", [{"window": 50}, {"threshold_bp": 9999}])
def test_one_sender_cannot_loosen_the_policy_use_it_and_put_it_back(ledger, loose, how, together):
    amendment = {"id": "amend", "type": "amendment", "index": "X", "effective": TUE, "reason": "tidying"}
    wider = (revised(index()) if how == "definition" else amendment) | {"rules": index(recalculation=loose)["rules"]}
    ledger.run(index(), flat(*WEEK)).send(wider, [MISSED] if together else [])
    ledger.send(MISSED)
    ledger.run(flat(MON2)).send(revised(wider, rules=index()["rules"]))
    assert (ledger.statuses(), ledger.series("tr")) == (["pending"], [1000] * 6)


def test_a_day_keeps_the_policy_of_its_first_publication_when_it_is_restated(ledger):
    ledger.run(index(), flat(*WEEK)).send(revised(index(recalculation={"window": 50})), MISSED)
    decide_last(ledger, "restate")
    ledger.send(prices(TUE, "fix", A=150))
    assert ledger.statuses() == ["restated", "pending"]


@pytest.mark.parametrize("first", [0, 1])
def test_both_senders_of_facts_that_matter_only_together_are_submitters(ledger, first):
    facts = [security("A", shares=1000), action("share_change", "A", TUE, shares=3000)]
    ledger.run(index(share_change_threshold=0), flat(MON, TUE), flat(WED, THU, FRI, A=120))
    assert ledger.send(facts[first], actor="rita").cases == []
    [case] = ledger.send(facts[1 - first]).cases
    assert (case["status"], case["submitters"], ledger.series()[-1]) == ("pending", ["olga", "rita"], 1100)
    decide_last(ledger, "restate")
    assert ledger.series()[-1] == 1150


def test_whoever_moves_a_cases_figures_is_a_submitter_and_whoever_does_not_is_none(ledger):
    ledger.run(index(), flat(*WEEK, C=100)).send(change(TUE, add={"C": 10}))
    ledger.send(prices(WED, "fix", C=550), actor="rita")
    ledger.send(prices(WED, "other", Z=1), flat(MON2, C=100), close(MON2), actor="tom")
    assert ledger.cases()[0]["submitters"] == ["olga", "rita"]


def test_whoever_moves_a_childs_case_through_its_parent_is_a_submitter(ledger):
    series = {"id": "less", "type": "derived", "index": "Y", "parent": "X", "kind": "decrement", "points": 0}
    ledger.run(index(), series, flat(*WEEK)).send(revised(series, points=365))
    ledger.send(prices(FRI, "fix", A=10), actor="rita")
    assert next(case for case in ledger.cases() if case["case"] == "Y-1")["submitters"] == ["olga", "rita"]


def test_a_harmless_fact_outlives_a_large_rejected_case(ledger):
    dates = (day(FRI) - datetime.timedelta(back) for back in range(60, -1, -1))
    days = [str(date) for date in dates if date.weekday() < 5]
    ledger.run(index(base_date=days[0], withholding={"GB": 0}), flat(*days))
    [case] = ledger.send([prices(date, f"fix-{date}", A=101) for date in days], security("A", country="GB")).cases
    assert len(case["causes"]) == len(days)
    decide_last(ledger, "reject")
    assert ledger.run(dividend("A", MON2, 10), flat(MON2, A=90)).series("ntr")[-1] == 1000


def test_why_gives_the_rank_after_a_correction_that_changes_no_level(ledger):
    counts = [security(name, shares=count) for name, count in {"A": 900, "B": 800, "C": 100, "E": 200}.items()]
    selects = index(weighting={"by": "market_value"}, selection={"count": 2}) | {"shares": None}
    ledger.run(counts, selects, flat(*WEEK, B=100, C=100, E=100)).send(revised(counts[2], shares=300))
    with ledger.reading() as queries:
        assert (why(queries, "X", "C", None)["rank"], ledger.cases()) == (3, [])
