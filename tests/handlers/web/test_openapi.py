"""The OpenAPI document describes what the API really answers."""

import io

import pyarrow
import pyarrow.parquet
import pytest
from fastapi.testclient import TestClient
from jsonschema import Draft202012Validator
from tiny import FRI, MON2, prices

from indexledger.handlers.queries.catalogue import ONLY_NOW, QUERIES
from indexledger.handlers.web.app import create_app
from tests.handlers.web.made_up import bearer, small

KNOWN = {"index": "TOP50", "date": "2024-03-18", "security": "S01", "case": "TOP50-1", "id": "top", "year": 2024}
KNOWN |= {"methodology": "top-50-ucits"}
NONE_IN_THE_MARKET = ("alerts", "diff", "rejected")


@pytest.fixture(scope="module")
def served(market):
    return TestClient(create_app(market.database), base_url="http://localhost")


def described(client, name, **known):
    """Asks a query, and checks that its answer has the very fields and types that are described. Gives its rows."""
    openapi = client.get("/api/openapi.json").json()
    operation = openapi["paths"][f"/api/{name}"]["get"]
    needed = {one["name"]: known[one["name"]] for one in operation["parameters"] if one["required"]}
    assert ("known_at" in [one["name"] for one in operation["parameters"]]) == (name not in ONLY_NOW)
    answer = client.get(f"/api/{name}", params=needed)
    assert answer.status_code == 200, answer.text
    for title, schema in openapi["components"]["schemas"].items():
        schema["additionalProperties"] = title == "EventRow"
    schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
    assert "$ref" in schema or name == "methodology"
    formats = Draft202012Validator.FORMAT_CHECKER
    Draft202012Validator(schema | {"components": openapi["components"]}, format_checker=formats).validate(answer.json())
    return answer.json().get("items", [answer.json()])


@pytest.mark.parametrize("name", [name for name in QUERIES if name not in NONE_IN_THE_MARKET])
def test_an_answer_is_as_described(served, name):
    assert described(served, name, **KNOWN)


def test_alerts_differences_and_rejections_are_as_described(ledger, client):
    small(ledger)
    since = ledger.send().position
    client.headers.update(bearer(ledger, "olga", "submitter"))
    client.post("/api/messages", json=[prices(FRI, id="fix", A=110), prices(MON2, A=900, B=50), {"type": "nonsense"}])
    client.post("/api/close")
    for name in NONE_IN_THE_MARKET:
        assert described(client, name, index="X", since=since)
    assert client.get("/api/corrections").json() == client.get("/api/cases").json()
    for name in ("corrections", "rejected"):
        assert client.get(f"/api/{name}").json()["items"] != []
        assert client.get(f"/api/{name}?known_at={since}").json()["items"] == []
    assert [client.get(f"/api/message?id=fix{at}").status_code for at in ("", f"&known_at={since}")] == [200, 404]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_each_download_is_described(served, form):
    forms = served.get("/api/openapi.json").json()["paths"]["/api/levels"]["get"]["responses"]["200"]["content"]
    assert served.get(f"/api/levels?index=TOP50&format={form}").headers["content-type"].partition(";")[0] in forms


def test_an_empty_download_has_the_rows_headings_and_types(served):
    path = "/api/levels?index=TOP50&from=2090-01-01&format="
    assert served.get(path + "csv").text == "date,pr,tr,ntr,divisor,back_tested\n"
    schema = pyarrow.parquet.read_schema(io.BytesIO(served.get(path + "parquet").content))
    assert schema.types == [pyarrow.date32(), *[pyarrow.decimal128(38, 18)] * 4, pyarrow.bool_()]


def test_the_docs_page_tells_what_a_field_means(served):
    page = served.get("/docs").text
    assert "Net total return" in page and "At the last selection that looked at it" in page
