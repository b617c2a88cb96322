"""A held day over HTTP and in the console."""

import pytest
from playwright.sync_api import expect
from tiny import MON, TUE, close, flat, index, prices, revised

from tests.handlers.web.made_up import bearer, served, token

FALL = prices(TUE, A=50, B=50)


@pytest.fixture(autouse=True)
def held(ledger):
    ledger.send(index(hold=["large_move"]), flat(MON), FALL, close(TUE))


def test_a_submitter_tries_the_close_and_acknowledges(ledger, client):
    reader, submitter = (bearer(ledger, "sam", role) for role in ("reader", "submitter"))
    before = ledger.position
    trial = client.post("/api/close?dry_run=true", headers=submitter).json()
    assert (trial["held"][0]["pr"], trial["position"], ledger.position) == ("750", before, before)
    body = {"index": "X", "date": TUE, "reason": "checked"}
    assert client.post("/api/acknowledge", json=body, headers=reader).status_code == 403
    answer = client.post("/api/acknowledge", json=body, headers=submitter).json()
    assert (answer["published"], answer["alerts"][0]["acknowledged_by"]) == (trial["held"], "sam")


@pytest.mark.xdist_group("browser")
def test_the_form_covers_only_the_figures_on_its_page(ledger, person):
    secret = token(ledger, "sam", "submitter")
    with served(ledger) as address:
        page = person(address)
        page.goto("/alerts")
        page.get_by_label("Token").fill(secret)
        page.get_by_role("button", name="Sign in").click()
        page.goto("/alerts")
        ledger.send(revised(FALL, closes={"A": 40, "B": 50}))
        for told in ("have changed since you saw them", "Acknowledged by sam: <b>checked</b>"):
            assert ledger.series() == [1000]
            page.get_by_label("Reason").fill("<b>checked</b>")
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.get_by_text(told)).to_be_visible()
    assert ledger.series() == [1000, 700]
