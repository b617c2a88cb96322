"""What a chapter works with, and what it hands back."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from indexledger.domain.errors import BlockedError
from indexledger.domain.messages.parsing import Submission, parse
from indexledger.handlers.commands.ingest import Outcome, ingest
from indexledger.infra.store.database import Database
from indexledger.projections.queries import Queries, reading
from indexledger.projections.session import Session, writing

ORIGIN = "indexledger demo (made up)"
"""Every message of the demo has this origin, which is how it knows a ledger as its own."""
DESK, COMMITTEE = "data-desk", "index-committee"

Fields = dict[str, Any]


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str
    rows: list[Fields]
    commands: dict[str, str]
    """What to try next: the words after `indexledger`, and what they show."""


@dataclass(frozen=True)
class Stage:
    database: Database
    folder: Path
    files: dict[Path, bytes] = field(default_factory=dict)
    """To be written once the ledger is in its place."""

    def acting(self, actor: str) -> AbstractContextManager[Session]:
        return writing(self.database, actor)

    def asking(self) -> AbstractContextManager[Queries]:
        return reading(self.database)

    def send(self, messages: Iterable[Fields], actor: str = DESK, *, is_held: bool = False) -> Outcome:
        with self.acting(actor) as session:
            outcome = ingest(session, (Submission(ORIGIN, stored=parse(fields).as_stored()) for fields in messages))
        if problems := [*outcome.receipt.rejections, *(() if is_held else outcome.blocked.items())]:
            stop(": ".join(problems[0]))
        return outcome

    def leave(self, name: str, content: bytes) -> Path:
        """Where a file for the user will be. One that holds anything else is theirs, so the name gains a number."""
        path = first = self.folder / name
        number = 1
        while path.exists() or path.is_symlink():
            if path.is_file() and path.read_bytes() == content:
                return path
            number += 1
            path = first.with_stem(f"{first.stem}-{number}")
        self.files[path] = content
        return path


def stop(problem: str) -> NoReturn:
    raise BlockedError(f"the demo cannot go on: {problem}")
