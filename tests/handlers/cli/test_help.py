"""`--help` lists every command under its job, and cuts no description short."""

import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from indexledger.handlers.cli.run import app

COMMANDS = get_command(app).commands


def help_of(*words):
    return CliRunner().invoke(app, [*words, "--help"], terminal_width=78).stdout


def test_every_command_is_listed_once_under_its_job():
    listing = help_of().partition("and exit.\n\n")[2]
    jobs = {part.partition(":")[0]: re.findall(r"^  (\w+) ", part, re.MULTILINE) for part in listing.split("\n\n")}
    assert list(jobs) == ["Feed", "Ask", "Review", "Correct", "Publish", "Prove", "Serve"]
    assert jobs["Prove"] == ["verify", "audit", "backup", "rebuild"]
    assert sorted(name for names in jobs.values() for name in names) == sorted(COMMANDS)
    assert max(map(len, listing.splitlines())) <= 80


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS if hasattr(COMMANDS[name], "commands"))], ids=str)
def test_descriptions_are_whole(words):
    text = " ".join(help_of(*words).split())
    for name, command in (COMMANDS[words[0]].commands if words else COMMANDS).items():
        assert " ".join([name, *command.help.partition("\n\n")[0].split()]) in text
