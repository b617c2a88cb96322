"""Who gets in: tokens, the server with none, sign-ins, forms and the size of a body."""

import json
import re
import socket
from pathlib import Path

import httpx
import pytest
from fastapi.testclient import TestClient
from tiny import MON2, flat, revised

from indexledger.handlers.commands.rebuild import rebuild
from indexledger.handlers.commands.verify import verify
from indexledger.handlers.web import access
from indexledger.handlers.web.app import create_app
from tests.handlers.web.made_up import LATE, bearer, revoke, served, small, token


def form_key(page):
    return re.search(r'name="form_key" value="([^"]+)"', page.text)[1]


def sign_in(client, secret, **params):
    return client.post("/sign-in", params=params, data={"token": secret, "form_key": form_key(client.get("/sign-in"))})


def test_with_no_tokens_it_is_read_only_and_checks_the_host(ledger, client):
    small(ledger)
    for host, status in {"localhost:1": 200, "[::1]:8000": 200, "evil.test": 400, "127.0.0.1.evil.test": 400}.items():
        assert [client.get(path, headers={"Host": host}).status_code for path in ("/", "/api/status")] == [status] * 2
    for path in ("/api/messages", "/api/close", "/api/decisions?case=X-1", "/submit", "/case?case=X-1"):
        assert client.post(path, json=LATE).status_code == 403


def test_the_first_token_closes_every_route_and_revoking_the_last_opens_none(ledger, client):
    assert client.get("/api/status").is_success
    reader = bearer(ledger, "rita", "reader")
    assert client.get("/api/me", headers=reader).json() == {"owner": "rita", "role": "reader"}
    revoke(ledger, "token-1")
    for path, methods in client.app.openapi()["paths"].items():
        for method in methods:
            statuses = {client.request(method, path, headers=headers).status_code for headers in ({}, reader)}
            assert statuses == {200 if path == "/health" else 401}
    for path in ("/", "/docs", "/cases", "/submit", "/holdings?index=X"):
        assert client.get(path).headers["location"].startswith("/sign-in?next=")


def test_a_server_beyond_loopback_is_never_open(ledger):
    client = TestClient(create_app(ledger.database, loopback=False), base_url="http://localhost")
    assert client.get("/api/status").status_code == 401


def test_only_a_submitter_sends(ledger, client):
    for role, status in {"reader": 403, "approver": 403, "submitter": 200}.items():
        assert client.post("/api/messages", json=LATE, headers=bearer(ledger, "ida", role)).status_code == status


@pytest.mark.parametrize("dialect", ["sqlite", "postgresql"])
def test_tokens_survive_a_rebuild_and_are_verified(ledger, client):
    kept, gone = bearer(ledger, "rita", "reader"), bearer(ledger, "sam", "reader")
    revoke(ledger, "token-2")
    with ledger.writing() as session:
        rebuild(session)
    assert [client.get("/api/me", headers=one).status_code for one in (kept, gone)] == [200, 401]
    with ledger.database.write() as connection:
        connection.exec_driver_sql("UPDATE tokens SET role = 'approver'")
    assert "the projection tokens" in verify(ledger.database).problem


def test_the_commands_show_a_secret_once_and_store_none(cli, tmp_path):
    secret = cli("tokens", "create", "sam", "--role", "approver").stdout.strip()
    assert secret.startswith("ilt_")
    assert not any(secret.encode() in file.read_bytes() for file in Path(tmp_path).glob("indexledger.db*"))
    assert secret not in cli("tokens", "revoke", secret, code=1).stderr
    cli("tokens", "revoke", "token-1")
    [row] = json.loads(cli("tokens", "list", "--format", "json").stdout)
    assert (row["owner"], row["role"], row["revoked_by"]) == ("sam", "approver", "olga")


