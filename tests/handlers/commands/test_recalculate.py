"""A ledger or a pack is calculated again from its messages, and old arithmetic is put right only through a case."""

import csv
import json
from hashlib import sha256

import pytest
from fastapi.testclient import TestClient
from tiny import (
    FRI,
    MON,
    MON2,
    THU,
    TUE,
    TUE2,
    WED,
    cancelled,
    day,
    dividend,
    flat,
    index,
    near,
    prices,
    review,
    revised,
    security,
    split,
)

import indexledger
from indexledger.domain.errors import RefusedError
from indexledger.domain.reviews import weighting
from indexledger.handlers.commands.audit.check import check_pack
from indexledger.handlers.commands.audit.make import make_pack
from indexledger.handlers.commands.decide import recalculate
from indexledger.handlers.commands.verify import verify
from indexledger.handlers.web.app import create_app
from tests.handlers.web.made_up import bearer

COUNTS = security("A", shares=300), security("B", shares=200)
SERIES = {"id": "derived-D", "type": "derived", "index": "D", "parent": "X", "kind": "decrement", "rate": 0}


def by_rule(name, steps=(), parent=None, **rules):
    """Weighted by market value: 75% A and 25% B, before any step."""
    rules |= {"universe": {"source": "parent"}} if parent else {}
    definition = index(name, weighting={"by": "market_value", "steps": steps}, **rules)
    return {key: value for key, value in definition.items() if key != "shares"} | ({"parent": parent} if parent else {})


def found(ledger):
    verdict = verify(ledger.database, recalculate=True)
    assert verdict.differences is not None, verdict.problem
    assert verdict.ok == (not verdict.differences)
    return verdict.differences


def packed(ledger, folder, name="X", start=None, end=None):
    with ledger.reading() as queries:
        make_pack(queries, name, day(start), day(end), folder)
    return folder


def assert_sound(ledger, folder, *names):
    assert found(ledger) == []
    for name in names:
        verdict = check_pack(packed(ledger, folder / name, name, WED, WED), recalculate=True)
        assert (verdict.problem, verdict.differences) == (None, [])


@pytest.fixture
def family(ledger):
    return ledger.run(COUNTS, index(), by_rule("C", parent="X"), SERIES, flat(MON), flat(TUE, WED, THU, FRI, A=50))


@pytest.mark.parametrize("verdict", [None, "restate", "forward", "reject"])
def test_a_family_and_its_packs_are_recalculated_whatever_was_decided(family, verdict, tmp_path):
    family.send(split("A", TUE), dividend("B", WED, 1))
    if verdict:
        family.decide("X-1", verdict)
    family.run(flat(MON2, TUE2, A=52))
    position = family.position
    assert_sound(family, tmp_path, "X", "C", "D")
    assert family.position == position


def test_an_index_that_has_ended_is_recalculated(family, tmp_path):
    ends = [{"id": f"end-{name}", "type": "terminate", "index": name, "date": MON2, "notice": "Gone"} for name in "XC"]
    family.run(ends, flat(MON2, TUE2, A=52))
    assert family.status("D")["terminated"]
    assert_sound(family, tmp_path, "D")


def test_a_fact_that_no_index_has_read_yet_is_no_difference(family, tmp_path):
    family.store(split("A", TUE))
    assert_sound(family, tmp_path, "C")


def test_a_series_that_cannot_yet_follow_is_recalculated_on_its_parent_as_that_was(ledger, tmp_path):
    rates = {"id": "fx", "type": "fx", "date": TUE, "rates": {"EURUSD": 1}}
    in_euros = {
        "id": "derived-D",
        "type": "derived",
        "index": "D",
        "parent": "X",
        "kind": "currency",
        "currency": "EUR",
    }
    ledger.run(index(base_date=TUE), in_euros, rates, flat(MON, A=80), flat(TUE, WED, THU))
    ledger.send(revised(index(base_date=MON)))
    ledger.decide("X-1", "restate")
    assert "yet to follow" in ledger.status("D")["blocked"]
    assert_sound(ledger, tmp_path, "D")


def test_a_pack_holds_outsiders_and_ancestors_but_not_what_was_sent_to_other_indices(family, tmp_path):
    secret = review(TUE2, "OTHER", weights={"A": 1})
    family.run(index("OTHER"), secret, security("OUT", shares=1), flat(MON2))
    family.send(cancelled(secret))
    lines = (packed(family, tmp_path / "pack", "C", THU) / "messages.jsonl").read_text().splitlines()
    ids = {json.loads(line)["state"]["message"]["id"] for line in lines}
    assert {"index-X", "index-C", "security-OUT-always", f"prices-{MON}"} <= ids
    assert ids.isdisjoint({"index-OTHER", "derived-D", secret["id"]})


