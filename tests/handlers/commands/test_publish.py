"""The daily files, read as a client would read them."""

import csv
import hashlib
import json
import os
from fractions import Fraction
from pathlib import Path

import pytest
from tiny import (
    FRI,
    MON,
    MON2,
    SAT,
    THU,
    TUE,
    WED,
    action,
    cancelled,
    close,
    day,
    dividend,
    flat,
    fx,
    index,
    near,
    prices,
    review,
    revised,
    security,
    split,
)

from indexledger.handlers.commands.publish.versions import folder_name, publish

DERIVED = {"id": "d", "type": "derived", "index": "D", "parent": "X", "kind": "decrement", "rate": 0}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def run(ledger, out, date, *indices, known_at=None):
    with ledger.reading(known_at) as queries:
        return {row["index"]: row for row in publish(queries, day(date), out, indices)}


def folder(ledger, out, date, name="X", **options):
    return Path(run(ledger, out, date, name, **options)[name]["folder"])


def rows(path, *columns):
    found = list(csv.DictReader(path.read_text().splitlines()))
    return [tuple(row[name] for name in columns) for row in found] if columns else found


def contents(path):
    return {str(file.relative_to(path)): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def worth(path):
    return sum(Fraction(row["shares"]) * Fraction(row["price"]) * Fraction(row["fx"]) for row in rows(path))


@pytest.mark.parametrize("method", ["points", "divisor"])
def test_a_client_recomputes_each_level_from_the_files_alone(ledger, out, method):
    ledger.run(
        security("B", currency="EUR"),
        index(dividends=method, level_decimals=2),
        [prices(MON, A=100, B=50), prices(TUE, A="101.3", B="49.1"), prices(WED, A="51.7"), prices(THU, A=50, B=47)],
        [fx(MON, EURUSD="1.08"), fx(WED, EURUSD="1.1")],
        [dividend("A", TUE, "0.7"), split("A", WED), dividend("B", THU, 2, special=True), dividend("A", THU, 1)],
    )
    forecast = None
    for date in (MON, TUE, WED, THU):
        files = folder(ledger, out, date)
        value, series = worth(files / "closing.csv"), {row["series"]: row for row in rows(files / "levels.csv")}
        pr = value / Fraction(series["pr"]["divisor"])
        for name, row in series.items():
            if row["divisor"]:
                level = value / Fraction(row["divisor"])
            else:
                growth = (pr + Fraction(row["dividend_points"])) / Fraction(series["pr"]["previous"] or 1000)
                level = Fraction(row["previous"] or 1000) * growth
            assert row["unrounded"] == near(level)
            assert Fraction(row["level"]) == round(level, 2) == Fraction(ledger.series(name, end=day(date))[-1])
        assert forecast in (None, [row["divisor"] or row["dividend_points"] for row in series.values()])
        divisors = rows(files / "opening-divisors.csv")
        forecast = [row["divisor"] or row["dividend_points"] for row in divisors]
        assert worth(files / "opening.csv") / Fraction(divisors[0]["divisor"]) == near(pr)


def test_the_opening_file_is_what_the_next_day_opens_with(ledger, out):
    ledger.run(index(), flat(MON), split("A", TUE), action("spin_off", "B", TUE, child="C", new=1, old=2))
    told = rows(folder(ledger, out, MON) / "opening.csv", "date", "security", "shares", "price")
    assert told == [(TUE, "A", "20", "50"), (TUE, "B", "20", "50"), (TUE, "C", "10", "0")]
    ledger.run(prices(TUE, A=50, B=45, C=10))
    assert ledger.opening(TUE) == {name: (int(shares), int(price)) for _, name, shares, price in told}


def test_a_coming_succession_shows_both_identifiers(ledger, out):
    ledger.run(index(), flat(MON), action("succession", "A", TUE, successor="N", new=1, old=4))
    files = folder(ledger, out, MON)
    found = rows(files / "actions.csv", "security", "shares_before", "shares_after")
    assert found == [("A", "10", "0"), ("N", "0", "2.5")]
    assert rows(files / "opening.csv", "security") == [("B",), ("N",)]


def test_coming_actions_show_their_effect_on_index_shares(ledger, out):
    merger = action("merger", "B", SAT, acquirer="A", new=1, old=2)
    others = split("Z", TUE), split("A", "2024-06-03")
    ledger.run(index(), flat(MON), split("A", TUE), split("A", THU, 3), dividend("B", WED, 1), merger, others)
    columns = "effective", "security", "action", "shares_before", "shares_after", "indicative"
    assert rows(folder(ledger, out, MON) / "actions.csv", *columns) == [
        (TUE, "A", "split", "10", "20", "false"),
        (WED, "B", "dividend", "20", "20", "true"),
        (THU, "A", "split", "20", "60", "true"),
        (MON2, "B", "merger", "20", "0", "true"),
        (MON2, "A", "merger", "60", "70", "true"),
    ]


def test_an_impossible_later_action_is_listed_with_a_note(ledger, out):
    ledger.run(index(), flat(MON), dividend("A", THU, 500, special=True))
    (row,) = rows(folder(ledger, out, MON) / "actions.csv")
    assert row["shares_after"] == "" and "would take the price of A" in row["note"]


def test_there_is_a_proforma_only_while_a_review_is_pending(ledger, out):
    ledger.run(index(), flat(MON, TUE, WED, THU, C=25), review(THU, reference=TUE, weights={"A": 50, "C": 50}))
    columns = "security", "change", "shares", "weight", "indicative"
    assert rows(folder(ledger, out, TUE) / "proforma.csv", *columns) == [
        ("A", "stays", "10", "0.5", "false"),
        ("B", "leaves", "0", "0", "false"),
        ("C", "joins", "40", "0.5", "false"),
    ]
    assert rows(folder(ledger, out, MON) / "proforma.csv")[0]["indicative"] == "true"
    assert not (folder(ledger, out, THU) / "proforma.csv").exists()


def test_the_same_day_and_position_give_the_same_bytes(ledger, out, tmp_path):
    ledger.run(index(), flat(MON, TUE), split("A", THU), review(FRI, weights={"A": 1}))
    position, files = ledger.position, folder(ledger, out, TUE)
    manifest = json.loads((files / "manifest.json").read_text())
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in contents(files).items() if name.endswith("csv")}
    assert manifest["position"] == position and {n: f["sha256"] for n, f in manifest["files"].items()} == sums
    ledger.run(revised(prices(TUE, A=101, B=50)), flat(WED), dividend("B", FRI, 1))
    ledger.rebuild()
    assert contents(folder(ledger, tmp_path / "again", TUE, known_at=position)) == contents(files)


