"""Runs one command, and turns any error into one line. A command imports what it needs, so a short one starts fast."""

import atexit
import gc
import logging
import os
import sys
from copy import copy

import typer

from indexledger.domain.errors import LedgerError
from indexledger.handlers.cli import ask, correct, feed, prove, publish, review, serve  # noqa: F401
from indexledger.handlers.cli.app import app
from indexledger.handlers.cli.output import tell


def run(interrupted: list[int]) -> None:
    """`interrupted` fills when Ctrl-C is pressed, and what goes wrong after that is no fault."""
    # A backfill makes millions of short-lived objects and almost no cycles, so collect seldom.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)  # And a last collection of all that was imported would only delay the exit.
    logging.basicConfig(format="%(message)s")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        _narrowed(sys.argv[1:2])(prog_name="indexledger")
    except LedgerError as error:
        tell(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        tell(f"error: {error.filename or 'the system'}: {error.strerror or error}")
        sys.exit(1)
    except Exception as error:
        if interrupted or os.environ.get("INDEXLEDGER_DEBUG"):
            raise
        tell(
            f"error: a fault in indexledger: {error!r:.300}. Set INDEXLEDGER_DEBUG=1 to see where, and please report it"
        )
        sys.exit(1)


def _narrowed(words: list[str]) -> typer.Typer:
    """Typer builds every command before it runs one, which would be a tenth of a short command's time."""
    narrow = copy(app)
    narrow.registered_groups = []
    narrow.registered_commands = [
        command
        for command in app.registered_commands
        if command.callback and [command.name or command.callback.__name__] == words
    ]
    return narrow if narrow.registered_commands else app
