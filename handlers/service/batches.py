"""Storing a batch of records once, and releasing the closes that it makes due."""

from dataclasses import dataclass, field
from itertools import groupby

from indexledger.domain.messages.delivery import CloseHeld, ClosesReleased, Offsets, OffsetsRead
from indexledger.domain.messages.parsing import Submission, submission
from indexledger.handlers.commands.intake import Intake
from indexledger.handlers.commands.receipt import Receipt
from indexledger.infra.store.event_store import DELIVERY
from indexledger.projections.delivery import closes_held, offsets_read
from indexledger.projections.session import Session


@dataclass
class Run:
    """What was read of one partition. Its end may lie past its last record, over markers and compacted offsets."""

    start: int
    end: int
    submissions: list[tuple[str, Submission]] = field(default_factory=list)
    """Each with the command that sent it, where that matters."""


def store(session: Session, runs: dict[str, Run], ends: Offsets) -> Receipt | None:
    """Stores nothing, and returns None, if the ledger is not where the batch begins: another worker has been there."""
    read = offsets_read(session.connection)
    if any(read.get(partition, 0) != run.start for partition, run in runs.items()):
        return None
    items = [pair for run in runs.values() for pair in run.submissions]
    receipt = Receipt()

    def take(submissions: list[Submission]) -> None:
        intake = Intake(session)
        intake.receipt = receipt
        intake.take(submissions)

    # One command may revise a row only once, but two commands that happen to share a batch may each do so.
    for _, sent in groupby(items, key=lambda pair: pair[0]):
        take([item for _, item in sent if item.type != "close"])
    closes = (item for _, item in items if item.type == "close")
    held = [
        CloseHeld(record=item.raw.decode(), origin=item.origin, actor=item.actor or "", until=ends) for item in closes
    ]
    moved = {partition: run.end for partition, run in runs.items()}
    session.append(DELIVERY, [*held, OffsetsRead(offsets=moved)])

    waiting = closes_held(session.connection)
    if due := {position: close for position, close in waiting.items() if close.is_due(read | moved)}:
        take([_released(close) for close in due.values()])
        session.append(DELIVERY, [ClosesReleased(positions=tuple(due))])
    return receipt


def _released(close: CloseHeld) -> Submission:
    item = submission(close.origin, close.record.encode())
    item.actor = close.actor
    return item
