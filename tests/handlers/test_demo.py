"""The demo tells its story, and replaces nothing but itself."""

import json
import os
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import pairwise

import pytest

from indexledger.domain.messages.catalogue import TYPES
from indexledger.projections.session import Session, open_ledger

OWN_MESSAGE = '{"id": "mine", "type": "prices", "date": "2024-07-01", "closes": {"ALDER": 100}}'


def run(folder, *words, stdin="", code=0):
    env = {name: value for name, value in os.environ.items() if not name.startswith("INDEXLEDGER_")}
    command = [sys.executable, "-m", "indexledger", "--actor", "reader", *words]
    done = subprocess.run(command, cwd=folder, env=env, input=stdin, capture_output=True, encoding="utf-8")
    assert done.returncode == code, done.stderr
    return done.stderr if code else done.stdout


def rows(folder, *words):
    return json.loads(run(folder, *words, "--format", "json"))


@pytest.fixture(scope="module")
def toured(tmp_path_factory):
    """A folder in which the demo has run, and what it printed."""
    folder = tmp_path_factory.mktemp("demo")
    return folder, run(folder, "demo")


@pytest.fixture
def demo(toured, tmp_path):
    return shutil.copytree(toured[0], tmp_path, dirs_exist_ok=True)


def test_every_type_of_message_is_sent(demo):
    with closing(open_ledger(demo / "indexledger.db")) as database, database.read() as connection:
        sent = {event.message["type"] for event in Session(connection).store.stream("inbox")}
    assert sent >= TYPES.keys()


def test_no_action_is_ignored_and_no_day_jumps(demo):
    assert not rows(demo, "events", "DEMO", "--event", "ActionIgnored")
    levels = {row["date"]: float(row["pr"]) for row in rows(demo, "levels", "DEMO")}
    assert (min(levels), max(levels)) == ("2024-01-02", "2024-06-28")
    assert "2024-02-13" not in levels
    assert max(abs(after / before - 1) for before, after in pairwise(levels.values())) < 0.025


def test_one_case_is_approved_by_a_second_person_and_one_is_left_pending(demo):
    cases = [(row["case"], row["status"], row["submitters"], row["decided_by"]) for row in rows(demo, "corrections")]
    assert cases == [
        ("DEMO-1", "restated", ["data-desk"], "index-committee"),
        ("DEMO-2", "pending", ["data-desk"], None),
    ]


def test_the_providers_indices_and_a_users_own_have_reviewed_themselves(demo):
    indices = {row["index"]: (row["published_through"], row["blocked"]) for row in rows(demo, "status")}
    assert indices.pop("OLD") == ("2024-04-30", None)
    assert len(indices) == 24
    assert set(indices.values()) == {("2024-06-28", None)}
    assert len(rows(demo, "proforma", "NDX")) >= 100


def test_the_intraday_levels_follow_the_trades_and_can_be_replayed(tmp_path):
    (tmp_path / "my demo").mkdir()
    (mine := tmp_path / "my demo/demo-ticks.jsonl").write_text("my ticks")
    db = ("--db", "my demo/a.db")
    tour = rows(tmp_path, "demo", *db)
    assert tour["ledger"] == "my demo/a.db"
    chapter = tour["chapters"][-1]
    assert mine.read_text() == "my ticks"
    assert [row["time"] for row in chapter["rows"]] == [
        f"2024-07-01T13:{time}Z" for time in ("30:15", "30:30", "30:45", "31:00")
    ]
    (command,) = map(shlex.split, chapter["commands"])
    assert [{"time": row["time"], "level": row["pr"]} for row in rows(tmp_path, *command, *db)] == chapter["rows"]

    ticks = map(json.loads, (tmp_path / "my demo/demo-ticks-2.jsonl").read_text().splitlines())
    traded = {tick["security"]: tick["price"] for tick in ticks}
    held = rows(tmp_path, "holdings", "DEMO", *db)
    value = sum(
        float(row["weight"]) * float(traded.get(row["security"], row["price"])) / float(row["price"]) for row in held
    )
    close = float(rows(tmp_path, "levels", "DEMO", *db)[-1]["pr"])
    assert float(chapter["rows"][-1]["level"]) == pytest.approx(close * value, rel=1e-12)


def test_the_suggested_commands_run_and_a_second_demo_starts_afresh(toured, demo):
    _, summary = toured
    assert "made-up" in summary
    assert max(map(len, summary.splitlines())) <= 100
    suggested = [shlex.split(line, comments=True) for line in summary.splitlines() if line.startswith("  indexledger")]
    assert suggested
    for _, *words in suggested:
        run(demo, *words)
    assert run(demo, "demo") == summary
    assert sorted(path.name for path in demo.iterdir()) == ["demo-files", "demo-ticks.jsonl", "indexledger.db"]


@pytest.mark.parametrize(("on_a_demo", "reason"), [(False, "did not make"), (True, "messages of your own")])
def test_a_ledger_with_a_users_message_is_left_alone(request, tmp_path, on_a_demo, reason):
    if on_a_demo:
        request.getfixturevalue("demo")
    run(tmp_path, "ingest", "-", stdin=OWN_MESSAGE)
    before = (tmp_path / "indexledger.db").read_bytes()
    assert reason in run(tmp_path, "demo", code=1)
    assert (tmp_path / "indexledger.db").read_bytes() == before


def test_a_file_that_is_no_ledger_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes")
    assert "not a ledger" in run(tmp_path, "demo", "--db", "notes.txt", code=1)
    assert (tmp_path / "notes.txt").read_text() == "my notes"
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_demo_that_another_program_has_open_is_left_alone(demo):
    with closing(sqlite3.connect(demo / "indexledger.db")) as other:
        other.execute("SELECT count(*) FROM events").fetchall()
        assert "another program" in run(demo, "demo", code=1)
