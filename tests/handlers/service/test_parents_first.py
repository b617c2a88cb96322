"""A worker's turns give a family of indices what a command gives it, whatever other workers do meanwhile."""

from itertools import count

import pytest
from tiny import MON, TUE, WEEK, flat, index, security, split, submissions

from indexledger.handlers.commands.intake import Intake
from indexledger.handlers.service import index_turns
from indexledger.handlers.service.worker import Worker
from indexledger.infra.kafka import KafkaSettings

CHILD = index("K", universe={"source": "parent"}, weighting={"by": "market_value"}) | {"parent": "X"}
FEED = [security("A", shares=10), security("B", shares=20), index(), CHILD, flat(MON), flat(*WEEK[1:], A=50)]
LATE = split("A", TUE)


def story(ledger):
    events = sorted(ledger.events() + ledger.events(index="K"), key=lambda event: event["position"])
    return [(event["index"], event["event"]) for event in events]


@pytest.mark.parametrize("trouble", ["another worker has the parent", "the parent fails", "it comes between turns"])
def test_a_child_judges_a_late_fact_only_after_its_parent(ledger, new_ledger, monkeypatch, trouble):
    worker, rounds, asked = Worker(str(ledger.run(FEED).location), "olga", KafkaSettings()), count(), []
    writing, turns = worker.writing, count()

    def arrive(message):
        with ledger.writing() as session:
            Intake(session).take(submissions(message))

    def begin_a_turn(**options):
        if next(turns) == 1:
            arrive(LATE)
        return writing(**options)

    def try_lock(connection, name):
        asked.append(name)
        if len(asked) == 1 and trouble == "the parent fails":
            raise ZeroDivisionError
        return len(asked) > 1 or trouble != "another worker has the parent"

    def next_round():
        if (number := next(rounds)) == 1 and trouble == "the parent fails":
            arrive(security("Z"))  # It is tried again with the next message.
        if number == 3:
            worker.stopping.set()
        worker.news.set()

    if trouble == "it comes between turns":
        monkeypatch.setattr(worker, "writing", begin_a_turn)
    else:
        arrive(LATE)
    monkeypatch.setattr(index_turns, "try_lock", try_lock)
    index_turns.maintain_indices(worker, next_round)
    worker.database().close()

    expected = new_ledger().run(FEED)
    expected.send(LATE)
    assert story(ledger) == story(expected) and ("X", "CaseOpened") in story(expected)
