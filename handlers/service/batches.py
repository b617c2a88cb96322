"""Storing a batch of records once, and letting into the inbox those before which nothing is unread.

Whatever was sent before a record lies before the ends that the partitions had at any later moment. So the inbox grows
from one such set of ends to another, and an index may act on it at any time.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from indexledger.domain.messages.delivery import (
    CloseHeld,
    ClosesReleased,
    EndsAwaited,
    HoldsEnded,
    Offsets,
    OffsetsRead,
    Postmark,
    RecordsHeld,
    reaches,
)
from indexledger.domain.messages.parsing import Submission, submission
from indexledger.domain.messages.sending_order import Received, in_sending_order
from indexledger.handlers.commands.ingest import MESSAGES_AT_ONCE
from indexledger.handlers.commands.intake import Intake
from indexledger.handlers.commands.receipt import Receipt
from indexledger.infra.store.event_store import DELIVERY
from indexledger.projections.delivery import (
    closes_held,
    ends_awaited,
    offsets_read,
    parcels_silent_since,
    records_held,
    whole_parcels,
)
from indexledger.projections.losses import open_losses
from indexledger.projections.session import Session

GIVE_UP_AFTER = 3600
"""Seconds without a record of an unfinished parcel."""
UNFINISHED = "the `produce` that sent it did not finish; send its files again"


@dataclass
class Run:
    """What was read of one partition. Its end may lie past its last record, over markers and compacted offsets."""

    start: int
    end: int
    records: list[Received] = field(default_factory=list)


def at_one_moment(ask_for_ends: Callable[[], Offsets]) -> Offsets | None:
    """Brokers answer one by one, so only two like answers show one moment. If none come, another batch will."""
    ends = ask_for_ends()
    for _ in range(3):
        earlier, ends = ends, ask_for_ends()
        if ends == earlier:
            return ends
    return None


def store(session: Session, runs: dict[str, Run], ends: Offsets | None) -> Receipt | None:
    """Stores nothing, and returns None, if the ledger is not where the batch begins: another worker has been there."""
    read = offsets_read(session.connection)
    if any(read.get(partition, 0) != run.start for partition, run in runs.items()):
        return None
    session.append(DELIVERY, [OffsetsRead(offsets={partition: run.end for partition, run in runs.items()})])
    return release(session, [record for run in runs.values() for record in run.records], ends)


def release(session: Session, fresh: Sequence[Received] = (), ends: Offsets | None = None) -> Receipt:
    """Takes in what is due, of the records that are held and the fresh ones, and holds the rest."""
    read, receipt = offsets_read(session.connection), Receipt()
    if open_losses(session.connection):  # What was lost may have been sent before any of them.
        session.append(DELIVERY, [] if ends is None else [EndsAwaited(ends=ends)])
        _hold(session, fresh)
        return receipt
    reached = {at: one.ends for at, one in ends_awaited(session.connection).items() if reaches(read, one.ends)}
    due = list(reached.values())
    if ends is not None and reaches(read, ends):
        due.append(ends)
        _give_up_on_unfinished(session, fresh, receipt)
    elif ends is not None:
        session.append(DELIVERY, [EndsAwaited(ends=ends)])
    if due:
        furthest = {partition: max(one.get(partition, 0) for one in due) for partition in read}
        fresh = _take_what_is_due(session, fresh, furthest, read, receipt)
        _end_holds(session, list(reached))
    _hold(session, fresh)
    return receipt


def _take_what_is_due(
    session: Session, fresh: Sequence[Received], ends: Offsets, read: Offsets, receipt: Receipt
) -> list[Received]:
    """Returns the records that no hold covers any longer, and that must still wait."""

    def is_due(postmark: Postmark) -> bool:
        # An offset beyond what was read dates from before its partition was begun again.
        return not ends[postmark.partition] <= postmark.offset < read[postmark.partition]

    parcels = {"", *whole_parcels(session.connection), *(one.postmark.parcel for one in fresh if one.postmark.is_last)}
    holds = {
        position: list(map(Received.from_held, hold.records))
        for position, hold in records_held(session.connection, parcels).items()
    }
    ordered = in_sending_order([*(record for hold in holds.values() for record in hold), *fresh], is_due)
    # One command may revise a row only once, but two commands that are released together may each do so.
    for _, sent in groupby(ordered, key=lambda record: record.command):
        _take(session, [record.item for record in sent], receipt)
    if closes := {at: close for at, close in closes_held(session.connection).items() if close.is_due(ends)}:
        _take(session, [_released(close) for close in closes.values()], receipt)
        session.append(DELIVERY, [ClosesReleased(positions=tuple(closes))])
    taken = set(ordered)
    opened = {position: hold for position, hold in holds.items() if not taken.isdisjoint(hold)}
    _end_holds(session, list(opened))
    return [record for hold in (*opened.values(), fresh) for record in hold if record not in taken]


def _give_up_on_unfinished(session: Session, fresh: Sequence[Received], receipt: Receipt) -> None:
    """Only for a ledger that has just read everything, as then their last records are not in Kafka."""
    silent = parcels_silent_since(session.connection, int((time.time() - GIVE_UP_AFTER) * 1e6))
    if dead := silent - whole_parcels(session.connection) - {record.postmark.parcel for record in fresh}:
        holds = records_held(session.connection, dead)
        records = (replace(record, reason=UNFINISHED) for hold in holds.values() for record in hold.records)
        _take(session, [Received.from_held(record).item for record in records], receipt)
        _end_holds(session, list(holds))


def _take(session: Session, submissions: Sequence[Submission], receipt: Receipt) -> None:
    intake = Intake(session)
    intake.receipt = receipt
    for first in range(0, len(submissions), MESSAGES_AT_ONCE):
        intake.take(submissions[first : first + MESSAGES_AT_ONCE])


def _hold(session: Session, records: Sequence[Received]) -> None:
    parcels = defaultdict(list)
    for record in records:
        parcels[record.postmark.parcel].append(record)
    holds = [
        RecordsHeld(
            parcel=parcel,
            records=[record.as_held() for record in held],
            closes=sum(record.item.type == "close" for record in held),
        )
        for parcel, held in parcels.items()
    ]
    session.append(DELIVERY, holds)


def _end_holds(session: Session, positions: Sequence[int]) -> None:
    if positions:
        session.append(DELIVERY, [HoldsEnded(positions=tuple(positions))])


def _released(close: CloseHeld) -> Submission:
    item = submission(close.origin, close.record.encode())
    item.actor = close.actor
    return item
