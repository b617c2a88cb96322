"""A day that a restatement has dropped still counts towards the window, and comes back only through a case."""

import pytest
from tiny import FRI, MON, MON2, SAT, THU, TUE, TUE2, WED, WEEK, cancelled, close, closure, flat, index, prices, revised

from indexledger.domain.corrections.casework import Casework
from indexledger.domain.errors import RefusedError
from indexledger.handlers.commands.decide import recalculate
from indexledger.handlers.queries.case import case as case_details
from indexledger.projections.case_record import CaseRecord

DAYS = [*WEEK, MON2, TUE2]
END = {"id": "end", "type": "terminate", "index": "X", "date": FRI, "notice": "sent by mistake"}
SERIES = {"id": "index-D", "type": "derived", "index": "D", "parent": "X", "kind": "decrement", "rate": 0}
CLOSURES = [closure(date) for date in (MON2, FRI, THU, WED, TUE)]
ENDINGS = [END, END | {"revision": 2, "date": WED}, END | {"revision": 3, "date": MON}]


@pytest.mark.parametrize("steps", [CLOSURES, ENDINGS], ids=["closures", "terminations"])
def test_one_sender_cannot_drop_old_days_in_steps_and_publish_them_again_otherwise(ledger, steps):
    ledger.run(index(), flat(*DAYS))
    for step in steps:
        ledger.send(step)
    assert ledger.statuses()[:2] == ["restated", "pending"]
    ledger.send(revised(prices(TUE, A=900, B=50)))
    ledger.send([cancelled(step) for step in {step["id"]: step for step in steps}.values()])
    assert ledger.series("date")[:5] == WEEK and set(ledger.series()) == {1000}
    assert ledger.verify().ok


def shown(ledger, name):
    with ledger.reading() as queries:
        return case_details(queries, name)


def ending(date):
    return [END | {"date": date}]


def dropped(ledger, steps, *others):
    """The days go with a second person's approval, and Friday's close is then revised."""
    ledger.run(index(), *others, flat(*DAYS)).send(steps)
    ledger.decide("X-1", "restate")
    assert FRI not in ledger.series("date")
    ledger.send(revised(prices(FRI, A=120, B=50)), actor="rita")
    return [cancelled(step) for step in steps]


DROPPINGS = {
    "closures": [closure(date) for date in (FRI, MON2, TUE2)],
    "a closure before days that stand": [closure(FRI)],
    "a termination": ending(THU),
    "a termination on a Saturday": [closure(FRI), *ending(SAT)],
    "every day": [closure(date) for date in DAYS],
}


@pytest.mark.parametrize("steps", DROPPINGS.values(), ids=DROPPINGS)
def test_dropped_days_come_back_only_through_a_case_that_shows_what_clients_last_saw(ledger, steps):
    cancellations = dropped(ledger, steps, SERIES)
    standing = [ledger.series("date", index=name) for name in "XD"]
    ledger.send(cancellations)
    assert [ledger.series("date", index=name) for name in "XD"] == standing
    (case,) = (case for case in ledger.cases() if (case["index"], case["status"]) == ("X", "pending"))
    assert (case["impact_bp"], "rita" in case["submitters"]) == (1000, True)
    for verdict in (None, "restate"):
        if verdict:
            ledger.decide(case["case"], verdict)
        friday = next(row for row in shown(ledger, case["case"])["levels"] if row["date"] == FRI)
        assert (friday["published_pr"], friday["corrected_pr"], friday["change_bp"]) == (1000, 1100, 1000)
    assert ledger.series() == ledger.series(index="D") == [1000] * 4 + [1100, 1000, 1000]
    assert ledger.status()["terminated"] is None
    assert ledger.verify().ok


def test_within_the_window_the_policy_brings_them_back_and_clients_are_told(ledger):
    ledger.run(index(), flat(*WEEK)).send(ending(THU))
    ledger.send(revised(prices(FRI, A=120, B=50)), cancelled(END))
    assert [(case["status"], case["impact_bp"]) for case in ledger.cases()] == [("restated", 0), ("restated", 1000)]
    assert ledger.series() == [1000] * 4 + [1100]
    assert ledger.verify().ok


def test_a_close_that_is_revised_while_the_case_waits_moves_its_figures(ledger):
    ledger.send(dropped(ledger, ending(THU)))
    ledger.send(revised(prices(MON2, A=140, B=50)), actor="tom")
    case = ledger.cases()[-1]
    assert (case["impact_bp"], "tom" in case["submitters"]) == (2000, True)


def test_dropped_last_days_cannot_come_back_by_forward_and_stay_away_if_rejected(ledger):
    ledger.send(dropped(ledger, DROPPINGS["closures"]))
    with pytest.raises(RefusedError, match="can only be restated or rejected"):
        ledger.decide("X-2", "forward")
    ledger.decide("X-2", "reject")
    ledger.send(flat("2024-03-13"), close("2024-03-13"))
    assert ledger.series("date") == [MON, TUE, WED, THU, "2024-03-13"]
    assert ledger.verify().ok


def test_a_series_whose_last_day_was_dropped_is_corrected_while_its_parent_waits(ledger):
    ledger.run(index(), SERIES, flat(MON, TUE, WED)).send(closure(WED))
    ledger.send(close(THU))
    assert ledger.status()["blocked"]
    ledger.send(prices(TUE, "fix", A=120))
    assert ledger.series(index="D") == [1000, 1100]


def test_a_dropped_day_that_is_due_with_no_case_waits_for_one(ledger, monkeypatch):
    cancellations = dropped(ledger, DROPPINGS["closures"])
    with monkeypatch.context() as patch:
        patch.setattr(Casework, "take_in", lambda *_: True)
        ledger.send(cancellations)
    assert ledger.series("date")[-1] == THU and "recalculate X" in ledger.status()["blocked"]
    with ledger.writing("olga") as session:
        recalculate(session, "X")
    ledger.decide("X-2", "restate")
    assert (ledger.series("date"), ledger.status()["blocked"]) == (DAYS, None)


def test_verify_names_a_dropped_day_that_was_published_as_a_new_one(ledger, monkeypatch):
    cancellations = dropped(ledger, ending(THU))
    monkeypatch.setattr(CaseRecord, "reached", lambda record: record.book().day)
    ledger.send(cancellations)
    assert f"X on {FRI}: a day that was dropped is published again, with no case" in ledger.verify().problem


def test_verify_names_a_case_that_did_not_compare_with_the_dropped_levels(ledger, monkeypatch):
    monkeypatch.setattr(CaseRecord, "dropped_levels", lambda *_: {})
    ledger.send(dropped(ledger, ending(THU)))
    ledger.decide("X-2", "restate")
    assert "the largest change is 1000" in ledger.verify().problem


def test_an_index_whose_end_is_cancelled_says_that_it_waits(ledger):
    ledger.send(index(), END, flat(*WEEK), close(MON2))
    assert MON2 in ledger.send(cancelled(END)).blocked["X"]
