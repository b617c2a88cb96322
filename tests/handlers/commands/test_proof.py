"""`verify` holds the events to the messages: each wrong calculation is patched in, and must be named."""

from dataclasses import replace
from decimal import Decimal

import pytest
from tiny import (
    FRI,
    MON,
    THU,
    TUE,
    WED,
    WEEK,
    action,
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

from indexledger.domain.corrections import case, casework
from indexledger.domain.day import carrying, corporate_actions, levels
from indexledger.domain.index.aggregate import HistoryRestated
from indexledger.domain.market import fx as exchange
from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.market import Market
from indexledger.handlers.commands.audit.check import check_pack
from indexledger.handlers.commands.audit.make import make_pack
from indexledger.projections.case_record import CaseRecord
from indexledger.projections.parent import PublishedParent

SERIES = {"id": "index-D", "type": "derived", "index": "D", "parent": "X", "kind": "decrement", "rate": "0.05"}
STORY = [
    index(),
    SERIES,
    security("B", currency="EUR"),
    fx(MON, EURUSD="1.25"),
    prices(MON, A=100, B=40),
    prices(TUE, A=102, B=41),
    split("A", WED),
    prices(WED, A=52, B=42),
    dividend("B", THU, 1),
    prices(THU, A=53, B=41),
    prices(FRI, A=54),
]


def wrap(patch, owner, name, wrong):
    """`wrong` is given the right function, and then its arguments."""
    right = getattr(owner, name)
    patch.setattr(owner, name, lambda *arguments: wrong(right, *arguments))


def stale_closes(patch):
    wrap(patch, Market, "_read_prices", lambda right, market, on: right(market, on - DAY * (on == day(TUE))))


def inverted_fx(patch):
    wrap(patch, exchange, "rate", lambda right, quotes, source, target: right(quotes, target, source))


def skipped_split(patch):
    patch.setattr(corporate_actions, "split", lambda *_: None)


def split_of_the_price_alone(patch):
    patch.setattr(corporate_actions, "_scale_shares", lambda *_: None)


def tenfold_dividend(patch):
    wrap(patch, corporate_actions, "dividend", lambda right, on, paid, held, old: right(on, paid, held * 10, old)[:0])


def wrong_parent_level(patch):
    wrap(patch, PublishedParent, "levels", lambda right, parent, on: right(parent, on - DAY * (on == day(WED))))


def level_off_by_a_billionth(patch):
    def wrong(right, today, value):
        found, points = right(today, value)
        return found | {"pr": found["pr"] + Decimal("1e-9")}, points

    wrap(patch, levels, "closing_levels", wrong)


def wrong_carried_price(patch):
    wrap(patch, carrying, "last_price", lambda right, today, name: right(today, name) + 1)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (stale_closes, [f"X on {TUE}", "close of A is stored as 100, and works out at 102", f'"prices-{TUE}"']),
        (inverted_fx, [f"X on {MON}", "rate of EUR is stored as 0.8, and works out at 1.25", f'"fx-{MON}"']),
        (skipped_split, [f"X on {WED}", "price of A after the split of A is stored as 102", f'"split-A-{WED}"']),
        (split_of_the_price_alone, [f"X on {WED}", "holding of A after the split of A", f'"split-A-{WED}"']),
        (tenfold_dividend, [f"X on {THU}", "dividend of B is stored as 250, and", f'"dividend-B-{THU}"']),
        (wrong_parent_level, [f"D on {WED}", "PR of its parent is stored as 1022.5", "levels of X"]),
        (level_off_by_a_billionth, [f"X on {TUE}", "PR is stored as 1022.500000001"]),
        (wrong_carried_price, [f"X on {FRI}", "close of B is stored as 42, and works out at 41"]),
    ],
)
def test_a_wrong_calculation_is_named(ledger, monkeypatch, tmp_path, fault, words):
    with monkeypatch.context() as patch:
        fault(patch)
        ledger.run(STORY)
    with ledger.reading() as queries:
        make_pack(queries, words[0].split()[0], None, None, tmp_path / "pack")
    for verdict in (ledger.verify(), check_pack(tmp_path / "pack")):
        assert not verdict.ok and all(part in verdict.problem for part in words), verdict.problem


def test_the_same_messages_pass_when_they_are_calculated_rightly(ledger):
    verdict = ledger.run(STORY).verify()
    assert (verdict.problem, verdict.levels) == (None, 10)


