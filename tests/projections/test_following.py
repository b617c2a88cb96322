"""Following the ledger from a position."""

import dataclasses
import json
import re
import threading
from pathlib import Path

import pytest
from tiny import MON, THU, TUE, WED, WEEK, closure, flat, index, prices

from indexledger import InvalidError, Ledger, NotFoundError
from indexledger.domain.tokens import digest_of
from indexledger.handlers.commands import tokens


@pytest.fixture
def follower(ledger):
    with Ledger(ledger.location) as opened:
        yield opened


def test_the_example_in_the_manual_keeps_the_ledgers_own_levels_through_restatements(ledger, follower):
    page, names, levels = (Path(__file__).parents[2] / "docs/following.md").read_text("utf-8"), {}, {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    ledger.run(index(recalculation={"window": 9}), index("Y"), flat(*WEEK))
    position = names["catch_up"](follower, "X", levels)
    assert (levels, position) == (dict.fromkeys(WEEK, 1000), ledger.position)
    ledger.send(prices(TUE, id="fix", A=110), closure(WED))
    assert names["catch_up"](follower, "X", levels, position) == ledger.position
    assert levels == {row["date"]: row["pr"] for row in ledger.levels()}
    assert (levels[TUE], levels[THU], WED in levels) == (1050, 1000, False)


def test_every_event_comes_once_and_in_order_across_pages(ledger, follower, monkeypatch):
    monkeypatch.setattr("indexledger.infra.store.recorders.PAGE", 2)
    ledger.run(index(), flat(MON, TUE))
    records = list(follower.follow())
    assert [record.position for record in records] == list(range(1, ledger.position + 1))
    assert list(follower.follow(after=3)) == records[3:]
    second, level = records[1], next(record for record in records if record.event == "LevelPublished")
    assert (second.stream, second.event, second.actor) == ("inbox", "MessageAccepted", "olga")
    assert second.details["message"]["closes"] == {"A": "100", "B": "50"}
    assert (level.details["pr"], level.details["back_tested"]) == ("1000", False)
    assert list(ledger.levels(known_at=level.recorded_at)) == ledger.levels()
    assert all(json.loads(json.dumps(record.details)) == record.details for record in records)
    with pytest.raises(dataclasses.FrozenInstanceError):
        level.position = 0


def test_a_tokens_hash_is_withheld(ledger, follower):
    with ledger.writing() as session:
        secret = tokens.create(session, "sam", "reader")["secret"]
    [record] = follower.follow()
    assert record.details == {"token": "token-1", "owner": "sam", "role": "reader"}
    assert digest_of(secret) not in repr(record)


def test_a_waiting_follower_gets_what_another_writer_commits_later(ledger, follower):
    position = ledger.send(index()).position
    writer = threading.Timer(0.3, ledger.send, [flat(MON)])
    writer.start()
    record = next(follower.follow(after=position, wait=True))
    writer.join()
    assert (record.position, record.details["message"]["date"]) == (position + 1, MON)


@pytest.mark.parametrize(("after", "error"), [(99, NotFoundError), (-1, NotFoundError), ("3", InvalidError)])
def test_a_position_that_is_not_there_is_refused(follower, after, error):
    with pytest.raises(error, match=f"no position {after}|after must be a whole number"):
        next(follower.follow(after=after))
