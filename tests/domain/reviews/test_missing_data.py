"""An index that lacks data, or needs a decision, says so."""

from tiny import action, close, review

from .markets import launch, play, quotes, run, stock, stocks

NDX = "nasdaq-100"
SEP30, OCT8 = "2024-09-30", "2024-10-08"
MEMBERS = stocks("M", [100] * 100)
HELD = {message["security"]: 10**6 for message in MEMBERS}
DEAL = action("merger", "M01", OCT8, cash=100)
BREACH = {"2024-10-01": {"M01": 3300}}


def without(attribute, message):
    return {key: value for key, value in message.items() if key != attribute}


UNDATED = without("listed", stock("N1", 90))
BANK = without("listed", stock("B", 90, icb="30"))


def alerts(ledger, kind="short_of_count"):
    with ledger.reading() as queries:
        return [row for row in queries.alerts("X") if row["kind"] == kind]


def texts(ledger):
    return [(row["date"], row["text"]) for row in alerts(ledger)]


def test_a_launch_says_what_is_needed_and_who_lacks_it_unless_that_could_not_matter(ledger):
    market = [without("listed", MEMBERS[0]), *MEMBERS[1:], UNDATED, BANK, without("shares", stock("N2"))]
    outcome = ledger.send(market, quotes(market, SEP30, SEP30), launch(NDX, SEP30, shares=HELD), close(SEP30))
    assert outcome.notes == [
        "the rules of X need adtv (or volumes), exchange, icb, listed, shares. "
        "On 2024-09-30 there is no listed for N1; no shares for N2"
    ]
    assert texts(ledger) == []
    assert ledger.send(quotes(market, OCT8, OCT8)).notes == []


def test_a_launch_that_is_short_for_want_of_data_raises_an_alert(ledger):
    run(ledger, NDX, [*MEMBERS[1:], UNDATED, BANK], SEP30, SEP30)
    assert texts(ledger) == [(SEP30, "X has chosen 99 of 100, for want of data on 2024-09-30: no listed for N1")]


def test_so_does_a_review(ledger):
    market = [*MEMBERS[1:], UNDATED]
    run(ledger, NDX, market, "2024-11-27", "2024-12-23", shares=without("M01", HELD))
    assert texts(ledger) == [("2024-12-23", "X has chosen 99 of 100, for want of data on 2024-11-29: no listed for N1")]


def test_an_empty_place_raises_an_alert_each_month(ledger):
    run(ledger, NDX, [*MEMBERS, UNDATED], SEP30, "2024-11-04", DEAL)
    assert texts(ledger) == [
        (OCT8, "X cannot fill the place of M01, for want of data on 2024-09-30: no listed for N1"),
        ("2024-11-01", "X cannot fill the place of M01, for want of data on 2024-10-31: no listed for N1"),
    ]


def test_an_index_that_is_short_of_eligible_companies_raises_none(ledger):
    run(ledger, NDX, [*MEMBERS[:99], BANK], SEP30, OCT8, DEAL)
    assert ledger.status()["alerts"] == 0


def test_a_short_day_can_be_held(ledger):
    blocked = play(ledger, NDX, [*MEMBERS, UNDATED], SEP30, OCT8, DEAL, rules={"hold": ["short_of_count"]})
    assert "2024-10-08 is held for short_of_count" in blocked["X"]


def test_a_special_rebalance_counts_in_the_status_until_its_review_takes_effect(ledger):
    run(ledger, NDX, MEMBERS, SEP30, OCT8, review("2024-10-09", kind="special"), moves=BREACH)
    ((alert,), before) = alerts(ledger, "special_rebalance"), ledger.status()["alerts"]
    assert (alert["date"], alert["acknowledged_by"]) == ("2024-10-01", None)
    ledger.send(quotes(MEMBERS, "2024-10-09", "2024-10-09", BREACH), close("2024-10-09"))
    assert alerts(ledger, "special_rebalance")[0]["acknowledged_by"] == "olga"
    assert ledger.status()["alerts"] == before - 1


def test_a_scheduled_review_does_not_answer_a_trigger(ledger):
    run(ledger, NDX, MEMBERS, "2024-08-28", "2024-09-23", moves={"2024-08-29": {"M01": 3300}})
    assert [alert["acknowledged_by"] for alert in alerts(ledger, "special_rebalance")] == [None]


def test_weights_that_come_from_a_search_raise_an_alert(ledger):
    """Scaled to 30%, the two largest leave the other three too little room below them."""
    step = {"rule": "scale_top", "count": 2, "if_above": 0.6, "to": 0.3}
    run(ledger, NDX, stocks("M", [50, 30, 10, 5, 5]), SEP30, SEP30, rules={"weighting": {"steps": [step]}})
    [alert] = alerts(ledger, "searched_weights")
    assert "scale the largest 2 to 30% together" in str(alert)
