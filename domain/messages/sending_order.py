"""Putting records from many partitions back into the order in which they were sent."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from indexledger.domain.messages.delivery import HeldRecord, Postmark
from indexledger.domain.messages.parsing import Submission, submission


@dataclass(eq=False)
class Received:
    postmark: Postmark
    item: Submission
    command: str = ""
    """The command that sent it, if that was one which revises."""

    def as_held(self) -> HeldRecord:
        item = self.item
        return HeldRecord(
            postmark=self.postmark,
            raw=item.raw.decode("latin-1"),
            origin=item.origin,
            actor=item.actor or "",
            command=self.command,
            reason=item.reason,
            row=item.row,
            by_content=item.by_content,
            revise=item.revise,
        )

    @classmethod
    def from_held(cls, held: HeldRecord) -> "Received":
        raw = held.raw.encode("latin-1")
        item = Submission(held.origin, raw, reason=held.reason) if held.reason else submission(held.origin, raw)
        item.actor, item.row, item.by_content, item.revise = held.actor, held.row, held.by_content, held.revise
        return cls(held.postmark, item, held.command)


def in_sending_order(records: Iterable[Received], is_due: Callable[[Postmark], bool]) -> list[Received]:
    """Those that are due: by offset within a partition, and by time between partitions.

    A parcel counts as one record, at the place of its last.
    """
    parcels: dict[str, list[Received]] = defaultdict(list)
    partitions: dict[str, list[Received]] = defaultdict(list)
    for record in records:
        postmark = record.postmark
        if postmark.parcel:
            parcels[postmark.parcel].append(record)
        if (postmark.is_last or not postmark.parcel) and is_due(postmark):
            partitions[postmark.partition].append(record)
    queues = (sorted(queue, key=lambda record: record.postmark.offset) for _, queue in sorted(partitions.items()))
    ordered = []
    for record in heapq.merge(*queues, key=lambda record: (record.postmark.time, record.postmark.number)):
        whole = parcels.pop(record.postmark.parcel, []) if record.postmark.parcel else [record]
        ordered += sorted(whole, key=lambda record: record.postmark.number)
    return ordered
