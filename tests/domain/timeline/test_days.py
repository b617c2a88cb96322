"""Which days are published, and an index that waits."""

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    SAT,
    TUE,
    WED,
    WEEK,
    change,
    close,
    closure,
    dividend,
    flat,
    fx,
    index,
    prices,
    security,
    split,
)

from indexledger.domain.errors import NotFoundError

MAUNDY_THURSDAY, GOOD_FRIDAY, EASTER_MONDAY = "2024-03-28", "2024-03-29", "2024-04-01"
EASTER = [MAUNDY_THURSDAY, GOOD_FRIDAY, EASTER_MONDAY]


@pytest.mark.parametrize(
    ("calendar", "days"),
    [("weekdays", EASTER), ("XNYS", [MAUNDY_THURSDAY, EASTER_MONDAY]), ("XLON", [MAUNDY_THURSDAY])],
)
def test_only_the_trading_days_of_the_calendar_are_published(ledger, calendar, days):
    ledger.run(index(calendar=calendar, base_date=MAUNDY_THURSDAY), flat(*EASTER, "2024-03-30"))
    assert ledger.series("date") == days


def test_a_day_on_which_every_exchange_was_shut_carries_the_prices(ledger):
    listings = security("A", exchange="XNYS"), security("B", exchange="XNYS")
    ledger.run(index(base_date=MAUNDY_THURSDAY), listings, flat(MAUNDY_THURSDAY), flat(EASTER_MONDAY, A=110))
    assert ledger.series() == [1000, 1000, 1050]


def test_a_base_date_on_a_day_off_launches_on_the_next_trading_day(ledger):
    ledger.run(index(base_date=SAT), flat(FRI, MON2))
    assert ledger.series("date") == [MON2]


def test_a_closure_removes_the_day_and_puts_its_actions_off(ledger):
    ledger.run(index(), closure(TUE), split("A", TUE), flat(MON), flat(WED, A=50))
    assert ledger.series("date") == [MON, WED]
    assert ledger.series() == [1000, 1000]


def test_a_short_day_is_published(ledger):
    ledger.run(index(), closure(TUE, early=True), flat(MON, TUE))
    assert ledger.series("date") == [MON, TUE]


def test_nothing_is_published_beyond_a_close(ledger):
    ledger.send(index(), flat(*WEEK))
    assert ledger.levels() == []
    ledger.send(close(TUE))
    assert ledger.series("date") == [MON, TUE]


def test_a_close_does_not_reach_an_index_defined_after_it(ledger):
    ledger.run(index(), flat(MON)).send(index("Y"))
    assert ledger.levels("Y") == []


@pytest.mark.parametrize(
    ("given", "named", "missing"),
    [
        ([], TUE, flat(TUE)),
        ([], TUE, closure(TUE)),
        ([prices(TUE, id="other", Z=1)], TUE, flat(TUE)),
        ([flat(TUE), change(TUE, add={"NEWCO": 1})], "NEWCO", prices(MON, id="newco", NEWCO=5)),
        ([flat(TUE), dividend("A", TUE, 1, currency="CHF")], "CHF", fx(MON, USDCHF=1)),
        ([flat(TUE), change(TUE, delete=["A", "B"])], "no constituent", change(TUE, id="later", add={"A": 1})),
    ],
)
def test_an_index_waits_says_why_and_resumes_by_itself(ledger, given, named, missing):
    assert ledger.send(index(), flat(MON, WED), given, close(WED)).failed
    assert named in ledger.status()["blocked"]
    assert ledger.series("date") == [MON]
    ledger.send(missing)
    assert (ledger.status()["published_through"], ledger.status()["blocked"]) == (WED, None)
    assert set(ledger.series()) == {1000}
    assert ledger.cases() == []


def test_a_waiting_index_resumes_on_a_whole_batch_of_prices(ledger):
    ledger.send(index(), flat(MON), close(TUE))
    ledger.send(prices(TUE, id="a", A=110), prices(TUE, id="b", B=55))
    assert ledger.series(as_published=True) == [1000, 1100]


def test_a_waiting_index_holds_no_other_up_and_fails_only_a_close(ledger):
    outcome = ledger.send(index("W", shares={"Z": 1}), index(), flat(MON, TUE), close(TUE))
    assert outcome.blocked.keys() == {"W"}
    assert ledger.series() == [1000, 1000]
    assert not ledger.send(flat(WED)).failed


@pytest.mark.parametrize("date", ["2024-03-01", MON2])
def test_there_are_no_holdings_outside_the_published_days(ledger, date):
    ledger.run(index(), flat(*WEEK))
    with pytest.raises(NotFoundError, match=date):
        ledger.holdings(date)