@pytest.mark.parametrize("stream", ["calendars", "case:X-1", "index:X"])
def test_a_pack_without_a_supporting_stream_fails(ledger, tmp_path, stream):
    ledger.run(index(calendar="XNYS"), SERIES, flat(MON), flat(TUE, WED, THU, FRI, A=50)).send(split("A", TUE))
    file = packed(ledger, tmp_path / "pack", "D") / "supporting-events.jsonl"
    file.write_text("".join(line for line in file.read_text().splitlines(True) if json.loads(line)["stream"] != stream))
    manifest = json.loads((file.parent / "manifest.json").read_text())
    manifest["sha256"][file.name] = sha256(file.read_bytes()).hexdigest()
    (file.parent / "manifest.json").write_text(json.dumps(manifest))
    assert f"the events of {stream} have been" in check_pack(file.parent).problem


@pytest.fixture
def old(ledger, monkeypatch):
    """Written by a release that forgot the cap, and so held 75% of A in place of 60%."""
    capped, cap = weighting.capped, [{"rule": "cap", "limit": 0.6}]
    with monkeypatch.context() as patch:
        patch.setattr(weighting, "capped", lambda values, steps, units: capped(values, [], units))
        return ledger.run(COUNTS, by_rule("X", cap), SERIES, flat(MON, TUE), flat(WED, THU, FRI, A=110))


def test_old_arithmetic_passes_verify_and_its_days_are_listed(old, tmp_path):
    assert old.verify().ok
    rows = found(old)
    levels = [
        (row["index"], row["date"], row["published"], row["recalculated"]) for row in rows if row["number"] == "pr"
    ]
    assert levels == [(name, date, 1075, 1060) for name in "DX" for date in (WED, THU, FRI)]
    assert rows[0]["change_bp"] == near(-150000, 1075)
    assert [(row["date"], row["of"]) for row in rows if row["number"] == "shares"] == [(MON, "A"), (MON, "B")]
    assert check_pack(packed(old, tmp_path / "pack", "D", FRI)).ok
    assert check_pack(tmp_path / "pack", recalculate=True).differences == rows


def test_a_harmless_late_fact_leaves_old_arithmetic_alone(old):
    before = old.history(), found(old)
    old.send(prices(TUE, "outsider", Z=5), security("A", id="country", country="US", effective=TUE))
    assert (old.history(), found(old), old.cases()) == (*before, [])


def test_a_correction_does_not_carry_old_arithmetic_in_unannounced(old):
    before = old.history()
    old.send(security("B", id="recount", shares=201), prices(FRI, "fix", B=51))
    [opened] = old.events("CaseOpened")
    assert (old.statuses(), opened["arithmetic_differs_from"], old.history()) == (["pending"], MON, before)


def test_a_correction_of_the_last_day_keeps_the_holdings_that_were_published(old):
    old.send(prices(FRI, "fix", B=52))
    assert (old.series()[-2:], old.statuses()) == ([1075, 1085], ["restated", "restated"])
    assert [row["recalculated"] for row in found(old) if row["number"] == "pr"][-1] == 1076


def test_the_command_opens_one_case_that_a_second_person_restates(old):
    for _ in range(2):
        with old.writing() as session:
            assert [(row["case"], row["status"]) for row in recalculate(session)] == [("X-1", "pending")]
    assert old.series()[-1] == 1075
    with pytest.raises(RefusedError, match="second person"):
        old.decide("X-1", "restate", actor="olga")
    old.decide("X-1", "restate")
    assert (old.series()[-1], old.series(index="D")[-1], found(old)) == (1060, 1060, [])
    with old.writing() as session:
        assert recalculate(session) == []


def test_the_command_line_lists_the_days_and_names_the_remedy(old, cli):
    def run(*words, code=1):
        return cli(*words, db=old.location, code=code)

    table = run("verify", "--recalculate")
    assert "-139.53" in table.stdout
    assert f"from {MON} on" in table.stderr and "`indexledger recalculate`" in table.stderr
    answer = json.loads(run("verify", "--recalculate", "--format", "json").stdout)
    rows = list(csv.DictReader(run("verify", "--recalculate", "--format", "csv").stdout.splitlines()))
    assert (answer["ok"], len(answer["differences"])) == (False, len(rows))
    assert "X-1" in run("recalculate", "X", code=0).stdout


def test_python_and_http_have_it_too(old):
    client = TestClient(create_app(old.database), base_url="http://127.0.0.1:8000")
    assert client.post("/api/recalculate", headers=bearer(old, "rita", "reader")).status_code == 403
    submitter = bearer(old, "otto", "submitter")
    assert client.post("/api/recalculate?index=Y", headers=submitter).status_code == 404
    assert [row["case"] for row in client.post("/api/recalculate", headers=submitter).json()["cases"]] == ["X-1"]
    with indexledger.Ledger(old.location, actor="olga") as ledger:
        assert ledger.verify(recalculate=True, strict=False).differences == found(old)
        assert list(ledger.recalculate("X").index) == ["X-1"]
