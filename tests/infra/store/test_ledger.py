"""The ledger as a file and as a record: what was known when, and what it refuses to open."""

import datetime
import json
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import text
from tiny import (
    MON,
    TUE,
    WED,
    WEEK,
    dividend,
    flat,
    index,
    lines,
    prices,
    security,
    split,
    submissions,
)

from indexledger.domain.errors import InvalidError, LedgerError, NotFoundError, RefusedError
from indexledger.handlers.commands.ingest import ingest
from indexledger.projections.session import open_ledger


def test_an_answer_as_known_at_a_position_or_a_time_ignores_what_came_later(ledger):
    ledger.run(index(), flat(MON, TUE))
    moments = [ledger.position, str(ledger.position), datetime.datetime.now(datetime.UTC).isoformat()]
    history, events = ledger.history(), ledger.events()
    ledger.run(split("A", TUE), prices(TUE, id="fix", A=55), security("A", ticker="NEW"), flat(WED, A=55))
    assert ledger.series() == [1000, 1050, 1050]
    for moment in moments:
        assert ledger.history(known_at=moment) == history
        assert ledger.events(known_at=moment) == events
        assert ledger.closes("A", moment) == {MON: 100, TUE: 100}


def test_no_position_shows_a_history_that_is_half_restated(ledger):
    before = ledger.run(index(recalculation={"window": 9}), flat(*WEEK)).position
    after = ledger.send(dividend("A", TUE, 2)).position
    seen = {tuple(ledger.series("tr", known_at=position)) for position in range(before, after + 1)}
    assert seen == {(1000,) * 5, (1000, 1010, 1010, 1010, 1010)}


@pytest.mark.parametrize("moment", [10**6, "2100-01-01T00:00:00Z", "yesterday"])
def test_a_moment_whose_answers_could_still_change_is_refused(ledger, moment):
    ledger.run(index(), flat(MON))
    with pytest.raises(LedgerError, match=str(moment)[:7]):
        ledger.levels(known_at=moment)


def test_a_dry_run_shows_the_case_and_stores_nothing(ledger):
    position = ledger.run(index(), flat(*WEEK)).position
    with ledger.writing(commit=False) as session:
        [case] = ingest(session, submissions(dividend("A", TUE, 2))).cases
    assert (case["status"], case["impact_bp"]) == ("pending", 100)
    assert (ledger.position, ledger.cases()) == (position, [])


@pytest.mark.parametrize("statement", ["UPDATE events SET actor = 'x'", "DELETE FROM events"])
def test_the_database_refuses_to_change_an_event(ledger, statement):
    ledger.send(index())
    with pytest.raises(LedgerError, match="never changed"), ledger.database.write() as connection:
        connection.execute(text(statement))


def test_a_newer_format_is_refused(ledger):
    with ledger.database.write() as connection:
        connection.execute(text("UPDATE indexledger_format SET version = version + 1"))
    with pytest.raises(RefusedError, match="upgrade"):
        open_ledger(ledger.location, create=True)


@pytest.mark.parametrize("create", [False, True])
@pytest.mark.parametrize("kind", ["text", "database"])
def test_a_file_that_is_not_a_ledger_is_refused_and_left_alone(tmp_path, kind, create):
    path = tmp_path / "other"
    if kind == "text":
        path.write_text("date,A\n2024-03-04,100\n")
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("CREATE TABLE recipes (name)")
    content = path.read_bytes()
    with pytest.raises(InvalidError, match="not a ledger"):
        open_ledger(path, create=create)
    assert path.read_bytes() == content


def test_an_unknown_index_suggests_the_nearest(ledger):
    ledger.send(index("TECH"))
    with pytest.raises(NotFoundError, match='did you mean "TECH"'):
        ledger.levels("TEHC")


@pytest.mark.parametrize("command", [["levels", "X"], ["status"], ["ingest", "missing.csv"]])
def test_a_command_that_finds_nothing_creates_no_ledger(cli, tmp_path, command):
    assert cli(*command, code=1).stderr.startswith("error: ")
    assert list(tmp_path.iterdir()) == []


def test_the_command_takes_messages_in_and_gives_levels_out(cli, location):
    db, feed = location(), b"\n".join(lines(index(), flat(MON), "{", flat(TUE, A=100.1))).decode()
    taken = cli("ingest", "-", "--format", "json", db=db, stdin=feed, code=1)
    counts = {"accepted": 3, "duplicates": 0, "rejected": 1, "position": 4}
    assert json.loads(taken.stdout) == counts | {"published": [], "held": [], "alerts": []}
    assert "stdin, line 3" in taken.stderr
    cli("close", db=db)
    levels = json.loads(cli("levels", "X", "--from", TUE, "--format", "json", db=db).stdout)
    figures = {"pr": "1000.5", "tr": "1000.5", "ntr": "1000.5", "divisor": "2"}
    assert levels == [{"date": TUE, **figures, "back_tested": False}]