def test_serve_refuses_an_open_address_and_a_port_in_use(ledger, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "has no tokens" in cli("serve", "--host", "0.0.0.0", "--port", port, db=ledger.location, code=1).stderr
        assert "cannot listen" in cli("serve", "--port", port, db=ledger.location, code=1).stderr


def test_a_body_over_the_limit_is_refused_even_in_chunks(ledger):
    submitter = bearer(ledger, "olga", "submitter")
    parts = [json.dumps(flat(MON2)[0]).encode(), *[b" " * 2**16] * 16]
    with served(ledger, "--max-body", "1") as address, httpx.Client(base_url=address, trust_env=False) as client:
        for body in (b"".join(parts), iter(parts)):
            assert client.post("/api/messages", content=body, headers=submitter).status_code == 413
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        assert client.post("/sign-in", content=iter([b"token=", b"x" * 5000]), headers=form).status_code == 413
        assert client.post("/api/messages", content=iter(parts[:-1]), headers=submitter).json()["accepted"] == 1


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_cookie_is_protected_and_is_not_the_token(ledger, client, scheme):
    client.base_url, secret = f"{scheme}://localhost", token(ledger, "sam", "reader")
    assert sign_in(client, "wrong").status_code == 403
    cookie = sign_in(client, secret).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and secret not in cookie
    assert ("Secure" in cookie) == (scheme == "https")
    assert "default-src 'none'" in client.get("/").headers["content-security-policy"]


def test_signing_in_leads_only_to_our_own_pages(ledger, client):
    secret = token(ledger, "sam", "reader")
    for asked in ("//evil.test", "/\\evil.test", "https://evil.test", "/\t/evil.test"):
        assert sign_in(client, secret, next=asked).headers["location"] == "/"


@pytest.mark.parametrize("ending", ["sign-out", "revocation", "time"])
def test_a_sign_in_ends(ledger, client, monkeypatch, ending):
    if ending == "time":
        monkeypatch.setattr(access, "SIGN_IN_SECONDS", 0)
    key = sign_in(client, token(ledger, "sam", "reader")).cookies["indexledger"]
    if ending == "sign-out":
        client.post("/sign-out", data={"form_key": form_key(client.get("/"))})
    elif ending == "revocation":
        revoke(ledger, "token-1")
    assert client.get("/api/me", headers={"Cookie": f"indexledger={key}"}).status_code == 401


def test_a_form_from_another_site_changes_nothing(ledger, client):
    small(ledger).send(LATE)
    secret = token(ledger, "sam", "approver")
    assert client.post("/sign-in", data={"token": secret}).status_code == 403
    sign_in(client, secret)
    form = {
        "verdict": "reject",
        "reason": "wrong",
        "version": ledger.cases()[0]["version"],
        "form_key": form_key(client.get("/")),
    }
    for fields, headers in [
        ({"form_key": ""}, {}),
        ({"form_key": "é"}, {}),
        ({}, {"Origin": "http://127.0.0.1:9"}),
        ({}, {"Sec-Fetch-Site": "same-site"}),
    ]:
        assert client.post("/case?case=X-1", data=form | fields, headers=headers).status_code == 403
    assert client.post("/api/decisions?case=X-1", json={"verdict": "reject", "reason": "wrong"}).status_code == 403
    assert client.post("/case?case=X-1", data=form).status_code == 303


def test_a_decision_is_refused_if_the_figures_changed_after_they_were_seen(ledger, client):
    small(ledger).send(LATE)
    sign_in(client, token(ledger, "sam", "approver"))
    form = {
        "verdict": "restate",
        "reason": "right",
        "version": ledger.cases()[0]["version"],
        "form_key": form_key(client.get("/")),
    }
    ledger.send(revised(LATE, amount=50))
    assert "has changed since" in client.post("/case?case=X-1", data=form).text
    assert client.get("/api/case?case=X-1").json()["status"] == "pending"


@pytest.mark.parametrize("version", [{}, {"version": ""}])
def test_a_form_that_names_no_version_is_refused(ledger, client, version):
    small(ledger).send(LATE)
    sign_in(client, token(ledger, "sam", "approver"))
    form = {"verdict": "restate", "reason": "right", "form_key": form_key(client.get("/"))}
    assert client.post("/case?case=X-1", data=form | version).status_code == 409
    assert ledger.statuses() == ["pending"]
