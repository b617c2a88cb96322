"""What only the command line does with a query: its tables, its empty files, and its exit codes."""

import json

import pytest
from tiny import MON, THU, WED, WEEK, dividend, flat, index, review, revised
from typer.testing import CliRunner

from indexledger.domain.errors import NotFoundError
from indexledger.handlers.cli.run import app
from indexledger.projections import rows

PAID = dividend("A", WED, 1, id="paid")


@pytest.fixture
def run(ledger):
    ledger.run(index(), flat(*WEEK, C=25), review(THU, shares={"A": 10, "C": 120}), PAID)
    ledger.send(revised(PAID, amount=2), actor="pat")
    return lambda words: CliRunner().invoke(app, ["--db", ledger.location, *words.split()], catch_exceptions=False)


def cells(done):
    return [line.split() for line in done.stdout.splitlines() if not line.startswith("─")]


def test_a_review_shows_only_the_columns_that_it_fills(run):
    table = cells(run(f"review X --date {THU}"))
    assert table[0] == ["security", "outcome", "weight", "reason"]
    assert [row[:3] for row in table[1:]] == [["C", "joins", "75.00%"], ["A", "stays", "25.00%"], ["B", "leaves", "as"]]
    assert [row[0] for row in cells(run("reviews X"))] == ["effective", THU, MON]


def test_a_message_is_shown_whole_with_its_sender(run):
    heading, _, body = run("message paid --revision 2").stdout.partition("\n\n")
    assert "pat" in heading.split()
    assert json.loads(body)["amount"] == "2"


@pytest.mark.parametrize(
    ("words", "row"),
    [
        ("levels X --from 2025-01-01", rows.LevelRow),
        ("events X --from 2025-01-01", rows.EventRow),
        ("prices A --from 2025-01-01", rows.PriceRow),
        ("alerts --from 2025-01-01", rows.AlertRow),
        ("announcements --to 2020-01-01", rows.AnnouncementRow),
        ("corrections --status rejected", rows.CorrectionRow),
        ("diff X --since {now}", rows.DiffRow),
        ("rejected", rows.RejectedRow),
        ("reviews X --known-at 1", rows.ReviewRow),
        ("schedule basket", rows.ScheduleRow),
    ],
)
def test_an_empty_file_has_every_heading(ledger, run, words, row):
    assert run(f"{words.format(now=ledger.position)} --format csv").stdout == ",".join(rows.columns(row)) + "\n"


@pytest.mark.parametrize(
    "words",
    [
        f"levels X --from {THU} --to {MON}",
        "diff X",
        "diff X --since 1 --known-at 2 --known-at 3",
        "corrections --known-at 1 show X-1",
        "methodologies --known-at 1 show basket",
        "review X",
        "message paid --revision 0",
        "events X --limit 0",
    ],
)
def test_wrong_usage_exits_with_2(run, words):
    assert run(words).exit_code == 2


def test_known_at_can_stand_for_since(ledger, run):
    before = ledger.position
    ledger.decide("X-1", "restate")
    changed = run(f"diff X --since {before}").stdout
    assert "X-1" in changed and changed == run(f"diff X --known-at {before}").stdout


def test_a_moment_that_has_not_come_is_not_taken_for_a_missing_ledger(run):
    with pytest.raises(NotFoundError, match="no position 9999"):
        run("methodologies --known-at 9999")


def test_an_unknown_kind_of_event_gives_no_rows_and_a_note(run):
    done = run("events X --event DivisorChange --format json")
    assert (done.exit_code, json.loads(done.stdout)) == (0, [])
    assert 'did you mean "DivisorChanged"?' in done.stderr
    with pytest.raises(NotFoundError, match="no index"):
        run("events Y --event DivisorChange")
