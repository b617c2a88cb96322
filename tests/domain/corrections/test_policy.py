"""The policy and the door into the past, with no database."""

import datetime
from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import pytest

from indexledger.domain.corrections.case import CaseUpdated, Correction, Impact
from indexledger.domain.corrections.policy import by_policy
from indexledger.domain.corrections.replay import Replay
from indexledger.domain.corrections.restating import restate
from indexledger.domain.errors import RefusedError
from indexledger.domain.index.book import Book
from indexledger.domain.messages.series import Recalculation
from indexledger.domain.timeline.view import View

DAY = datetime.date(2024, 3, 5)
FIVE_BP = Impact(DAY, Decimal(5), days=3, digest="five")
USUAL, WIDE, SHUT = (Recalculation(window=window) for window in (2, 50, 0))
LENIENT = Recalculation(threshold_bp=Decimal(10))


def figures(impact=FIVE_BP, **more):
    dates = {"date": DAY, "since": DAY, "restate_from": DAY}
    return CaseUpdated(
        case="X-1", index="X", causes=(), facts=(7,), submitters=("olga",), impact=impact, **dates, **more
    )


def status(case, today, published_under):
    ruling = by_policy(case, today, published_under)
    return ruling.status if ruling else "pending"


@pytest.mark.parametrize(
    ("today", "published_under", "expected"),
    [
        ([USUAL], [USUAL] * 2, "restated"),
        ([USUAL], [USUAL] * 3, "pending"),
        ([WIDE], [WIDE] * 3, "restated"),
        ([WIDE], [USUAL, WIDE, WIDE], "pending"),
        ([WIDE], [WIDE, USUAL, USUAL], "restated"),
        ([WIDE], [WIDE, WIDE, SHUT], "pending"),
        ([USUAL], [WIDE] * 3, "pending"),
        ([USUAL, WIDE], [WIDE] * 3, "pending"),
        ([LENIENT], [LENIENT], "forward"),
        ([LENIENT], [LENIENT] * 3, "forward"),
        ([LENIENT], [LENIENT, USUAL, LENIENT], "pending"),
        ([LENIENT, USUAL], [LENIENT] * 3, "pending"),
        ([Recalculation(threshold_bp=Decimal(5))], [LENIENT] * 3, "pending"),
    ],
)
def test_each_day_is_judged_by_the_stricter_of_todays_policy_and_its_own(today, published_under, expected):
    assert status(figures(), today, published_under) == expected


def test_a_day_gained_or_lost_is_never_below_the_threshold():
    assert status(figures(replace(FIVE_BP, calendar_changed=True)), [LENIENT], [LENIENT] * 3) == "pending"


def test_a_child_follows_its_parent_whatever_its_own_policy():
    assert status(figures(parent="P", parent_at=9), [LENIENT, SHUT], [SHUT] * 3) == "restated"


@pytest.mark.parametrize("parent_at", [None, 9])
@pytest.mark.parametrize("doubt", [{"impact": replace(FIVE_BP, blocked="no rate")}, {"arithmetic_differs_from": DAY}])
def test_a_replay_that_stops_or_brings_other_arithmetic_is_never_automatic(doubt, parent_at):
    assert status(figures(parent_at=parent_at, **doubt), [LENIENT], [LENIENT]) == "pending"


def decided(status):
    pending = Correction(1, figures())
    return replace(pending, decision=pending.decide(status, "checked", DAY, by="sam"))


def through_the_door(found, case, stored):
    record = SimpleNamespace(name="X", book_before=lambda day: Book(), save=stored.extend)
    restate(record, lambda view, since: Replay(found, restate_from=DAY), View(), DAY, (), case)


@pytest.mark.parametrize(("found", "case", "name"), [(FIVE_BP, decided("restated"), "X-1"), (None, None, None)])
def test_the_door_stores_what_a_case_decided_or_what_changes_no_number(found, case, name):
    through_the_door(found, case, stored := [])
    assert [(event.date, event.case) for event in stored] == [(DAY, name)]


@pytest.mark.parametrize(
    ("found", "case"),
    [
        (FIVE_BP, None),
        (FIVE_BP, Correction(1, figures())),
        *((FIVE_BP, decided(status)) for status in ("forward", "rejected", "withdrawn")),
        (replace(FIVE_BP, impact_bp=Decimal(39751)), decided("restated")),
        (replace(FIVE_BP, digest="as large, on other days"), decided("restated")),
        (None, decided("restated")),
    ],
)
def test_the_door_refuses_any_other_difference(found, case):
    stored = []
    with pytest.raises(RefusedError, match="nothing was stored"):
        through_the_door(found, case, stored)
    assert stored == []
