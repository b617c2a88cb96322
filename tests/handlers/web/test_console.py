"""The console, in a real Chromium against the real command."""

import html
import json
import os
import re
from pathlib import Path
from urllib.parse import urlencode

import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect
from tiny import FRI, THU, TUE, prices

from indexledger.handlers.web.app import create_app
from tests.handlers.web.made_up import LATE, ODD, SCRIPT, awkward, served, small, token

pytestmark = pytest.mark.xdist_group("browser")

PAGES = {
    "/": "WAITING is blocked",
    "/index?index=TOP50": "First published PR",
    "/index?index=TOP50-FEE&to=2024-02-09": "back-tested",
    "/day?index=TOP50-FEE": "that day of TOP50",
    "/holdings?index=TOP50-FEE": "has no holdings",
    "/index?index=BASKET": "ended on 2024-04-30",
    "/index?index=WAITING": "has published nothing yet",
    "/holdings?index=TOP50": "50 constituents at the close of 2024-05-10",
    "/holdings?index=TOP50&as_of=2030-01-01": "it is published through 2024-05-10",
    "/day?index=TOP50&date=2024-04-22": "special-S05",
    "/events?index=TOP50&from=2024-04-19&to=2024-04-23": "superseded",
    "/reviews?index=TOP50": "effective 2024-06-24",
    "/review?index=TOP50&date=2024-03-18": "Weights before and after capping",
    "/proforma?index=TOP50": "Indicative",
    "/why?index=TOP50&security=S60": "S60 is in TOP50",
    "/cases": "checked with the exchange",
    "/case?case=TOP50-1": "Restated by sam",
    "/case?case=TOP50-2": "read-only until a token is made",
    "/message?id=special-S05": '"special": true',
    "/alerts": "Alerts",
    "/announcements": "no product tracks it",
    "/rejected": "old is missing",
    "/docs": "/api/levels",
    "/index?index=TOP5": 'did you mean "TOP50"?',
}


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, re.sub(r"\W+", "-", name).strip("-") + "_.png"), full_page=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def sign_in(page, secret, path):
    page.goto(path)
    picture(page, "sign-in")
    page.get_by_label("Token").fill(secret)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
    return page


def test_every_page_shows_its_subject_and_draws_its_charts(market, person):
    with served(market) as address:
        page = person(address)
        for path, words in PAGES.items():
            page.goto(path)
            picture(page, path)
            expect(page.locator("main")).to_contain_text(words)
            assert page.locator("canvas").evaluate_all("all => all.every(one => Chart.getChart(one))")
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path
        page.goto("/index?index=TOP50")
        labels = page.locator("canvas").first.evaluate("one => Chart.getChart(one).data.datasets.map(s => s.label)")
        assert labels[:4] == ["PR", "TR", "NTR", "PR as first published"]
        follow(page, "Event trail")
        page.locator("tbody a").first.click()
        expect(page.locator("pre")).to_contain_text('"event": "CaseOpened"')
        picture(page, "one event")


def test_one_person_submits_and_only_another_can_approve(ledger, person):
    small(ledger)
    secrets = [token(ledger, *holder) for holder in (("ida", "submitter"), ("ida", "approver"), ("sam", "approver"))]
    with served(ledger) as address:
        ida = sign_in(person(address), secrets[0], "/submit")
        ida.get_by_label("Messages, as JSON").fill(json.dumps(LATE, indent=2))
        press(ida, "Try without storing")
        expect(ida.get_by_role("status")).to_contain_text("X-1 would be pending")
        picture(ida, "submit")
        press(ida, "Submit")
        follow(ida, "X-1")
        expect(ida.locator("main")).to_contain_text("It takes the role approver")

        follow(ida, "Submit")
        file = {"name": "next.csv", "mimeType": "text/csv", "buffer": b"date,A,B\n2024-03-11,101,51\n"}
        ida.get_by_label("Or a file").set_input_files(file)
        press(ida, "Submit")
        expect(ida.get_by_role("status")).to_contain_text("1 accepted")

        press(ida, "Sign out")
        expect(ida.get_by_label("Token")).to_be_visible()
        sign_in(ida, secrets[1], "/case?case=X-1").get_by_label("Restate").check()
        ida.get_by_label("Reason").fill("my own")
        press(ida, "Record the decision")
        expect(ida.get_by_role("alert")).to_contain_text("a second person must decide it")
        picture(ida, "refused")

        sam = sign_in(person(address), secrets[2], "/case?case=X-1")
        sam.get_by_label("Restate").focus()
        for key in ("Space", "Tab", *"agreed", "Tab", *"sorry", "Tab", "Enter"):
            sam.keyboard.press(key)
        expect(sam.locator("main")).to_contain_text("Restated by sam")
        expect(sam.locator("main")).to_contain_text("Notice to clients: sorry")
        follow(sam, "X")
        expect(sam.locator("#levels").get_by_role("row", name=TUE)).to_contain_text("1,025.00")


