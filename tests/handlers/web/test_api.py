"""The API gives what the queries give, and changes the ledger as the commands do."""

import gzip
import json

import pytest
from fastapi.testclient import TestClient
from tiny import FRI, MON, MON2, THU, TUE, WEEK, change, dividend, flat, index, lines, prices, review

from indexledger.handlers.exports import as_bytes
from indexledger.handlers.web.app import create_app
from indexledger.infra.reader import packing
from tests.handlers.web.made_up import LATE, ODD, SCRIPT, awkward, bearer, small

DECISION = {"verdict": "restate", "reason": "confirmed"}


def test_every_query_answers_and_no_number_is_a_float(market):
    client = TestClient(create_app(market.database), base_url="http://localhost")
    known = {"index": "TOP50", "date": "2024-03-18", "security": "S01", "case": "TOP50-1", "id": "top", "year": 2024}
    known |= {"methodology": "top-50-ucits", "since": market.send().position - 5}
    for path, methods in client.get("/api/openapi.json").json()["paths"].items():
        if "get" in methods:
            needed = [one["name"] for one in methods["get"].get("parameters", ()) if one["required"]]
            answer = client.get(path, params={name: known[name] for name in needed})
            assert answer.status_code == 200, answer.text
            json.loads(answer.text, parse_float=pytest.fail)


def test_a_review_gives_outcomes_and_weights_within_the_cap(market):
    client = TestClient(create_app(market.database), base_url="http://localhost")
    rows = client.get("/api/review?index=TOP50&date=2024-03-18").json()["securities"]
    assert {row["outcome"] for row in rows} == {"joins", "leaves", "stays", "out"}
    assert all(row["reason"] for row in rows)
    assert float(rows[0]["before"]) > 0.1 >= float(rows[0]["after"])


def test_pages_show_one_history_though_a_restatement_comes_between(ledger, client):
    page, rows = small(ledger) and client.get("/api/levels?index=X&limit=2").json(), []
    ledger.send(prices(FRI, id="fix", A=110))
    while rows.extend(page["items"]) or page["next"]:
        page = client.get(page["next"]).json()
    assert [(row["date"], row["pr"]) for row in rows] == [(day, "1000") for day in WEEK]
    assert client.get(f"/api/levels?index=X&from={FRI}").json()["items"][0]["pr"] == "1050"


def test_the_pages_of_the_trail_add_up_to_the_whole(ledger, client):
    small(ledger)
    path, rows = "/api/events?index=X&limit=2", []
    while path:
        page = client.get(path).json()
        path, rows = page["next"], rows + page["items"]
    assert len(rows) > 5 and rows == client.get("/api/events?index=X").json()["items"]


@pytest.mark.parametrize("dialect", ["sqlite", "postgresql"])
def test_errors_have_a_status_and_say_what_is_wrong(ledger, client):
    small(ledger)
    for path, status, words in [
        ("levels?index=Y", 404, 'there is no index "Y"'),
        ("levels", 400, "index is missing"),
        ("levels?index=X&from=3/4/24", 400, 'from "3/4/24" is not a date'),
        *(
            (f"{query}&from={TUE}&to={MON}", 400, "is after")
            for query in ("levels?index=X", "events?index=X", "prices?security=A", "alerts?", "announcements?")
        ),
        ("levels?index=X&known-at=3", 400, 'did you mean "known_at"?'),
        ("levels?index=X&known_at=soon", 400, "is not a ledger position"),
        ("levels?index=X&known_at=9999", 404, "the ledger ends at"),
        ("levels?index=X&limit=5001", 400, "5000"),
        ("events?index=X&security=%00", 400, "control character"),
        (f"events?index=X&after={10**30}", 400, "after"),
        (f"message?id=x&revision={2**62}", 404, "there is no message"),
        (f"holdings?index=X&as_of={MON2}", 404, "published through"),
        ("levels?index=X&index=Y", 400, "more than once"),
        ("cases?status=open", 400, "pending"),
        ("events?index=X&event=DivisorChange", 400, 'did you mean "DivisorChanged"?'),
        ("messages", 405, "use POST"),
        ("nothing", 404, "nothing at this address"),
    ]:
        answer = client.get(f"/api/{path}")
        assert (answer.status_code, words in answer.json()["error"]) == (status, True), answer.text


def test_names_may_hold_any_printable_character(ledger, client):
    awkward(ledger)
    held = client.get("/api/holdings", params={"index": ODD}).json()["items"]
    assert SCRIPT in [row["security"] for row in held]
    file = client.get("/api/holdings", params={"index": ODD, "format": "csv"})
    assert SCRIPT in file.text and "/" not in file.headers["content-disposition"]
    approver = bearer(ledger, "sam", "approver")
    assert client.post("/api/decisions", params={"case": f"{ODD}-1"}, json=DECISION, headers=approver).is_success