def test_later_days_alone_make_no_new_version(ledger, out):
    ledger.run(index(), flat(MON, TUE), split("A", THU))
    run(ledger, out, TUE)
    before = contents(out)
    ledger.run(flat(WED, A=105), flat(THU, A=51))
    assert run(ledger, out, TUE)["X"]["status"] == "unchanged" and contents(out) == before


def test_a_restatement_gives_a_new_version_with_a_notice_and_leaves_the_old(ledger, out):
    ledger.run(index(), index("Y", shares={"B": 1}), flat(MON, TUE, WED, THU, FRI))
    run(ledger, out, TUE)
    position, old = ledger.position, contents(out / TUE / "X" / "v1")
    ledger.send(revised(prices(TUE, A=110, B=50), reason="a typing error"))
    assert run(ledger, out, TUE)["X"]["status"] == "unchanged"
    ledger.decide("X-1", "restate", "confirmed by the exchange")
    assert [row["version"] for row in run(ledger, out, TUE).values()] == [2, 1]
    notice = json.loads((out / TUE / "X" / "v2" / "notice.json").read_text())
    (case,) = notice["cases"]
    assert (notice["kind"], notice["replaces"]) == ("restatement", {"version": 1, "position": position})
    assert (case["case"], case["reason"]) == ("X-1", f"{TUE} restated, by up to 500.00 bp")
    assert "confirmed" not in json.dumps(notice)
    assert case["messages"][0]["reason"] == "a typing error"
    level = {"file": "levels.csv", "series": "pr", "column": "level", "before": "1000", "after": "1050"}
    assert level | {"change": "changed"} in notice["changes"]
    assert contents(out / TUE / "X" / "v1") == old
    assert run(ledger, out, TUE, known_at=position)["X"]["version"] == 1


def test_news_of_the_days_ahead_gives_an_update(ledger, out):
    ledger.run(index(), flat(MON))
    run(ledger, out, MON)
    for message in (split("A", TUE), cancelled(split("A", TUE))):
        ledger.send(message)
        notice = json.loads((folder(ledger, out, MON) / "notice.json").read_text())
        assert (notice["kind"], notice["files"]) == ("update", ["actions.csv", "opening.csv"])
        assert [told["id"] for told in notice["messages"]] == [message["id"]]


