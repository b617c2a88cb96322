"""Which messages stood for an index. Only their places are kept in memory, and their content is read when needed."""

import datetime
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from indexledger.handlers.commands.proof.figures import ALWAYS, Details

ACTIONS = (
    "dividend",
    "spin_off",
    "rights",
    "buyback",
    "merger",
    "delisting",
    "split",
    "stock_dividend",
    "share_change",
    "succession",
)
"""In the order in which a day applies them."""
_date = attrgetter("date")


class Filed(NamedTuple):
    date: str
    position: int
    id: str
    revision: int
    type: str
    subject: str
    sender: str

    def __str__(self) -> str:
        return f'the message "{self.id}"' + (f" (revision {self.revision})" if self.revision > 1 else "")


class Inbox:
    def __init__(self, read: Callable[[int], Details]) -> None:
        self.read = lru_cache(maxsize=16)(read)
        self.read_short = lru_cache(maxsize=4096)(read)
        """For all but prices, which are long and would crowd out the descriptions that every index asks for."""
        self.at: dict[int, Filed] = {}
        self.revisions = defaultdict[str, list[Filed]](list)
        self.shelves = defaultdict[str, list[Filed]](list)
        """By date, then by arrival. There is one for each type, but one for all actions, and one for each security."""
        self.exchanges: set[str] = set()
        """All that any security has been said to trade on."""
        self.years: dict[tuple[str, int], Details] = {}
        """Each exchange's planned holidays, as the ledger recorded them."""

    def file(self, position: int, sender: str, message: Details) -> None:
        kind = "cancelled" if message.get("cancelled") else message["type"]
        date = message.get("ex_date") or message.get("date") or message.get("effective") or ALWAYS
        subject = message.get("index") or message.get("security") or ""
        filed = Filed(date, position, message["id"], message.get("revision", 1), kind, subject, sender)
        self.at[position] = filed
        self.revisions[filed.id].append(filed)
        insort(self.shelves["action" if kind in ACTIONS else kind], filed)
        if kind == "succession":
            insort(self.shelves[f"into {message['successor']}"], filed)
            insort(self.shelves[f"out of {subject}"], filed)
        if kind == "security":
            insort(self.shelves[f"security {subject}"], filed)
            self.exchanges |= {message["exchange"]} if "exchange" in message else set()


@dataclass(frozen=True)
class Sight:
    """The inbox up to a position, without the messages that cases keep from an index."""

    inbox: Inbox
    through: int
    hidden: frozenset[int]
    by_arrival: int = 0
    """Up to this position a revision overrides other messages in all that it gives, as in the first edition."""

    def revision_of(self, name: str) -> Filed | None:
        """The one that stands."""
        for filed in reversed(self.inbox.revisions.get(name, ())):
            if self.sees(filed):
                return filed
        return None

    def sees(self, filed: Filed) -> bool:
        return filed.position <= self.through and filed.position not in self.hidden

    def dated(self, shelf: str, after: str, through: str) -> list[Filed]:
        row = self.inbox.shelves.get(shelf, [])
        found = row[bisect_right(row, after, key=_date) : bisect_right(row, through, key=_date)]
        return [filed for filed in found if self.revision_of(filed.id) is filed]

    def on(self, shelf: str, date: str) -> list[Filed]:
        return self.dated(shelf, days_before(date, 1), date)

    def read(self, filed: Filed) -> Details:
        return (self.inbox.read if filed.type == "prices" else self.inbox.read_short)(filed.position)


def named(messages: Iterable[Filed]) -> str:
    return " and ".join(map(str, messages)) or "no message"


@lru_cache(maxsize=64)
def days_before(date: str, days: int) -> str:
    return str(datetime.date.fromisoformat(date) - datetime.timedelta(days))
