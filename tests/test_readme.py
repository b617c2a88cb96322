"""The examples in the README and the manual run, and print what they show.

A block that follows "in `NAME`:" is a file. In a `console` block, "..." stands for any output.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from indexledger.handlers.cli.run import app

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXT = {name: page.read_text("utf-8") for name, page in PAGES.items()}
BLOCK = re.compile(r"(?:in\s`([\w.-]+)`:\n\n)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [name for name in PAGES if "```console" in TEXT[name]])
def test_the_examples_print_what_they_show(page, tmp_path):
    env = {name: value for name, value in os.environ.items() if not name.startswith("INDEXLEDGER_")}
    env["INDEXLEDGER_ACTOR"] = "reader"
    for file, language, body in BLOCK.findall(TEXT[page]):
        if file:
            (tmp_path / file).write_text(body, "utf-8")
        for example in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:] if language == "console" else ():
            line, _, shown = example.partition("\n")
            program, *words = shlex.split(line)
            if program == "export":
                env.update(word.split("=", 1) for word in words)
                continue
            done = subprocess.run(
                [sys.executable, "-m", program, *words], cwd=tmp_path, env=env, capture_output=True, encoding="utf-8"
            )
            printed = done.stdout + done.stderr
            expected = ".*".join(map(re.escape, re.split(r"\.\.\.\n?", shown)))
            assert re.fullmatch(expected, printed, re.DOTALL), f"$ {line}\n{printed}"
            fails = shown.startswith("error:") or " waiting: " in shown
            assert done.returncode == int(fails), f"$ {line}\n{printed}"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXT[page]):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_manual_names_every_command():
    assert [name for name in get_command(app).commands if f"`{name}" not in TEXT["commands.md"]] == []
