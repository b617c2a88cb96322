"""Every door reads a made-up file alike, given the same options or a saved vendor."""

import pytest
from fastapi.testclient import TestClient

from indexledger import Ledger, LedgerError
from indexledger.handlers.web.app import create_app
from tests.handlers.web.made_up import bearer, token
from tests.handlers.web.test_access import form_key, sign_in

TEXT = "A,main,1050\nA,odd,9\n"
WORDS = {"column": ["security=1", "close=3"], "where": ["2=main"], "unit": ["close=0.01"]}
FLAGS = ["--no-header", *(part for name, texts in WORDS.items() for text in texts for part in (f"--{name}", text))]
KEYWORDS = {"header": False, "columns": {"security": "1", "close": "3"}, "where": {"2": "main"}}
CLOSES = [{"date": "2024-03-12", "close": "10.5"}, {"date": "2024-03-13", "close": "10.5"}]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.delenv("INDEXLEDGER_VENDORS", raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    (path := tmp_path / "day.csv").write_text(TEXT)
    return path


@pytest.fixture
def client(ledger, file, tmp_path):
    with Ledger(tmp_path / "other.db") as other:
        other.ingest(file, date="2024-03-12", units={"close": 0.01}, save_vendor="v", dry_run=True, **KEYWORDS)
    return TestClient(create_app(ledger.database), base_url="http://127.0.0.1:8000")


def test_what_the_command_line_saves_serves_python(cli, file, tmp_path):
    assert "v.toml" in cli("ingest", file, "--date", "2024-03-12", *FLAGS, "--save-vendor", "v").stderr
    with Ledger(tmp_path / "indexledger.db") as ledger:
        ledger.ingest(file, vendor="v", date="2024-03-13")
        assert list(ledger.prices("A").to_numpy().ravel()) == [10.5, 10.5]


def test_the_api(ledger, client):
    client.headers.update(bearer(ledger, "olga", "submitter"))
    for options in WORDS | {"header": "false", "date": "2024-03-12"}, {"vendor": "v", "date": "2024-03-13"}:
        client.post("/api/messages", params=options | {"filename": "day.csv"}, content=TEXT).raise_for_status()
    assert client.get("/api/prices?security=A").json()["items"] == CLOSES


def test_the_consoles_form(ledger, client):
    sign_in(client, token(ledger, "olga", "submitter"))
    page = client.get("/submit")
    assert '<option value="v">' in page.text

    def send(**fields):
        return client.post("/submit", data=fields | {"form_key": form_key(page)}, files={"file": ("day.csv", TEXT)})

    refused = send(timezone='"><b>')
    assert refused.status_code == 400 and 'value="&#34;&gt;&lt;b&gt;"' in refused.text
    send(no_header="on", date="2024-03-12", **{name: "\r\n".join(texts) for name, texts in WORDS.items()})
    send(vendor="v", date="2024-03-13")
    assert client.get("/api/prices?security=A").json()["items"] == CLOSES


def test_a_table_of_another_kind_leaves_nothing_in_the_ledger(file, tmp_path):
    file.write_text("date,A\n2024-03-12,1\n" + "2024-03-13,high\n" * 500 + "2024-03-14,1\n")
    with Ledger(tmp_path / "ledger.db") as ledger:
        ledger.ingest({"id": "a", "type": "security", "security": "A", "currency": "USD"})
        with pytest.raises(LedgerError, match="499 more fail"):
            ledger.ingest(file)
        assert ledger.rejected().empty
