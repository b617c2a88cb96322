"""What a chapter works with, and what it hands back."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from indexledger.domain.errors import BlockedError
from indexledger.domain.parsing import Submission, parse
from indexledger.handlers.ingest import Outcome, ingest
from indexledger.handlers.session import Session, writing
from indexledger.infra.database import Database
from indexledger.projections.queries import Queries, reading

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

    def acting(self, actor: str) -> AbstractContextManager[Session]:
        return writing(self.database, actor)

    def asking(self) -> AbstractContextManager[Queries]:
        return reading(self.database)

    def send(self, messages: Iterable[Fields], actor: str = DESK) -> Outcome:
        with self.acting(actor) as session:
            outcome = ingest(session, (Submission(ORIGIN, stored=parse(fields).as_stored()) for fields in messages))
        if problems := [*outcome.receipt.rejections, *outcome.blocked.items()]:
            raise BlockedError(f"the demo cannot go on: {': '.join(problems[0])}")
        return outcome
