"""On a small made-up market with deals every day, the ways of reaching a history must agree."""

from datetime import date

import pytest
from tiny import close, prices

from indexledger.handlers.demo import universe

from .markets import proforma

NAMES = ["nasdaq-100", "dj-medical-equipment", "solactive-cloud", "nasdaq-cloud", *universe.PARENTS]
FIRST, LAST, REFERENCE = date(2024, 10, 30), date(2025, 1, 7), "2024-11-29"
INDICES = universe.definitions({name: name for name in NAMES}, FIRST)


@pytest.fixture
def market(monkeypatch):
    monkeypatch.setattr(universe, "YEARLY", {kind: rate * 20 for kind, rate in universe.YEARLY.items()})
    return list(universe.Universe(480, FIRST).through(LAST))


def test_closing_day_by_day_equals_one_backfill_and_each_proforma_comes_true(market, new_ledger):
    backfill, live, today = new_ledger(), new_ledger(), []
    assert backfill.send(INDICES, market, close(str(LAST))).blocked == {}
    live.send(INDICES)
    for message in market:
        today.append(message)
        if message["type"] == "prices":
            assert live.send(today, close(message["date"])).blocked == {}
            today = []
    assert live.cases() == []
    for name in NAMES:
        assert live.history(name) == backfill.history(name)
        (applied,) = (event for event in live.events("ReviewApplied", name) if event["kind"] == "reconstitution")
        coming = proforma(live, applied["date"], name)
        dealt = {m.get(key) for m in market if m.get("ex_date") == applied["date"] for key in ("security", "child")}
        held = live.shares(applied["date"], index=name)
        assert coming.shares.keys() - dealt <= held.keys()
        assert len(held.keys() - dealt - coming.shares.keys()) <= len(coming.shares.keys() - held.keys())
    for child, parent in universe.PARENTS.items():
        for day in live.series("date", child):
            assert live.shares(day, index=child).keys() <= live.shares(day, index=parent).keys()


def test_a_corrected_reference_day_equals_a_fresh_ledger(market, new_ledger):
    closes = next(message["closes"] for message in market if message["id"] == f"market-{REFERENCE}")
    fix = prices(REFERENCE, "fix", **{name: float(closes[name]) * 2 for name in sorted(closes)[::3]})
    corrected, fresh = new_ledger(), new_ledger()
    corrected.send(INDICES, market, close(str(LAST)))
    corrected.send(fix)
    while pending := [case for case in corrected.cases() if case["status"] == "pending"]:
        corrected.decide(pending[0]["case"], "restate")
    assert fresh.send(INDICES, market, fix, close(str(LAST))).blocked == {}
    assert corrected.statuses() == ["restated"] * len(NAMES)
    for name in NAMES:
        assert corrected.history(name) == fresh.history(name)
