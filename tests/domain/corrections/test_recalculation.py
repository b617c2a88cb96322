"""Facts about days already published: the cases that they open, and their restatement."""

import datetime
from collections import Counter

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
    cancelled,
    change,
    closure,
    day,
    dividend,
    flat,
    fx,
    index,
    prices,
    review,
    revised,
    security,
    split,
)

from indexledger.domain.errors import RefusedError
from indexledger.domain.timeline.timeline import Timeline
from indexledger.infra.store import event_store
from indexledger.projections.fold import EVENTS_PER_SNAPSHOT
from indexledger.projections.queries import Queries
from tests.domain.corrections.late import MISSED, PAID, decide_last

JOINING = change(WED, add={"C": 10})
BASE = [index(), security("B", currency="EUR"), fx(MON, EURUSD=1), flat(*WEEK, C=20), PAID, JOINING]
LATE = {
    "price": (prices(TUE, id="fix", A=101), TUE),
    "base price": (prices(MON, id="fix", A=101), MON),
    "price of a joiner": (prices(TUE, id="fix", C=25), WED),
    "rate": (fx(TUE, EURUSD=1.1), TUE),
    "split": (split("A", TUE), TUE),
    "dividend": (MISSED, TUE),
    "revised dividend": (revised(PAID, amount=2), WED),
    "dividend moved to the future": (revised(PAID, ex_date="2024-09-02"), WED),
    "dividend moved to a non-member": (revised(PAID, security="Z"), WED),
    "cancelled dividend": (cancelled(PAID), WED),
    "spin-off": (action("spin_off", "A", TUE, child="D", new=1, old=1, price=5), TUE),
    "merger": (action("merger", "A", TUE, acquirer="B", new=1, old=1), TUE),
    "delisting at a price": (action("delisting", "A", THU, price=0), WED),
    "review": (review(WED, reference=MON, weights={"A": 0.2, "C": 0.8}), WED),
    "change": (change(TUE, delete=["B"]), TUE),
    "cancelled change": (cancelled(JOINING), WED),
    "country": ([security("B", id="country", country="NL"), revised(index(withholding={"NL": 0.15}))], WED),
    "currency": ([security("A", currency="GBP"), fx(MON, id="pound", GBPUSD=2)], MON),
    "closure": (closure(TUE), TUE),
    "definition": (revised(index(), base_level=100), MON),
    "base date": (revised(index(), base_date=TUE), MON),
}


@pytest.mark.parametrize("name", LATE)
def test_a_late_fact_waits_for_approval_and_then_gives_the_history_of_a_fresh_ledger(ledger, new_ledger, name):
    late, first_date = LATE[name]
    published, position = ledger.run(BASE).history(), ledger.position
    [case] = ledger.send(late).cases
    assert (case["status"], case["first_date"]) == ("pending", first_date)
    assert ledger.history() == published
    decide_last(ledger, "restate")
    assert ledger.history() == new_ledger().run(BASE, late).history() != published
    assert ledger.history(known_at=position) == published
    assert ledger.verify().ok, ledger.verify().problem


@pytest.mark.parametrize("name", LATE)
def test_going_forward_leaves_published_days_and_takes_the_right_holdings(ledger, new_ledger, name):
    late, _ = LATE[name]
    published = ledger.run(BASE).history()
    ledger.send(late)
    decide_last(ledger, "forward")
    ledger.run(flat(MON2, C=20))
    assert ledger.history()[:-3] == published
    assert ledger.shares() == new_ledger().run(BASE, late, flat(MON2, C=20)).shares()
    assert ledger.verify().ok, ledger.verify().problem


INDIRECT = {
    "the currency of a child that stays out": (
        [index(spin_off="adjust_price"), action("spin_off", "A", THU, child="C", new=1, old=1, price=10)],
        [security("C", currency="EUR")],
    ),
    "the close of the child of a halted joiner": (
        [
            index(),
            prices(MON, id="j", J=80),
            action("spin_off", "J", TUE, child="K", new=1, old=1),
            change(THU, add={"J": 10}),
        ],
        [prices(TUE, id="k", K=30)],
    ),
    "the shares of a target outside the index": (
        [
            index(share_change_threshold=0),
            security("A", shares=1000),
            action("merger", "T", MON, acquirer="A", new=1, old=1),
            action("share_change", "A", THU, shares=1500),
        ],
        [security("T", shares=500)],
    ),
}


@pytest.mark.parametrize("name", INDIRECT)
def test_a_late_fact_counts_even_if_it_is_about_a_security_that_was_never_held(ledger, new_ledger, name):
    known, late = INDIRECT[name]
    feed = [known, fx(MON, EURUSD=2), flat(*WEEK)]
    published = ledger.run(feed).history()
    ledger.send(late)
    assert new_ledger().run(feed, late).history() != published
    assert ledger.statuses() == ["restated"]
    assert ledger.history() == new_ledger().run(feed, late).history()


