"""What approvers and clients see of a case."""

import json
from decimal import Decimal
from unittest.mock import patch

import pytest
from fastapi.testclient import TestClient
from tiny import (
    FRI,
    MON,
    MON2,
    TUE,
    WED,
    WEEK,
    cancelled,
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
from typer.testing import CliRunner

import indexledger
from indexledger.domain.errors import NotFoundError, RefusedError
from indexledger.domain.market.market import Market
from indexledger.handlers.cli.run import app
from indexledger.handlers.commands.maintain import Maintenance
from indexledger.handlers.queries.case import case
from indexledger.handlers.web.app import create_app
from indexledger.projections.announcements import announcements
from tests.handlers.web.made_up import bearer

FIX = prices(TUE, "fix", A=110, B=50)
DOUBLED = {"id": "x2", "type": "derived", "index": "X2", "parent": "X", "kind": "decrement", "rate": 0.05}


@pytest.fixture
def week(ledger):
    return ledger.run(index(), flat(*WEEK))


def shown(ledger, name="X-1", known_at=None, as_of=None):
    with ledger.reading(known_at) as queries:
        return case(queries, name, day(as_of))


def browsing(ledger, headers=None):
    return TestClient(create_app(ledger.database), base_url="http://127.0.0.1:8000", headers=headers)


def figures(details):
    return {name: details[name] for name in ("version", "impact_bp", "days", "levels", "holdings", "messages")}


def replaced(ledger, name="X-1"):
    return [tuple(row.values()) for message in shown(ledger, name)["messages"] for row in message["replaces"]]


def told(ledger, known_at=None):
    with ledger.reading(known_at) as queries:
        return [(row["kind"], row["effective"], row["text"]) for row in announcements(queries, "X")]


def test_the_version_that_is_shown_is_the_one_that_can_be_decided(week):
    week.send(FIX)
    first = shown(week)["version"]
    week.run(flat(MON2))
    now = shown(week)["version"]
    assert first != now == week.cases()[0]["version"]
    with pytest.raises(RefusedError, match="has changed since"):
        week.decide("X-1", "restate", version=first)
    assert week.decide("X-1", "restate", version=now)["version"] == now


def test_a_fact_that_the_index_has_not_read_is_no_part_of_the_figures(week):
    week.send(FIX)
    seen = shown(week)
    week.store(prices(WED, "unread", B=70))
    assert shown(week) == seen


@pytest.mark.parametrize("verdict", ["restate", "forward", "reject"])
def test_a_decided_case_keeps_its_figures_and_a_pending_one_can_be_seen_as_it_was(week, verdict):
    week.send(split("A", TUE))
    seen, position = shown(week), week.position
    last = shown(week, as_of="9999-12-31")["holdings"]
    week.decide("X-1", verdict)
    week.run(flat(MON2, B=55))
    week.send(prices(TUE, "other", B=60))
    week.decide("X-2", "restate")
    assert figures(shown(week)) == figures(seen)
    assert shown(week, as_of=MON2)["holdings"] == last
    assert shown(week, known_at=position) == seen
    with pytest.raises(NotFoundError):
        shown(week, "X-2", position)


def test_two_restatements_in_one_command_each_keep_their_own_figures(ledger):
    ledger.run(index(), flat(*WEEK)).send(FIX)
    ledger.send(prices(TUE, "other", B=60))
    with ledger.writing("sam") as session, Maintenance(session, "X").casework() as casework:
        for name in ("X-1", "X-2"):
            casework.decide(session.store.case(name), "restated", "right", "sam")
            casework.refresh()
    firsts = [shown(ledger, name)["levels"][0] for name in ("X-1", "X-2")]
    assert [(row["published_pr"], row["corrected_pr"]) for row in firsts] == [(1000, 1050), (1050, 1150)]


def test_a_withdrawn_case_changes_nothing(week):
    week.send(FIX)
    week.send(cancelled(FIX))
    week.send(prices(TUE, "other", B=60))
    week.decide("X-2", "restate")
    details = shown(week)
    assert details["status"] == "withdrawn"
    assert {(row["published_pr"], row["corrected_pr"]) for row in details["levels"]} == {(1000, 1000)}


def test_a_table_shows_only_the_cells_that_differ_from_those_that_stood_for_this_index(week):
    week.send(prices(TUE, "wrong", A=300))
    week.decide("X-1", "reject")
    week.send(FIX)
    assert replaced(week, "X-2") == [("close", "A", TUE, "100", "110")]
    week.send(revised(FIX, closes={"A": 120}))
    assert replaced(week, "X-2") == [("close", "A", TUE, "100", "120")]
    assert [message["superseded"] for message in shown(week, "X-2")["messages"]] == [True, False]


def test_rates_and_attributes_show_what_stood(ledger):
    rates = fx(MON, EURUSD=1, GBPUSD=2)
    ledger.run(index(), security("A", currency="EUR", ticker="AA"), rates, flat(*WEEK))
    ledger.send(fx(TUE, EURUSD="1.5", GBPUSD=2))
    ledger.send(security("A", effective=WED, currency="GBP", ticker="AA"))
    assert replaced(ledger) == [("rate", "EURUSD", TUE, "1", "1.5")]
    assert replaced(ledger, "X-2") == [("currency", "A", WED, "EUR", "GBP")]


def test_a_revision_shows_the_old_terms_and_a_cancellation_all_of_them(ledger):
    paid, other = dividend("A", TUE, "0.731"), dividend("B", WED, 1)
    ledger.run(index(), flat(*WEEK), paid, other)
    ledger.send(revised(paid, amount="0.137"))
    ledger.send(cancelled(other))
    assert replaced(ledger) == [("amount", None, None, "0.731", "0.137")]
    terms = {row[0]: row[3:] for row in replaced(ledger, "X-2")}
    assert terms == {
        "security": ("B", None),
        "ex_date": (WED, None),
        "amount": ("1", None),
        "cancelled": (None, "true"),
    }


def test_a_case_shows_the_messages_that_matter_only_with_its_own(week):
    week.send(security("A", "moves", effective=WED, currency="EUR"), fx(TUE, "rate", EURUSD=2))
    details = shown(week)
    assert [one["message"]["id"] for one in details["messages"]] == ["moves"]
    (rate,) = details["together_with"]
    assert rate["replaces"] == [{"field": "rate", "of": "EURUSD", "date": TUE, "before": None, "after": "2"}]


def test_a_case_says_when_the_arithmetic_alone_changes_its_days(ledger):
    with patch.object(Market, "rate", lambda *_: Decimal(3)):
        ledger.run(index(), security("A", currency="EUR"), fx(MON, EURUSD=2), flat(*WEEK))
    ledger.send(FIX)
    assert shown(ledger)["arithmetic_differs_from"] == TUE
    assert f"arithmetic alone changes the days from {TUE}" in browsing(ledger).get("/case?case=X-1").text


def test_a_case_names_its_followers_and_theirs_the_parent(ledger):
    ledger.run(index(), flat(*WEEK), DOUBLED).send(FIX)
    assert (shown(ledger)["followers"], shown(ledger)["parent"]) == (["X2"], None)
    ledger.decide("X-1", "restate")
    child = shown(ledger, "X2-1")
    assert (child["parent"], [one["message"]["id"] for one in child["together_with"]]) == ("X", ["fix"])


def test_clients_are_told_days_size_and_the_notice_but_not_the_reason(week):
    week.send(split("A", TUE))
    week.decide("X-1", "restate", "our vendor blundered", notice="A split was missed.")
    assert told(week) == [
        ("restatement", TUE, f"case X-1: {TUE} to {FRI} restated, by up to 5,000.00 bp. A split was missed.")
    ]


@pytest.mark.parametrize(
    ("late", "words"),
    [(split("A", TUE), "takes the holdings"), (dividend("A", TUE, 2), "as points"), (FIX, None)],
)
def test_a_forward_is_announced_from_its_decision_if_it_changes_holdings_or_credits_points(week, late, words):
    week.send(late)
    position = week.position
    week.decide("X-1", "forward", "secret")
    rows = told(week)
    assert [(kind, effective, words in text) for kind, effective, text in rows] == [("correction", MON2, True)] * bool(
        words
    )
    week.run(flat(MON2))
    assert told(week) == rows and told(week, position) == [] and "secret" not in str(rows)


def test_the_command_line_prints_the_line_to_decide_with(week):
    def run(*words):
        return CliRunner().invoke(app, [*words, "--db", week.location])

    week.send(FIX)
    line = run("corrections", "show", "X-1").stdout.splitlines()[-1].split()
    assert line == ["indexledger", "decide", "X-1", "VERDICT", "--version", shown(week)["version"], "--reason", "TEXT"]
    asked = "decide", "X-1", "restate", "--reason", "right", "--actor", "sam", "--format", "json"
    assert run(*asked, "--version", "0").exit_code == 1
    assert json.loads(run(*asked, "--version", line[5], "--notice", "Sorry.").stdout)["notice"] == "Sorry."


def test_python_can_pin_a_decision(week):
    week.send(FIX)
    with indexledger.Ledger(week.location, actor="sam") as ledger:
        with pytest.raises(RefusedError):
            ledger.decide("X-1", "restate", "right", version="")
        row = ledger.decide("X-1", "restate", "right", version=ledger.case("X-1")["version"], notice="Sorry.")
    assert (row["status"], row["notice"]) == ("restated", "Sorry.")


def test_the_api_can_pin_a_decision_by_text_or_number(week):
    week.send(FIX)
    client = browsing(week, bearer(week, "sam", "approver"))

    def post(version):
        body = {"verdict": "restate", "reason": "right", "notice": "Sorry.", "version": version}
        return client.post("/api/decisions?case=X-1", json=body)

    assert [post(version).status_code for version in ("stale", "", 0, 7, [])] == [409, 409, 409, 409, 400]
    assert post(client.get("/api/case?case=X-1").json()["version"]).json()["notice"] == "Sorry."
