"""The main job: take messages in, and let every index act on them."""

import datetime
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from indexledger.domain.errors import NotFoundError, counted, listed
from indexledger.domain.messages.indices import Acknowledgement, Close
from indexledger.domain.messages.parsing import Submission, validated
from indexledger.handlers.commands.intake import Intake
from indexledger.handlers.commands.launch_notes import notes_on_launches
from indexledger.handlers.commands.maintain import maintain_all
from indexledger.handlers.commands.receipt import Receipt
from indexledger.projections.alerts import held_days
from indexledger.projections.cases import cases_changed_since
from indexledger.projections.outgoing import acknowledged_since, alerts_since, held_levels, published_since
from indexledger.projections.queries import Queries
from indexledger.projections.rows import AlertRow, CorrectionRow, LastDayRow, StatusRow
from indexledger.projections.session import Session, open_ledger

MESSAGES_AT_ONCE = 2000


@dataclass
class Outcome:
    receipt: Receipt
    start: int
    """The position before it."""
    position: int
    closed: bool
    """A `close` was among the messages."""
    status: list[StatusRow]
    cases: list[CorrectionRow]
    """Those that were opened, updated or decided."""
    published: list[LastDayRow]
    held: list[LastDayRow]
    """The days that are kept back, with the levels that would go out."""
    alerts: list[AlertRow]
    notes: list[str] = field(default_factory=list)

    @property
    def days(self) -> dict[str, object]:
        return {"published": self.published, "held": self.held, "alerts": self.alerts}

    @property
    def counts(self) -> dict[str, int]:
        receipt = self.receipt
        counts = {"accepted": receipt.accepted, "duplicates": receipt.duplicates, "rejected": receipt.rejected}
        return counts | {"position": self.position}

    @property
    def blocked(self) -> dict[str, str]:
        return {row["index"]: row["blocked"] for row in self.status if row["blocked"]}

    @property
    def failed(self) -> bool:
        return bool(self.receipt.rejected or (self.closed and self.blocked))

    def as_dry_run(self) -> "Outcome":
        """What to report once its transaction has been rolled back."""
        return replace(self, position=self.start, notes=[*self.notes, "this was a dry run, and nothing was stored"])


@contextmanager
def dry_run_location(location: str) -> Iterator[str]:
    """The ledger, or where there is none an empty one that is thrown away, so that a dry run makes no ledger."""
    with ExitStack() as stack:
        try:
            open_ledger(location).close()
        except NotFoundError:
            location = str(Path(stack.enter_context(TemporaryDirectory()), "empty.db"))
        yield location


def ingest(session: Session, submissions: Iterable[Submission], *, revise: bool = False) -> Outcome:
    """Messages with no `close` between them arrive together: the indices see all of them or none."""
    start = session.queries.position
    intake = Intake(session, revise=revise)
    waiting: list[Submission] = []
    weight, closed, seen = 0, False, None
    for item in submissions:
        waiting.append(item)
        weight += item.weight
        is_close = item.type == "close"
        if is_close or weight >= MESSAGES_AT_ONCE:
            intake.take(waiting)
            waiting, weight = [], 0
        if is_close and seen != intake.receipt.accepted:
            maintain_all(session)
            closed, seen = True, intake.receipt.accepted
    intake.take(waiting)
    if seen != intake.receipt.accepted:
        maintain_all(session)
    queries = session.queries
    held = [day for day in held_days(queries) if closed or day["position"] > start]
    return Outcome(
        intake.receipt,
        start,
        queries.position,
        closed,
        queries.status(),
        cases_changed_since(queries, start),
        published_since(queries, start),
        held_levels(queries, held),
        alerts_since(queries, start, held),
        [
            *_notes(intake.receipt, queries),
            *notes_on_launches(session, start),
            *_notes_on_acknowledgements(queries, start),
        ],
    )


def close(session: Session, through: datetime.date | None = None) -> Outcome:
    date = through or session.queries.last_priced_day()
    if date is None:
        raise NotFoundError("the ledger has no prices, so there is no day to close; ingest some first")
    message = validated(Close, {"id": f"close-{date}-{uuid.uuid4().hex[:12]}", "date": date})
    return ingest(session, [Submission("indexledger close", stored=message.as_stored())])


def acknowledge(session: Session, index: str, date: datetime.date, security: str | None, reason: str) -> Outcome:
    """Its outcome's alerts include those that it covers."""
    session.queries.require_index(index)
    fields = {"index": index, "date": date, "security": security, "reason": reason}
    message = validated(Acknowledgement, {"id": f"acknowledgement-{date}-{uuid.uuid4().hex[:12]}", **fields})
    outcome = ingest(session, [Submission("indexledger acknowledge", stored=message.as_stored())])
    of_the_day = session.queries.alerts(index, date, date)
    outcome.alerts += [row for row in of_the_day if row["acknowledged_by"] and row not in outcome.alerts]
    return outcome


def _notes_on_acknowledgements(queries: Queries, start: int) -> Iterator[str]:
    for said in acknowledged_since(queries, start):
        if not said["alerts"]:
            security = queries.cause(said["causes"][0], said["revisions"][0])["message"].get("security")
            what = f"{said['index']} on {said['date']}" + (f" for {security}" if security else "")
            why = said.get("problem") or "the messages before it raise no such alert"
            yield f"the acknowledgement of {what} covers nothing, and will not cover later data: {why}"


def _notes(receipt: Receipt, queries: Queries) -> list[str]:
    notes = []
    if undefined := receipt.indices.difference(queries.index_names()):
        notes.append(f"{listed(undefined)} is not defined yet; its messages are kept until it is")
    if receipt.unknown_exchanges:
        notes.append(
            f"no calendar is called {listed(receipt.unknown_exchanges)}; check the spelling, "
            "as a session or closure applies only to securities of that very exchange"
        )
    if receipt.outdated:
        others = f" and {counted(receipt.outdated - 1, 'other row')}" if receipt.outdated > 1 else ""
        notes.append(
            f"{receipt.outdated_origins[0]}{others}: the ledger holds a later value, which stands; "
            "pass --revise to go back to this one"
        )
    if early := queries.early_close():
        notes.append(early)
    return notes + receipt.notes_on_cases()