@pytest.mark.parametrize(
    "late", [split("Z", TUE), prices(TUE, id="same", A=100), fx(TUE, USDJPY=150), security("A", name="Acme")]
)
def test_a_fact_that_changes_nothing_opens_no_case(ledger, late):
    published = ledger.run(index(), flat(*WEEK)).history()
    assert ledger.send(late).cases == []
    assert ledger.history() == published


def test_a_late_fact_that_changes_nothing_yet_still_counts_later(ledger):
    ledger.run(index(share_change_threshold=0), flat(*WEEK)).send(security("A", shares=1000))
    ledger.run(action("share_change", "A", MON2, shares=1200), flat(MON2))
    assert (ledger.cases(), ledger.shares()["A"]) == ([], 12)


def test_facts_that_arrive_together_share_one_case_for_each_index_they_change(ledger):
    ledger.run(index(), index("Y", shares={"A": 1}), index("Z", shares={"C": 1}), flat(*WEEK, C=1))
    cases = ledger.send(MISSED, dividend("B", TUE, 1)).cases
    assert [(case["index"], case["impact_bp"]) for case in cases] == [("X", 200), ("Y", 200)]


def test_an_index_goes_on_without_a_pending_fact_and_keeps_its_figures_current(ledger):
    ledger.run(index(), flat(*WEEK)).send(change(TUE, delete=["B"]))
    assert ledger.cases()[0]["impact_bp"] == 0
    ledger.run(flat(MON2, A=150))
    assert (ledger.series()[-1], ledger.cases()[0]["impact_bp"]) == (1250, 2000)
    assert ledger.status()["open_cases"] == 1


def test_deciding_one_case_updates_the_figures_of_another(pending):
    pending.send(change(TUE, delete=["B"]))
    decide_last(pending, "restate")
    assert pending.cases()[0]["impact_bp"] == 200


def test_a_revision_updates_its_pending_case(pending):
    pending.send(revised(MISSED, amount=4, ex_date=WED))
    assert [(case["status"], case["first_date"], case["impact_bp"]) for case in pending.cases()] == [
        ("pending", WED, 200)
    ]
    decide_last(pending, "restate")
    assert pending.series("tr") == [1000, 1000, 1020, 1020, 1020]


@pytest.mark.parametrize(("message", "last"), [(cancelled(MISSED), 1000), (revised(MISSED, ex_date=MON2), 1010)])
def test_a_case_is_withdrawn_once_its_facts_change_nothing_published(pending, message, last):
    pending.send(message)
    assert pending.statuses() == ["withdrawn"]
    assert pending.run(flat(MON2)).series("tr") == [1000] * 5 + [last]


def test_a_replay_that_blocks_stays_pending_whatever_the_window(ledger):
    [case] = ledger.run(index(), flat(*WEEK)).send(change(FRI, add={"NEWCO": 1})).cases
    assert case["status"] == "pending"
    with pytest.raises(RefusedError, match="NEWCO"):
        decide_last(ledger, "restate")
    ledger.send(prices(THU, id="newco", NEWCO=2000))
    decide_last(ledger, "restate")
    assert ledger.series("divisor")[-1] == 4


def test_superseded_events_stay_readable(pending):
    decide_last(pending, "restate")
    tuesday = [event for event in pending.events("LevelPublished") if event["date"] == TUE]
    assert [(event["tr"], event["superseded"]) for event in tuesday] == [("1000", True), ("1010", False)]


def test_a_fact_stored_just_before_a_crash_is_handled_by_the_next_command(ledger):
    ledger.run(index(), flat(*WEEK)).store(MISSED, actor="rita")
    [case] = ledger.send(MISSED).cases
    assert (case["status"], case["submitters"]) == ("pending", ["rita"])


def test_correcting_yesterday_is_the_same_work_however_old_the_index(new_ledger, monkeypatch):
    work = Counter()

    def count(owner, name, unit):
        original = getattr(owner, name)

        def counting(*arguments, **options):
            work[unit] += 1
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, counting)

    count(Timeline, "open", "days")
    count(event_store, "adapter", "events")
    count(Queries, "event", "events")

    def correct(years):
        dates = (day(FRI) - datetime.timedelta(back) for back in range(364 * years, -1, -1))
        days = [str(date) for date in dates if date.weekday() < 5]
        ledger = new_ledger().run(
            index(base_date=days[0]), flat(*days), [dividend("A", date, 1) for date in days[::60]]
        )
        work.clear()
        assert [case["status"] for case in ledger.send(prices(THU, id="fix", A=101)).cases] == ["restated"]
        return dict(work)

    young, old = correct(1), correct(10)
    # Two days, in the replays that sift the fact, work out its figures, and show that nothing else would change them.
    assert young["days"] == old["days"] <= 8
    # How far back the last snapshot lies differs, but never by more than the gap between two, read twice.
    assert old["events"] <= young["events"] + 2 * EVENTS_PER_SNAPSHOT
