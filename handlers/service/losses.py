"""Recording what Kafka has lost, and a person's acceptance of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from indexledger.domain.errors import NotFoundError, RefusedError
from indexledger.domain.messages.delivery import (
    ClosesReleased,
    EndsAwaited,
    HeldRecord,
    HoldsEnded,
    Offsets,
    OffsetsRead,
)
from indexledger.domain.messages.losses import LossAccepted, RecordsLost, TopicsIdentified
from indexledger.handlers.commands.maintain import maintain_all
from indexledger.handlers.service.batches import release
from indexledger.infra.store.event_store import DELIVERY, LOSSES
from indexledger.projections.delivery import all_records_held, closes_held, ends_awaited, offsets_read
from indexledger.projections.losses import LossRow, losses, topic_ids
from indexledger.projections.session import Session


@dataclass(frozen=True)
class Survey:
    """What the brokers hold."""

    ids: dict[str, str]
    starts: Offsets
    """Of this worker's partitions only. Another worker may have fetched its records before they were deleted."""
    ends: Offsets


@dataclass(frozen=True)
class Gap:
    headline: str
    what: str
    place: Mapping[str, object]
    read_on_from: Offsets


def gaps(known: dict[str, str], read: Offsets, now: Survey) -> list[Gap]:
    """Where the topics do not go on from what the ledger has read."""
    if remade := [topic for topic, its_id in now.ids.items() if known.get(topic, its_id) != its_id]:
        return [_made_again(topic, read | now.ends) for topic in remade]
    found = []
    for name, start in now.starts.items():
        offset, end = read.get(name, 0), now.ends[name]
        if offset > end:
            headline = "a partition ends before what the ledger has read; reading it again"
            what = f"{name} was cut back to offset {end}, though the ledger had read to {offset}"
            found.append(Gap(headline, what, {"partition": name}, {name: start}))
        elif offset < start:
            headline = "Kafka has deleted records that the ledger never read"
            what = f"Kafka deleted offsets {offset} to {start - 1} of {name} unread"
            found.append(Gap(headline, what, {"partition": name, "first": offset, "last": start - 1}, {name: start}))
    return found


def _made_again(topic: str, partitions: Offsets) -> Gap:
    headline = "a topic was deleted and made again; reading it from its start"
    starts = {name: 0 for name in partitions if name.startswith(f"{topic}/")}
    return Gap(headline, f"the topic {topic} was deleted and made again", {"topic": topic}, starts)


def record(session: Session, known: dict[str, str], read: Offsets, now: Survey) -> dict[int, Gap]:
    """The ledger stood at `known` and `read` before the survey. If it has moved, another worker has been there."""
    connection, found = session.connection, gaps(known, read, now)
    moved, stored = {name: at for gap in found for name, at in gap.read_on_from.items()}, offsets_read(connection)
    if topic_ids(connection) != known or any(stored.get(name) != read.get(name) for name in moved):
        return {}
    if new := dict(now.ids.items() - known.items()):
        session.append(LOSSES, [TopicsIdentified(ids=dict(sorted(new.items())))])
    numbered = dict(enumerate(found, len(losses(connection)) + 1))
    if numbered:
        session.append(LOSSES, [RecordsLost(loss=number, what=gap.what) for number, gap in numbered.items()])
        session.append(DELIVERY, [OffsetsRead(offsets=moved)])
        _hold_anew(session, {name: stored[name] for name, at in moved.items() if at < stored.get(name, 0)}, now.ends)
    return numbered


def _hold_anew(session: Session, rewound: Offsets, ends: Offsets) -> None:
    """`rewound` is how far the partitions that begin again had been read. Their offsets now mean other records."""

    def before_the_new(held: HeldRecord) -> HeldRecord:
        offset = held.postmark.offset - rewound.get(held.postmark.partition, 0)
        return replace(held, postmark=replace(held.postmark, offset=offset))

    connection = session.connection
    holds = all_records_held(connection) if rewound else {}
    again = [replace(hold, records=list(map(before_the_new, hold.records))) for hold in holds.values()]
    ended = HoldsEnded(positions=(*ends_awaited(connection), *holds))
    session.append(DELIVERY, [ended, *again, EndsAwaited(ends=ends)])
    if closes := closes_held(connection):
        later = [replace(close, until=ends) for close in closes.values()]
        session.append(DELIVERY, [ClosesReleased(positions=tuple(closes)), *later])


def accept(session: Session, numbers: Sequence[int], reason: str) -> list[LossRow]:
    """Once no loss is left open, the records that were held take effect, and the indices publish."""
    if not reason.strip():
        raise RefusedError("accepting a loss needs a reason")
    known = {row["loss"]: row for row in losses(session.connection)}
    for number in numbers:
        if number not in known:
            raise NotFoundError(f"there is no loss {number}; `indexledger topics losses` lists them")
        if who := known[number]["accepted_by"]:
            raise RefusedError(f"loss {number} was accepted already, by {who}")
    reason = reason.encode(errors="replace").decode()
    session.append(LOSSES, [LossAccepted(loss=number, reason=reason) for number in sorted(set(numbers))])
    release(session)
    maintain_all(session)
    return [row for row in losses(session.connection) if row["loss"] in numbers or not row["accepted_by"]]