def test_holdings_keep_the_day_and_the_moment_in_the_address_and_the_download(ledger, person):
    before = small(ledger).send().position
    ledger.send(prices(THU, id="fix", A=123))
    with served(ledger) as address:
        page = person(address)
        page.goto("/holdings?index=X")
        page.keyboard.press("Tab")
        expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
        expect(page.get_by_label("Day", exact=True)).to_have_value(FRI)
        page.get_by_label("Day", exact=True).fill(THU)
        press(page, "Show")
        expect(page.locator("table")).to_contain_text("123.00")
        page.get_by_label("Known at").fill(str(before))
        page.keyboard.press("Enter")
        expect(page).to_have_url(re.compile(f"as_of={THU}.*known_at={before}"))
        expect(page.locator("table")).not_to_contain_text("123.00")
        with page.expect_download() as download:
            follow(page, "CSV")
        assert "A,A,10,100,0.5" in download.value.path().read_text()
        follow(page, "Event trail")
        expect(page.locator("main")).to_contain_text(f"As known at position {before}")
        page.get_by_role("combobox").select_option("IndexLaunched")
        press(page, "Show")
        expect(page.locator("tbody tr")).to_have_count(1)
        follow(page, "index-X")
        expect(page.locator("pre")).to_contain_text('"methodology": "basket"')


def test_a_security_named_like_a_script_tag_stays_text(ledger, person):
    with served(awkward(ledger)) as address:
        page, named = person(address), urlencode({"index": ODD})
        of_index = ("holdings?", "events?", f"day?date={THU}&", "review?date=2024-03-04&")
        for path in ("/", "/alerts", "/rejected", *(f"/{start}{named}" for start in of_index)):
            page.goto(path)
            picture(page, f"awkward {path[:8]}")
            expect(page.locator("main")).to_contain_text(SCRIPT)
            expect(page.locator("main script, main i")).to_have_count(0)
        follow(page, SCRIPT)
        expect(page.locator("main")).to_contain_text(f"{SCRIPT} is in {ODD}")
        follow(page, "Cases")
        follow(page, f"{ODD}-1")
        expect(page.locator("main")).to_contain_text(f"Sent by {SCRIPT}")


def test_no_link_is_broken_and_no_page_holds_raw_markup(ledger, client):
    awkward(ledger)
    waiting, seen = ["/"], {"/"}
    while waiting:
        answer = client.get(path := waiting.pop())
        assert answer.status_code == 200, path
        if answer.headers["content-type"].startswith("text/html"):
            assert SCRIPT not in answer.text and "<i>" not in answer.text
            found = {html.unescape(link) for link in re.findall(r'(?:href|src)="(/[^"#]*)', answer.text)}
            new = {link for link in found - seen if "known_at" not in path}
            waiting, seen = waiting + sorted(new), seen | new
    assert len(seen) > 50


def test_an_empty_ledger_says_how_to_start(client):
    assert "No index is defined yet" in client.get("/").text
    for path in ("/cases", "/alerts", "/announcements", "/rejected", "/submit"):
        assert 'class="empty"' in client.get(path).text


def test_a_securitys_trail_has_its_part_in_a_review_as_the_api_does(market):
    client = TestClient(create_app(market.database), base_url="http://localhost")
    [reset, *_] = client.get("/api/events?index=TOP50&event=SharesReset").json()["items"]
    asked = {"index": "TOP50", "security": next(iter(reset["after"]))}
    wanted = [row["position"] for row in client.get("/api/events", params=asked).json()["items"]]
    assert reset["position"] in wanted
    for path in ("/events", "/why"):
        shown = re.findall(r'href="/event\?position=(\d+)"', client.get(path, params=asked).text)
        assert list(map(int, shown)) == wanted[::-1]
    assert "--security" not in client.get("/events?index=TOP50&event=SharesReset").text


def test_a_misspelt_moment_is_not_answered_as_of_now(ledger, client):
    small(ledger)
    assert client.get("/holdings?index=X&known-at=3").status_code == 400
    assert client.get("/holdings?index=X&utm_source=mail").status_code == 200