@pytest.mark.parametrize("form", ["[ {} ,\n{}]", "{}\n\n{}\n"])
def test_messages_keep_every_digit_and_count_once(ledger, client, form):
    client.headers.update(bearer(small(ledger), "olga", "submitter"))
    exact = "100.12345678901234567890123"
    messages = lines(prices(MON2, A="?", B=50), dividend("B", MON2, 1))
    body = form.format(*(line.decode() for line in messages)).replace('"?"', exact)
    assert client.post("/api/messages?dry_run=true", content=body).json()["dry_run"]
    assert client.post("/api/messages", content=body).json()["accepted"] == 2
    assert client.post("/api/messages", content=body).json()["duplicates"] == 2
    assert client.get(f"/api/prices?security=A&from={MON2}").json()["items"][0]["close"] == exact
    assert client.post("/api/close").is_success
    assert client.get("/api/status").json()["items"][0]["published_through"] == MON2


def test_a_bad_message_is_kept_as_rejected_and_the_rest_go_through(ledger, client):
    client.headers.update(bearer(ledger, "olga", "submitter"))
    answer = client.post("/api/messages", json=[{"id": "x", "type": "splat"}, *flat(MON)])
    assert (answer.status_code, answer.json()["accepted"]) == (422, 1)
    [row] = client.get("/api/rejected").json()["items"]
    assert (row["origin"], row["actor"]) == ("HTTP, message 1", "olga")
    for body in (b"", b"[{", b"[" * 100_000, b"[\xff]"):
        assert client.post("/api/messages", content=body).status_code == 400


def test_a_file_is_read_as_ingest_reads_it_and_no_server_path_shows(ledger, client):
    client.headers.update(bearer(ledger, "olga", "submitter"))
    answer = client.post("/api/messages?filename=../in/prices.csv", content=f"date,A,B\n{MON},100,oops\n").json()
    assert (answer["accepted"], answer["rejected"]) == (1, 1)
    assert answer["error"].startswith("prices.csv, row 2") and "prices.csv" in answer["notes"][0]
    assert "unpack it" in client.post("/api/messages?filename=a.gz", content=gzip.compress(b"{}")).json()["error"]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_a_doubtful_file_is_refused_until_a_parameter_settles_it(ledger, client, form):
    client.headers.update(bearer(ledger, "olga", "submitter"))
    body, path = as_bytes([{"date": "03/04/2024", "Mark": "7"}], form), f"/api/messages?filename=a.{form}"
    path += "&security=A&column=close=Mark"
    assert "dates" in client.post(path, content=body).json()["error"]
    assert client.post(f"{path}&dates=dmy", content=body).is_success
    assert client.get("/api/prices?security=A").json()["items"] == [{"date": "2024-04-03", "close": "7"}]


@pytest.mark.parametrize("dialect", ["sqlite", "postgresql"])
def test_the_two_person_rule_holds_for_the_owner_of_the_token(ledger, client):
    small(ledger)
    [case] = client.post("/api/messages", json=LATE, headers=bearer(ledger, "ida", "submitter")).json()["cases"]
    assert (case["status"], case["submitters"]) == ("pending", ["ida"])

    def decide(owner, role, body=DECISION):
        return client.post("/api/decisions?case=X-1", json=body, headers=bearer(ledger, owner, role))

    assert decide("sam", "submitter").status_code == decide("sam", "reader").status_code == 403
    assert "a second person" in decide("IDA", "approver").json()["error"]
    assert decide("ida", "approver", DECISION | {"actor": "sam"}).status_code == 400
    assert decide("sam", "approver").json()["decided_by"] == "sam"
    assert decide("sam", "approver").status_code == 409


def test_a_review_counts_whoever_joined_that_morning(ledger, client):
    ledger.run(index(), flat(*WEEK, C=10), review(THU, shares={"A": 5, "B": 30}), change(THU, add={"C": 7}))
    rows = client.get(f"/api/review?index=X&date={THU}").json()["securities"]
    held = {row["security"] for row in client.get("/api/holdings?index=X").json()["items"]}
    assert "C" in held and all(row["reason"] for row in rows)
    assert {row["security"]: row["outcome"] for row in rows} == {"A": "stays", "B": "stays", "C": "joins"}
    assert '<td class="n">3</td>' in client.get("/reviews?index=X").text


def test_a_table_sent_the_wrong_way_is_refused_and_leaves_no_rejections(ledger, client, monkeypatch):
    client.headers.update(bearer(ledger, "olga", "submitter"))
    monkeypatch.setattr(packing, "HELD", 1000)
    table, workbook = f"date,A\n{MON},100\n", as_bytes([{"date": MON, "A": "100"}], "xlsx")
    for query, body, words in [
        ("", {"content": table}, "filename="),
        ("", {"content": workbook}, "filename="),
        ("", {"files": {"file": ("a.csv", table)}}, "--data-binary"),
        ("filename=a.csv&encoding=hex", {"content": table}, "is not known"),
        ("filename=a.xlsx", {"content": workbook}, "when unpacked"),
    ]:
        answer = client.post(f"/api/messages?{query}", **body)
        assert (answer.status_code, words in answer.json()["error"]) == (400, True), answer.text
    assert client.get("/api/rejected").json()["items"] == []


def test_health_answers_a_monitor_that_asks_only_for_the_head(client):
    assert client.head("/health").status_code == 200
