"""The way in: a ledger's or a pack's events are surveyed once, and then checked."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Context, localcontext

from indexledger.handlers.commands.proof.figures import Details, Step
from indexledger.handlers.commands.proof.follower import Follower
from indexledger.handlers.commands.proof.messages import Inbox
from indexledger.handlers.commands.proof.survey import Survey

EXACT_ENOUGH = Context(prec=200)
SURVEYED = ("InboxRead", "HistoryRestated", "IndexLaunched", "RulesChanged", "CaseOpened", "CaseUpdated", "CaseDecided")


class Proof:
    """Give it every message with `file`, then every event with `survey`, then every event again with `check`.

    `read` gives the message at a position. Without `has_every_message`, days are not held to the messages.
    """

    def __init__(self, read: Callable[[int], Details], has_every_message: bool = True) -> None:
        self._inbox, self._has_every_message = Inbox(read), has_every_message
        self._parents: set[str] = set()
        self._surveys = defaultdict[str, Survey](Survey)
        self._followers: dict[str, Follower] = {}

    def file(self, position: int, sender: str, message: Details) -> None:
        self._inbox.file(position, sender, message)
        if message["type"] == "derived" and "parent" in message:
            self._parents.add(f"index:{message['parent']}")

    def surveys(self, stream: str, kind: str) -> bool:
        """Whether `survey` has any use for an event."""
        return kind in (*SURVEYED, "CalendarRecorded") or (kind == "LevelPublished" and stream in self._parents)

    def survey(self, stream: str, step: Step) -> None:
        if stream.startswith("case:"):
            self._surveys[step.details["index"]].cases[step.details["case"]].take(step, self._inbox)
        elif step.kind == "CalendarRecorded":
            self._inbox.years[step.details["exchange"], step.details["year"]] = step.details.get("days", {})
        elif stream.startswith("index:"):
            self._surveys[stream.removeprefix("index:")].take(step, stream in self._parents)

    def check(self, index: str, step: Step) -> None:
        if index not in self._followers:
            self._followers[index] = Follower(index, self._surveys, self._inbox, self._has_every_message)
        with localcontext(EXACT_ENOUGH):
            self._followers[index].read(step)

    def finish(self) -> int:
        """How many levels were worked out again."""
        with localcontext(EXACT_ENOUGH):
            for follower in self._followers.values():
                follower.finish()
        return sum(follower.levels.checked for follower in self._followers.values())
