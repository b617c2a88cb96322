"""The Index aggregate: its book, how far it has read the inbox, and whether it is waiting."""

import datetime
from dataclasses import dataclass, field

from indexledger.domain.event import Cause, Event
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import DayEvent
from indexledger.domain.messages.field_types import Amount

FALLEN_TO_ZERO = "its level has fallen to zero"


@dataclass(kw_only=True)
class InboxRead(Event, topic="InboxRead.1"):
    through: int


@dataclass(kw_only=True)
class IndexBlocked(Event, topic="IndexBlocked.1"):
    date: datetime.date
    reason: str


@dataclass(frozen=True)
class Alert:
    security: str | None
    kind: str
    text: str
    figures: str
    """A digest of all that it rests on. Empty if only its published words are known."""


@dataclass(kw_only=True)
class DayHeld(Event, topic="DayHeld.1"):
    """Follows an IndexBlocked, with the day that would have gone out. None of it is published."""

    date: datetime.date
    levels: dict[str, Amount]
    alerts: tuple[Alert, ...]


@dataclass(kw_only=True)
class AlertsAcknowledged(Event, topic="AlertsAcknowledged.1"):
    """What an acknowledgement covers, which may be nothing."""

    date: datetime.date
    causes: tuple[Cause, ...]
    by: str
    reason: str
    alerts: tuple[Alert, ...]
    problem: str | None = None
    """Why the day could not be calculated when it was sent."""


@dataclass(kw_only=True)
class IndexResumed(Event, topic="IndexResumed.1"):
    date: datetime.date


@dataclass(kw_only=True)
class IndexTerminated(Event, topic="IndexTerminated.1"):
    date: datetime.date
    """Its last day."""
    causes: tuple[Cause, ...] = ()
    notice: str


@dataclass(kw_only=True)
class ReviewAnnounced(Event, topic="ReviewAnnounced.1"):
    date: datetime.date
    kind: str
    announcement: datetime.date
    effective: datetime.date
    joiners: tuple[str, ...] = ()
    leavers: tuple[str, ...] = ()


@dataclass(frozen=True)
class ComingChange:
    effective: datetime.date
    kind: str
    """`addition` or `deletion`."""
    security: str
    reason: str


@dataclass(kw_only=True)
class ChangesAnnounced(Event, topic="ChangesAnnounced.1"):
    """All that the rules have settled for the days after `date`. It takes the place of the list before it."""

    date: datetime.date
    changes: tuple[ComingChange, ...] = ()


@dataclass(kw_only=True)
class HistoryRestated(Event, topic="HistoryRestated.1"):
    """Supersedes every day from `date`. The days that take their place follow it."""

    date: datetime.date
    causes: tuple[Cause, ...]
    case: str | None
    """None where no published number changes, and only what the index remembers does."""
    book: Book
    """As it stood at the last close that is kept."""


Notice = (
    IndexBlocked | IndexResumed | IndexTerminated | ReviewAnnounced | ChangesAnnounced | DayHeld | AlertsAcknowledged
)
"""The events of an index's trail that change no number."""


@dataclass
class Index:
    version: int = 0
    read: int = 0
    blocked: str | None = None
    ended: datetime.date | None = None
    book: Book = field(default_factory=Book)

    def apply(self, event: Event) -> None:
        match event:
            case DayEvent():
                event.apply(self.book)
            case InboxRead():
                self.read = event.through
            case IndexBlocked():
                self.blocked = event.reason
            case IndexResumed():
                self.blocked = self.ended = None
            case IndexTerminated():
                self.blocked, self.ended = None, event.date
            case ReviewAnnounced() | ChangesAnnounced() | DayHeld() | AlertsAcknowledged():
                pass
            case HistoryRestated():
                self.book = event.book.copy()
            case IndexSnapshot():
                self.read, self.blocked, self.ended, self.book = (
                    event.read,
                    event.blocked,
                    event.ended,
                    event.book.copy(),
                )
            case _:
                raise TypeError(f"{event.TOPIC} is not an event of an index")


@dataclass(kw_only=True)
class IndexSnapshot(Event, topic="IndexSnapshot.1"):
    """Stands for all events before it. Disposable: it is kept beside the stream, not in it."""

    read: int
    blocked: str | None
    ended: datetime.date | None = None
    book: Book
