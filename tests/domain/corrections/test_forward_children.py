"""When a parent goes forward, its children take the holdings of a ledger that had the facts in time."""

import pytest
from tiny import FRI, MON, MON2, THU, TUE, TUE2, WED, action, cancelled, change, close, day, flat, index, prices

from indexledger.handlers.queries.next_open import open_next, timeline_before
from indexledger.projections.announcements import announcements
from tests.domain.corrections.test_children import COUNTS, child

LINE = [*COUNTS, index(), child(), child("G", "K")]
WED2 = "2024-03-13"
SPIN_OFF = action("spin_off", "B", WED, child="C", new=1, old=9)


def held(ledger, date):
    return [{row["security"]: row["shares"] for row in ledger.holdings(date, index=name)} for name in "XKG"]


@pytest.mark.parametrize("mistake", [action("succession", "B", TUE, successor="A"), change(TUE, delete=["B"])])
def test_a_member_that_left_by_mistake_comes_back_with_its_spin_off(new_ledger, mistake):
    days = [flat(MON, TUE), flat(WED, THU, C=9)]
    ledger = new_ledger().run(*LINE, SPIN_OFF, mistake, *days)
    ledger.send(cancelled(mistake))
    for case in ledger.cases():
        ledger.decide(case["case"], "forward")
    fresh = new_ledger().run(*LINE, SPIN_OFF, *days)
    with ledger.reading() as queries:
        coming = open_next(queries, timeline_before(queries, "G", day(FRI)), day(FRI)).book.shares
    for one in (ledger, fresh):
        one.send(flat(FRI, C=9), flat(MON2, C=18), close(MON2))
    assert "C" in coming and coming == held(fresh, FRI)[2]
    assert (held(ledger, FRI), held(ledger, MON2)) == (held(fresh, FRI), held(fresh, MON2))
    assert ledger.verify().ok
    with ledger.reading() as queries:
        told = [row["effective"] for row in announcements(queries, "G") if row["kind"] == "correction"]
    assert told == [FRI]


def test_a_child_with_nothing_to_put_right_records_nothing(ledger):
    ledger.run(*COUNTS, index(), child(shares={"B": 20}), flat(MON, TUE, WED, THU)).send(prices(TUE, "fix", A=110))
    ledger.decide("X-1", "forward")
    ledger.send(flat(FRI), close(FRI))
    assert [len(ledger.events("TakenForward", name)) for name in "XK"] == [1, 0]


def test_another_companys_spin_off_that_has_yet_to_trade_joins_the_child_after_its_first_close(new_ledger):
    family, days = (
        [*COUNTS, index(), child(shares={"A": 10}), child("G", "K", shares={"A": 10})],
        flat(MON, TUE, WED, THU, FRI),
    )
    ledger, fresh = new_ledger().run(*family, days), new_ledger().run(*family, SPIN_OFF, days)
    ledger.send(SPIN_OFF)
    ledger.decide("X-1", "forward")
    for one in (ledger, fresh):
        one.send(flat(MON2), flat(TUE2, WED2, C=9), close(WED2))
    assert "C" in held(fresh, WED2)[1] and held(ledger, WED2) == held(fresh, WED2)
