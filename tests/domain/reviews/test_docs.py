"""The pages on methodologies are held to the same checks as the rest of the manual."""

import pytest

from indexledger.domain.methodology.files import BASE, built_in
from tests import test_readme as manual

PAGES = {f"methodologies/{page.name}": page for page in sorted(manual.ROOT.glob("docs/methodologies/*.md"))}
TEXT = {name: page.read_text("utf-8") for name, page in PAGES.items()}


@pytest.mark.parametrize("page", PAGES)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.setitem(manual.PAGES, page, PAGES[page])
    monkeypatch.setitem(manual.TEXT, page, TEXT[page])
    manual.test_the_examples_print_what_they_show(page, tmp_path)
    manual.test_links_lead_somewhere(page)


def test_every_methodology_is_named_and_the_example_is_the_real_file():
    assert [
        name for name in built_in() if not name.startswith(BASE) and f"`{name}`" not in "".join(TEXT.values())
    ] == []
    assert built_in()["top-50-ucits"].partition("\n")[2] in TEXT["methodologies/your-own.md"]