def test_older_knowledge_never_replaces_newer(ledger, out):
    position = ledger.run(index(), flat(MON)).position
    ledger.send(split("A", TUE))
    run(ledger, out, MON)
    assert "cannot replace it" in run(ledger, out, MON, known_at=position)["X"]["problem"]


def test_a_blocked_index_holds_no_other_up(ledger, out, cli):
    indices = index(), index("W", shares={"C": 1}), index("Y", shares={"B": 1})
    ledger.send(indices, flat(MON, C=1), flat(TUE), dividend("A", WED, 500, special=True), close(TUE))
    done = cli("publish", "--date", TUE, "--out", out, "--format", "json", db=ledger.location, code=1)
    assert [row["status"] for row in json.loads(done.stdout)] == ["waiting", "written", "written"]
    assert "no constituent has a close" in done.stderr and "X: the next open cannot be calculated" in done.stderr
    assert set(contents(out / TUE / "X" / "v1")) == {"levels.csv", "closing.csv", "manifest.json"}
    cli("publish", "--date", TUE, "--out", out, "Y", db=ledger.location)


def test_a_day_off_writes_nothing(ledger, out, cli):
    ledger.run(index(base_date=FRI), flat(FRI))
    assert "a day off" in cli("publish", "--date", SAT, "--out", out, db=ledger.location, code=1).stderr
    assert not out.exists()


def test_a_failed_write_leaves_no_version(ledger, out, monkeypatch):
    def full(_):
        raise OSError("no space left")

    ledger.run(index(), flat(MON))
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(os, "fsync", full)
        run(ledger, out, MON)
    assert contents(out) == {} and run(ledger, out, MON)["X"]["version"] == 1


def test_names_are_never_paths(ledger, out):
    names = ["../up", "a/b", "a-b", "A-B", "..", "NUL", "é" * 200]
    ledger.run([index(name) | {"id": f"index-{n}"} for n, name in enumerate(names)], flat(MON))
    made = [Path(row["folder"]).resolve() for row in run(ledger, out, MON).values()]
    assert {path.parent.parent for path in made} == {(out / MON).resolve()}
    assert len({folder_name(name).lower() for name in names}) == len(names)


def test_series_carry_their_tickers_and_the_back_tested_mark(ledger, out):
    ledger.run(index(live_date=TUE, tickers={"pr": "XP"}), flat(MON, TUE))
    marks = [rows(folder(ledger, out, date) / "levels.csv", "ticker", "back_tested")[0] for date in (MON, TUE)]
    assert marks == [("XP", "true"), ("XP", "false")]


def test_a_child_opens_with_its_parent_before_either_has_closed(ledger, out):
    child = index("CHILD", universe={"source": "parent"}) | {"parent": "X"}
    ledger.run(index(), child, flat(MON), review(TUE, shares={"A": 10}))
    assert rows(folder(ledger, out, MON, "CHILD") / "opening.csv", "security") == [("A",)]
    assert list(ledger.run(flat(TUE)).shares(index="CHILD")) == ["A"]


def test_a_derived_series_has_levels_only_and_follows_its_parents_restatement(ledger, out):
    ledger.run(index(), DERIVED, flat(MON), flat(TUE, A=102))
    assert set(contents(folder(ledger, out, TUE, "D"))) == {"levels.csv", "manifest.json"}
    ledger.send(revised(prices(TUE, A=104, B=50)))
    files = folder(ledger, out, TUE, "D")
    notice = json.loads((files / "notice.json").read_text())
    assert rows(files / "levels.csv", "level")[0] == ("1020",)
    assert notice["kind"] == "restatement" and notice["cases"]
    assert run(ledger, out, WED)["D"]["status"] == "waiting"


def test_a_terminated_index_has_no_next_open_and_then_no_files(ledger, out):
    end = {"id": "end", "type": "terminate", "index": "X", "date": TUE, "notice": "too few users"}
    ledger.run(index(), DERIVED, end, flat(MON, TUE, WED))
    assert set(contents(folder(ledger, out, TUE))) == {"levels.csv", "closing.csv", "manifest.json"}
    assert {row["status"] for row in run(ledger, out, WED).values()} == {"no level"}
