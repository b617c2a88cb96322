"""How far the ledger has read its input topics, and the records that wait for it to read further."""

from dataclasses import dataclass

from indexledger.domain.event import Event

Offsets = dict[str, int]
"""The next offset of each partition, by "topic/partition"."""


def reaches(read: Offsets, ends: Offsets) -> bool:
    return all(read.get(partition, 0) >= end for partition, end in ends.items())


@dataclass(kw_only=True)
class OffsetsRead(Event, topic="OffsetsRead.1"):
    offsets: Offsets


@dataclass(kw_only=True)
class CloseHeld(Event, topic="CloseHeld.1"):
    """From the first release, which held only closes. One that is still held is released like any other record."""

    record: str
    origin: str
    actor: str
    until: Offsets
    """The end of every input partition when the close was read."""

    def is_due(self, read: Offsets) -> bool:
        return reaches(read, self.until)


@dataclass(kw_only=True)
class ClosesReleased(Event, topic="ClosesReleased.1"):
    positions: tuple[int, ...]


@dataclass(kw_only=True)
class Postmark:
    """Where and when a record reached Kafka."""

    partition: str
    offset: int
    time: int
    parcel: str = ""
    """Names what one `produce` sent up to a close or to its end. It takes effect whole."""
    number: int = 0
    """Its place among all that this `produce` sent."""
    is_last: bool = False
    """It ends its parcel, and was sent only when Kafka had the rest."""


@dataclass(kw_only=True)
class HeldRecord:
    postmark: Postmark
    raw: str
    """One character for each byte, as a bad record need not be UTF-8."""
    origin: str
    actor: str
    command: str = ""
    reason: str = ""
    row: bool = False
    by_content: bool = False
    revise: bool = False


@dataclass(kw_only=True)
class RecordsHeld(Event, topic="RecordsHeld.1"):
    """Order holds only within a partition, so they may have overtaken what was sent before them."""

    parcel: str
    records: list[HeldRecord]
    closes: int
    """How many of them are closes."""


@dataclass(kw_only=True)
class EndsAwaited(Event, topic="EndsAwaited.1"):
    """The end of every input partition at one moment. What lies before them can take effect once it is all read."""

    ends: Offsets


@dataclass(kw_only=True)
class HoldsEnded(Event, topic="HoldsEnded.1"):
    positions: tuple[int, ...]
    """Of `RecordsHeld` and `EndsAwaited` events."""
