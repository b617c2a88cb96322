"""How far the ledger has read its input topics, and the closes that wait for it to read further."""

from dataclasses import dataclass

from indexledger.domain.event import Event

Offsets = dict[str, int]
"""The next offset of each partition, by "topic/partition"."""


@dataclass(kw_only=True)
class OffsetsRead(Event, topic="OffsetsRead.1"):
    offsets: Offsets


@dataclass(kw_only=True)
class CloseHeld(Event, topic="CloseHeld.1"):
    """Order holds only within a partition, so a close may have overtaken the prices that were sent before it."""

    record: str
    origin: str
    actor: str
    until: Offsets
    """The end of every input partition when the close was read."""

    def is_due(self, read: Offsets) -> bool:
        return all(read.get(partition, 0) >= end for partition, end in self.until.items())


@dataclass(kw_only=True)
class ClosesReleased(Event, topic="ClosesReleased.1"):
    positions: tuple[int, ...]
