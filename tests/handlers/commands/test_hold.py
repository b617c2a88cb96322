"""A day that raises an alert waits for a person, who answers only for the figures that were there to see."""

import json
import shlex

import pytest
from tiny import FRI, MON, THU, TUE, WED, cancelled, close, day, dividend, flat, index, prices, revised, split
from typer.testing import CliRunner

import indexledger
from indexledger.handlers.cli.run import app
from indexledger.handlers.commands.verify import verify

FALL = prices(TUE, A=50, B=50)
SEEN = {"id": "seen", "type": "acknowledgement", "index": "X", "date": TUE, "reason": "a profit warning"}


@pytest.fixture
def launched(ledger):
    ledger.run(index(hold=["large_move"]), *flat(MON))
    return ledger


@pytest.fixture
def held(launched):
    assert "large_move of A" in launched.send(FALL, close(TUE)).blocked["X"]
    return launched


def alerts(ledger, known_at=None):
    with ledger.reading(known_at) as queries:
        return [(row["security"], row["held"], row["acknowledged_by"]) for row in queries.alerts()]


def command(ledger, *words):
    return CliRunner().invoke(app, [*words, "--db", ledger.location, "--actor", "sam"], catch_exceptions=False)


def test_a_dry_run_stores_nothing_and_shows_what_the_close_then_does(launched):
    launched.send(FALL)
    before = launched.position
    trial = json.loads(command(launched, "close", "--dry-run", "--format", "json").stdout)
    assert launched.position == before
    real = json.loads(command(launched, "close", "--format", "json").stdout)
    assert (
        trial["held"]
        == real["held"]
        == [{"index": "X", "date": TUE, "pr": "750", "tr": "750", "ntr": "750", "change_bp": "-2500"}]
    )
    assert (trial["published"], trial["alerts"]) == ([], real["alerts"])
    assert [(row["security"], row["held"]) for row in real["alerts"]] == [("A", True)]


def test_the_command_in_the_reason_lets_the_day_out(held):
    before = held.position
    assert held.status()["alerts"] == 1
    done = command(held, *shlex.split(held.status()["blocked"].split("`")[1])[1:])
    assert "750.00" in done.stdout
    assert "-25.00%" in done.stdout
    for _ in range(2):
        assert (held.series(), held.status()["alerts"]) == ([1000, 750], 0)
        assert (alerts(held), alerts(held, before)) == ([("A", False, "sam")], [("A", True, None)])
        assert verify(held.database, recalculate=True).ok
        held.rebuild()


@pytest.mark.parametrize("at_once", [True, False])
@pytest.mark.parametrize(
    "news",
    [revised(FALL, closes={"A": 5, "B": 50}), revised(FALL, closes={"A": "50.000001", "B": 50}), dividend("A", TUE, 1)],
)
def test_it_covers_what_came_before_it_and_nothing_after(launched, news, at_once):
    for batch in [[FALL, SEEN, news]] if at_once else [FALL, SEEN, news]:
        launched.send(batch)
    launched.rebuild()
    assert launched.send(close(TUE)).blocked
    assert alerts(launched) == [("A", True, None)]
    assert not launched.send(SEEN | {"id": "again"}).blocked


def test_one_that_comes_before_the_data_covers_nothing_and_says_so(launched):
    outcome = launched.send(SEEN, FALL, close(TUE))
    assert "covers nothing" in outcome.notes[0]
    assert outcome.blocked


def test_one_for_another_security_says_so(held):
    assert "for B covers nothing" in held.send(SEEN | {"security": "B"}).notes[0]
    assert held.series() == [1000]


def test_a_whole_history_can_come_with_its_acknowledgements(ledger):
    ledger.run(index(hold=["large_move"]), *flat(MON), FALL, *flat(WED), SEEN, SEEN | {"id": "back", "date": WED})
    assert ledger.series() == [1000, 750, 1000]


def test_it_sees_a_late_fact_that_came_before_it_in_its_batch(held):
    held.send(revised(prices(MON, A=200, B=50)), SEEN)
    assert alerts(held) == [("A", False, "olga")]


def test_a_cancelled_one_covers_nothing(launched):
    assert launched.send(FALL, SEEN, cancelled(SEEN), close(TUE)).blocked


def test_a_worker_holds_the_day_once_and_later_days_wait_behind_it(launched):
    launched.store(FALL, flat(WED, A=50), close(WED))
    launched.send()
    launched.send(flat(THU, A=50))
    assert (launched.series(), len(launched.events("DayHeld"))) == ([1000], 1)
    launched.store(SEEN)
    assert [row["date"] for row in launched.send().published] == [WED]


def test_a_series_waits_with_its_parent(launched):
    launched.send({"id": "d", "type": "derived", "index": "X2", "parent": "X", "kind": "leveraged", "leverage": 1})
    launched.send({"id": "r", "type": "overnight_rates", "date": MON, "rates": {"USD": 0}})
    assert launched.send(FALL, close(TUE)).blocked.keys() == {"X", "X2"}
    assert [(row["index"], row["date"]) for row in launched.send(SEEN).published] == [("X", TUE), ("X2", TUE)]


def test_a_published_alert_stays_acknowledged_until_its_figures_change(ledger):
    ledger.run(index(), *flat(MON), FALL)
    assert ledger.send(SEEN).cases == []
    assert ledger.send(revised(FALL, closes={"A": 50, "B": 51})).alerts == []
    assert (alerts(ledger), ledger.status()["alerts"]) == ([("A", False, "olga")], 0)
    assert len(ledger.send(revised(FALL, revision=3, closes={"A": 40, "B": 51})).alerts) == 1
    assert (alerts(ledger), ledger.status()["alerts"]) == ([("A", False, None)], 1)


def test_the_missing_split_lets_the_day_out(held):
    assert held.send(split("A", TUE)).published[0]["change_bp"] == 0
    assert alerts(held) == []


@pytest.mark.parametrize("effective", [TUE, WED, FRI])
def test_an_amendment_turns_it_on_and_stops_no_published_day(ledger, effective):
    ledger.run(index(), *flat(MON), FALL)
    rules = {"hold": ["large_move"]}
    ledger.send({"id": "on", "type": "amendment", "index": "X", "effective": effective, "reason": "r", "rules": rules})
    assert FRI in ledger.send(flat(WED, THU, A=50), flat(FRI), close(FRI)).blocked["X"]
    assert ledger.cases() == []


def test_bad_input_is_refused_with_its_cause(ledger):
    outcome = ledger.offer(index(hold=["large_moves"]), SEEN | {"reason": " "})
    (_, kind), (_, reason) = outcome.receipt.rejections
    assert 'did you mean "large_move"?' in kind
    assert "reason is empty" in reason


def test_python_acknowledges(held):
    with indexledger.Ledger(held.location, actor="sam") as ledger:
        assert ledger.close(strict=False, dry_run=True).held[0]["pr"] == 750
        assert ledger.acknowledge("X", day(TUE), "checked", security="A").published[0]["pr"] == 750
        assert ledger.alerts()[["acknowledged_by", "reason"]].values.tolist() == [["sam", "checked"]]


def test_many_indices_fit_on_a_screen(ledger):
    ledger.send([index(f"X{number}", hold=["large_move"] * (number % 2)) for number in range(40)], flat(MON), FALL)
    lines = command(ledger, "close").stdout.splitlines()
    assert len(lines) < 50
    assert max(map(len, lines)) <= 100
    assert sum("moved from" in line for line in lines) == 2