@pytest.mark.parametrize("scheme", ["market_cap", "non_market_cap", "price_weighted"])
@pytest.mark.parametrize(
    "message",
    [
        dividend("A", TUE, 5, special=True),
        action("rights", "A", TUE, new=1, old=3, price=60),
        action("rights", "A", TUE, new=1, old=3, price=160),
        action("buyback", "A", TUE, fraction="0.1", price=120),
        action("spin_off", "A", TUE, child="C", new=1, old=3, price=9),
        action("merger", "A", TUE, acquirer="B", new=2, old=1),
        action("delisting", "A", TUE, price=3),
        action("stock_dividend", "A", TUE, new=1, old=7),
        action("share_change", "A", TUE, shares=1200),
    ],
    ids=lambda message: message["type"],
)
def test_each_action_has_its_effect_or_a_reason(new_ledger, monkeypatch, scheme, message):
    story = index(actions=scheme, share_change_threshold="0.05"), security("A", shares=1000), message, flat(MON, TUE)
    assert new_ledger().run(story).verify().problem is None
    monkeypatch.setattr(corporate_actions, "by_ex_date", lambda _: {})
    assert f'"{message["id"]}"' in new_ledger().run(story).verify().problem


@pytest.mark.parametrize(
    ("late", "words"),
    [
        (revised(prices(TUE, A=103, B=41)), f'works out at 103 by the message "prices-{TUE}" (revision 2)'),
        (prices(FRI, id="more", B=45), 'the price of B is carried, and it has a close in the message "more"'),
        (fx(WED, USDEUR="0.5"), "the rate of EUR is stored as 1.25, and works out at 2"),
        (dividend("A", TUE, 1), "is credited 0 times"),
        (cancelled(split("A", WED)), f'"split-A-{WED}", which does not stand'),
    ],
)
def test_a_late_message_that_was_read_and_dropped_is_named(ledger, monkeypatch, late, words):
    ledger.run(STORY)
    ledger.store(late)
    assert ledger.verify().ok, "no index has read it yet"
    monkeypatch.setattr(casework, "concerning", lambda *_: [])
    ledger.send(prices("2024-03-11", A=1))
    assert words in ledger.verify().problem


@pytest.mark.parametrize("verdict", [None, "restate", "forward", "reject"])
def test_a_case_explains_why_the_days_differ_from_the_messages(ledger, verdict):
    ledger.run(STORY).send(revised(prices(TUE, A=103, B=41)), cancelled(split("A", WED)))
    if verdict:
        ledger.decide("X-1", verdict)
    assert ledger.run(prices("2024-03-11", A=55, B=40)).verify().problem is None


def test_a_series_that_does_not_follow_its_parent_is_named(ledger, monkeypatch):
    monkeypatch.setattr(casework.Casework, "_follow_parent", lambda *_: None)
    ledger.run(STORY).send(revised(prices(FRI, A=60)))
    assert ledger.verify().problem.startswith(f"D on {FRI}: the PR of its parent")


def smuggle(ledger, message, name):
    """Stores a restatement without going through the door."""
    ledger.store(message)
    with ledger.writing() as session:
        record = CaseRecord(session, "X")
        found = casework.replay(record, record.view(), day(MON))
        first = found.restate_from
        record.save([HistoryRestated(date=first, causes=(), case=name, book=record.book_before(first)), *found.events])


@pytest.mark.parametrize(
    ("name", "words"),
    [(None, "PR changes from 1000 to 1005 in a restatement that has no case"), ("X-1", "no decision to restate")],
)
def test_a_restatement_with_no_decided_case_is_named(ledger, name, words):
    smuggle(ledger.run(index(), flat(*WEEK)), revised(prices(TUE, A=101, B=50)), name)
    assert ledger.verify().problem.startswith(f"X on {TUE}") and words in ledger.verify().problem


@pytest.mark.parametrize(
    ("shown", "words"),
    [
        ({"impact_bp": Decimal(5)}, "the largest change is 50"),
        ({"first_date": day(WED)}, f"the first day changed is {TUE}, and case X-1 decided {WED}"),
    ],
)
def test_a_restatement_beyond_its_case_is_named(ledger, monkeypatch, shown, words):
    def understated(right, record, old, event):
        is_figures = isinstance(event, case.CaseUpdated)
        right(record, old, replace(event, impact=replace(event.impact, **shown)) if is_figures else event)
        return case.evolve(old, event)

    ledger.run(index(recalculation={"window": 9}), flat(*WEEK))
    wrap(monkeypatch, CaseRecord, "save_case", understated)
    ledger.send(revised(prices(TUE, A=101, B=50)))
    assert words in ledger.verify().problem


def test_a_case_that_its_submitter_decided_is_named(ledger, monkeypatch):
    ledger.run(index(), flat(*WEEK)).send(revised(prices(TUE, A=101, B=50)), actor="olga")
    wrap(monkeypatch, case.Correction, "decide", lambda right, *given: replace(right(*given), by="Olga"))
    ledger.decide("X-1", "restate")
    assert "case X-1 was decided by Olga, one of its submitters" in ledger.verify().problem
