"""A client of the application in this process, and a real Chromium."""

import shutil

import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import sync_playwright
from tiny import Ledger

from indexledger.handlers.web.app import create_app
from tests.handlers.web import made_up


@pytest.fixture
def client(ledger):
    return TestClient(create_app(ledger.database), base_url="http://127.0.0.1:8000", follow_redirects=False)


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    """Shared, so no test may change it."""
    ledger = made_up.market(Ledger(str(tmp_path_factory.mktemp("web") / "market.db")))
    yield ledger
    ledger.database.close()


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the console's tests need Chromium on the PATH: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture
def person(browser):
    """Each call gives a page with cookies of its own. A dialog, script error or outside request fails the test."""
    contexts, faults = [], []

    def visit(address):
        contexts.append(browser.new_context(base_url=address, viewport={"width": 1280, "height": 800}))
        page = contexts[-1].new_page()
        page.on("dialog", lambda dialog: (faults.append("a dialog opened"), dialog.dismiss()))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda told: "Content Security Policy" in told.text and faults.append(told.text))
        page.on("request", lambda request: request.url.startswith(f"{address}/") or faults.append(request.url))
        page.on("response", lambda response: response.status >= 500 and faults.append(response.url))
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []
