"""Proof that a ledger is sound: its hashes, its arithmetic and its projections."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import orjson

from indexledger.domain.errors import InvalidError, listed
from indexledger.handlers.commands.proof.figures import CheckFailedError, Step
from indexledger.handlers.commands.proof.proof import Proof
from indexledger.handlers.commands.recalculation import Difference, differences
from indexledger.infra.store import seals
from indexledger.infra.store.database import Database
from indexledger.infra.store.event_store import INBOX, decode
from indexledger.infra.store.packing import DamagedError, unpack
from indexledger.infra.store.stored_rows import StoredRow, event_pages
from indexledger.projections.fold import Fold
from indexledger.projections.queries import Queries
from indexledger.projections.session import Progress, Session, quietly
from indexledger.projections.whole_tables import check_projections, scratch_projections

UNREADABLE = (DamagedError, LookupError, ArithmeticError, TypeError, ValueError)


@dataclass
class Verdict:
    ok: bool = False
    seal: str | None = None
    problem: str | None = None
    events: int = 0
    levels: int = 0
    """How many were worked out again."""
    differences: list[Difference] | None = None
    """Between what was published and a recalculation from the messages. None if there was no recalculation."""

    def recalculate(self, ledger: Session, progress: Progress = quietly) -> None:
        self.differences = found = differences(ledger, progress)
        if found:
            names, first = listed({row["index"] for row in found}), min(row["date"] for row in found)
            self.ok = False
            self.problem = (
                f"from {first} on, the recalculation differs from what was published for {names}; "
                "`indexledger recalculate`, run on the ledger, opens a case for those days"
            )


def verify(
    database: Database, seal: str | None = None, progress: Progress = quietly, *, recalculate: bool = False
) -> Verdict:
    verdict = Verdict()
    try:
        with database.read() as connection, scratch_projections() as fresh:
            found = _check_chains(Queries(connection), seal and seal.strip().lower(), verdict, progress)
            _check_events(Queries(connection), Fold(fresh), verdict, progress)
            check_projections(connection, fresh)
            verdict.ok, verdict.seal = True, found
            if recalculate:
                verdict.recalculate(Session(connection), progress)
    except (CheckFailedError, DamagedError, InvalidError) as error:
        verdict.ok, verdict.problem = False, str(error)
    return verdict


def _check_chains(queries: Queries, seal: str | None, verdict: Verdict, progress: Progress) -> str:
    sealed, last = None if seal is None else seals.position_of(seal), queries.position
    versions: dict[str, int] = {}
    heads: dict[str, bytes] = {}

    def check_seal() -> None:
        if verdict.events == sealed and seals.seal(sealed, heads) != seal:
            raise CheckFailedError(f"the events up to position {sealed} are not those that were sealed")

    check_seal()
    for page in event_pages(queries.connection):
        for position, stream, version, topic, recorded_at, actor, stored_hash, state in page:
            if position != verdict.events + 1:
                raise CheckFailedError(f"the event at position {verdict.events + 1} is missing")
            if version != versions.get(stream, 0) + 1:
                raise CheckFailedError(f"the event at position {position} is out of order in the stream {stream}")
            try:
                digest = seals.digest(position, stream, version, topic, recorded_at, actor, unpack(state))
            except DamagedError:
                digest = b""
            versions[stream], heads[stream] = version, seals.link(heads.get(stream, seals.NO_HASH), digest)
            if heads[stream] != stored_hash:
                raise CheckFailedError(
                    f"the event at position {position} ({topic} in {stream}) does not match its hash"
                )
            verdict.events = position
            check_seal()
        progress("Checking hashes", verdict.events / last)
    if sealed is not None and sealed > verdict.events:
        raise CheckFailedError(f"the seal covers {sealed} events, and the ledger has only {verdict.events}")
    return seals.seal(verdict.events, heads)


def _check_events(queries: Queries, fold: Fold, verdict: Verdict, progress: Progress) -> None:
    proof = _surveyed(queries)
    for page in event_pages(queries.connection):
        for row in page:
            with _reading(row):
                state = unpack(row.state)
                fold.apply(row.position, row.stream, row.version, [decode(row.topic, state)])
                if row.stream.startswith("index:"):
                    proof.check(row.stream.removeprefix("index:"), _step(row, state))
        fold.save()
        progress("Checking levels", page[-1].position / verdict.events)
    verdict.levels = proof.finish()


def _surveyed(queries: Queries) -> Proof:
    proof = Proof(lambda position: queries.event(position)["message"])
    for page in event_pages(queries.connection, [INBOX]):
        for row in page:
            with _reading(row):
                if message := orjson.loads(unpack(row.state)).get("message"):
                    proof.file(row.position, row.actor, message)
    for page in event_pages(queries.connection):
        for row in page:
            if proof.surveys(row.stream, row.topic.partition(".")[0]):
                with _reading(row):
                    proof.survey(row.stream, _step(row, unpack(row.state)))
    return proof


def _step(row: StoredRow, state: bytes) -> Step:
    return Step(row.position, row.topic.partition(".")[0], orjson.loads(state))


@contextmanager
def _reading(row: StoredRow) -> Iterator[None]:
    try:
        yield
    except UNREADABLE:
        raise CheckFailedError(
            f"the event at position {row.position} ({row.topic}) does not fit those before it"
        ) from None
