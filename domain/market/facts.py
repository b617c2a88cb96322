"""Accepted messages, as the rules look them up."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, Protocol

from indexledger.domain.messages.catalogue import CANCELLED, restored
from indexledger.domain.messages.envelope import BEGINNING, Message


@dataclass(slots=True)
class Fact:
    """One revision of a message. Its body is read only when it is needed."""

    position: int
    id: str
    revision: int
    type: str
    date: datetime.date
    subject: str
    load: Callable[[], dict[str, Any]] = field(repr=False, compare=False)
    """Reads the stored event: the `message`, and for an index its `rules`."""
    earlier: Callable[[], Sequence["Fact"]] = field(default=tuple, repr=False, compare=False)
    """For a fact that stands: the revisions before it that are in the same view, the oldest first."""
    _message: Message | None = field(default=None, repr=False, compare=False)

    @property
    def message(self) -> Message:
        if self._message is None:
            self._message = restored(self.load()["message"])
        return self._message


class Facts(Protocol):
    """The revisions that stand in one index's view of the inbox, by date and then by arrival."""

    def between(self, first: datetime.date, last: datetime.date, *types: str) -> Sequence[Fact]:
        """Of those types, or else of all."""

    def of_type(self, *types: str, subject: str | None = None) -> Sequence[Fact]: ...

    def latest_before(self, kind: str, day: datetime.date) -> Sequence[Fact]:
        """For each subject, the last fact of that type before the day. If it is a revision, all of its date."""


def filing(message: Mapping[str, Any]) -> tuple[str, str, str]:
    """The type, date and subject under which a stored message is looked up."""
    if message.get("cancelled"):
        return CANCELLED, str(BEGINNING), ""
    day = message.get("ex_date") or message.get("date") or message.get("effective") or str(BEGINNING)
    subject = message.get("index") or message.get("security") or message.get("exchange") or ""
    if message["type"] == "methodology":
        subject = message["name"]
    if message["type"] == "calendar":
        day = f"{message['year']}-01-01"
    if message.get("moves"):
        # It bears on two days, and is found from either.
        return "move", min(day, message["moves"]), subject
    if message["type"] == "fx":
        # The last message for each set of pairs holds, between them, the last rate of every pair.
        subject = sha256(" ".join(sorted(message["rates"])).encode()).hexdigest()[:16]
    return "index" if message["type"] == "derived" else message["type"], day, subject
