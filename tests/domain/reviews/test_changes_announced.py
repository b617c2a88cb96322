"""Additions and deletions by rule are announced once they are settled, and no sooner."""

from tiny import action, cancelled, close, day, security

from indexledger.domain.timeline.timeline import Timeline
from indexledger.handlers.commands.publish.contents import edition
from indexledger.projections.announcements import announcements

from .markets import launch, moves_of, quotes, run, stock, stocks, why

NDX = "nasdaq-100"
MARKET = [*stocks("M", [100] * 100), stock("N1", 90), stock("N2", 80)]
SEP30, OCT1, OCT8 = "2024-09-30", "2024-10-01", "2024-10-08"
DEAL = action("merger", "M01", OCT8, cash=100)


def told(ledger, index="X"):
    with ledger.reading() as queries:
        rows = announcements(queries, index)
    return [(row["date"], row["effective"], row["kind"], row["security"]) for row in rows if row["security"]]


def go_on(ledger, first, last, *messages, moves=None):
    assert ledger.send(quotes(MARKET, first, last, moves), messages, close(last)).blocked == {}


def test_a_light_member_and_its_replacement_are_announced_at_the_second_month_end_and_not_again(ledger):
    moves = {"2024-06-27": {"M01": 5}}
    run(ledger, NDX, MARKET, "2024-06-26", "2024-07-30", moves=moves)
    assert told(ledger) == []
    go_on(ledger, "2024-07-31", "2024-07-31", moves=moves)
    expected = [("2024-07-31", "2024-08-19", "deletion", "M01"), ("2024-07-31", "2024-08-19", "addition", "N1")]
    assert told(ledger) == expected
    assert "It is to leave on 2024-08-19: under 0.1%" in why(ledger, "M01")
    assert "It is to join on 2024-08-19: replaces M01" in why(ledger, "N1")
    go_on(ledger, "2024-08-01", "2024-08-19", moves=moves)
    assert (told(ledger), moves_of(ledger)) == (expected, {"2024-08-19": ({"N1"}, {"M01"})})
    with ledger.reading() as queries:
        before, on, after = (edition(queries, "X", day(d)).files for d in ("2024-07-30", "2024-08-16", "2024-08-19"))
    assert b"2024-08-19,deletion,M01,M01," in on["changes.csv"]
    assert "changes.csv" not in before | after
    assert ledger.verify().problem is None


def test_a_deletion_that_waits_for_the_freeze_is_announced_for_the_day_of_the_review(ledger):
    run(ledger, NDX, MARKET, "2024-08-28", "2024-09-04", security("M01", "moved", effective="2024-09-04", icb="30"))
    assert told(ledger) == [
        ("2024-09-04", "2024-09-23", *change) for change in (("deletion", "M01"), ("addition", "N1"))
    ]


def test_a_replacement_waits_for_the_month_end_that_ranks_it(ledger):
    run(ledger, NDX, MARKET, "2024-09-26", "2024-09-27", DEAL)
    assert told(ledger) == []
    go_on(ledger, SEP30, SEP30, moves={SEP30: {"N2": 200}})
    assert told(ledger) == [(SEP30, OCT8, "addition", "N2"), (SEP30, OCT8, "deletion", "M01")]


def test_a_deal_is_announced_as_it_arrives_and_withdrawn_as_it_is_called_off(ledger):
    run(ledger, NDX, MARKET, SEP30, OCT1)
    ledger.send(DEAL)
    ledger.send(cancelled(DEAL))
    assert [row[2] for row in told(ledger)] == ["addition", "deletion", "withdrawal", "withdrawal"]
    assert "It is to" not in why(ledger, "M01")


def test_a_change_whose_day_passes_without_it_is_withdrawn(ledger):
    run(ledger, NDX, MARKET, SEP30, OCT1, DEAL)
    go_on(ledger, "2024-10-02", OCT8, cancelled(DEAL))
    assert told(ledger)[2:] == [(OCT8, OCT8, "withdrawal", "N1"), (OCT8, OCT8, "withdrawal", "M01")]


def test_a_child_announces_what_it_will_take_from_its_parent(ledger):
    run(ledger, NDX, MARKET, SEP30, OCT1, DEAL, launch("nasdaq-100-technology", SEP30, "T", parent="X"))
    assert told(ledger, "T") == [(OCT1, OCT8, "addition", "N1"), (OCT1, OCT8, "deletion", "M01")]


def test_a_close_opens_only_the_days_ahead_on_which_something_can_happen(ledger, monkeypatch):
    run(ledger, NDX, MARKET, SEP30, OCT1, DEAL, launch("nasdaq-100-technology", SEP30, "T", parent="X"))
    opened, open_day = set(), Timeline.open
    monkeypatch.setattr(Timeline, "open", lambda self, date: opened.add(str(date)) or open_day(self, date))
    go_on(ledger, "2024-10-02", "2024-10-02")
    assert opened == {"2024-10-02", "2024-10-03", OCT8, "2024-11-01"}


def test_a_child_announces_its_parents_light_member(ledger):
    child = launch("nasdaq-100-technology", "2024-06-26", "T", parent="X")
    run(ledger, NDX, MARKET, "2024-06-26", "2024-07-31", child, moves={"2024-06-27": {"M01": 5}})
    assert {row[1:] for row in told(ledger, "T")} == {
        ("2024-08-19", "addition", "N1"),
        ("2024-08-19", "deletion", "M01"),
    }
