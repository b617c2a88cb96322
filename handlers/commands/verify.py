"""Proof that a ledger is sound: its hashes, its arithmetic and its projections."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import orjson
from sqlalchemy import Connection, Row, Table, create_engine, select

from indexledger.domain.errors import InvalidError, shown
from indexledger.handlers.commands.recheck import CheckFailedError, Recheck
from indexledger.infra.store import seals
from indexledger.infra.store.database import Database
from indexledger.infra.store.event_store import decode
from indexledger.infra.store.packing import DamagedError, unpack
from indexledger.infra.store.tables import events, in_pages
from indexledger.projections.fold import Fold
from indexledger.projections.queries import Queries
from indexledger.projections.session import Progress, quietly
from indexledger.projections.tables import PROJECTIONS

UNREADABLE = (DamagedError, LookupError, ArithmeticError, TypeError, ValueError)


@dataclass
class Verdict:
    ok: bool = False
    seal: str | None = None
    problem: str | None = None
    events: int = 0
    levels: int = 0
    """How many were worked out again."""


def verify(database: Database, seal: str | None = None, progress: Progress = quietly) -> Verdict:
    verdict = Verdict()
    # An empty name gives a private database that spills to a temporary file.
    scratch = create_engine("sqlite://", creator=lambda: sqlite3.connect(""))
    try:
        with database.read() as connection, scratch.connect() as fresh:
            PROJECTIONS.create_all(fresh)
            found = _check_chains(connection, seal and seal.strip().lower(), verdict, progress)
            _check_events(connection, Fold(fresh), verdict, progress)
            for table in PROJECTIONS.sorted_tables:
                _compare(table, connection, fresh)
        verdict.ok, verdict.seal = True, found
    except (CheckFailedError, DamagedError, InvalidError) as error:
        verdict.problem = str(error)
    finally:
        scratch.dispose()
    return verdict


def _check_chains(connection: Connection, seal: str | None, verdict: Verdict, progress: Progress) -> str:
    sealed, last = None if seal is None else seals.position_of(seal), Queries(connection).position
    versions: dict[str, int] = {}
    heads: dict[str, bytes] = {}

    def check_seal() -> None:
        if verdict.events == sealed and seals.seal(sealed, heads) != seal:
            raise CheckFailedError(f"the events up to position {sealed} are not those that were sealed")

    check_seal()
    for page in in_pages(connection, events):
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


def _check_events(connection: Connection, fold: Fold, verdict: Verdict, progress: Progress) -> None:
    queries = Queries(connection)
    rechecks: dict[str, Recheck] = {}
    for page in in_pages(connection, events):
        for position, stream, version, topic, *_, stored in page:
            try:
                state = unpack(stored)
                fold.apply(position, stream, version, [decode(topic, state)])
                if stream.startswith("index:"):
                    if stream not in rechecks:
                        rechecks[stream] = Recheck(stream.removeprefix("index:"), queries.messages_at)
                    rechecks[stream].read(topic.partition(".")[0], orjson.loads(state))
            except CheckFailedError as error:
                raise CheckFailedError(f"{error} (position {position})") from None
            except UNREADABLE:
                raise CheckFailedError(
                    f"the event at position {position} ({topic}) does not fit those before it"
                ) from None
        fold.save()
        progress("Checking levels", page[-1].position / verdict.events)
    verdict.levels = sum(recheck.checked for recheck in rechecks.values())


def _compare(table: Table, ledger: Connection, fresh: Connection) -> None:
    for stored, due in zip_longest(_rows(table, ledger), _rows(table, fresh)):
        if stored == due:
            continue
        size = len(table.primary_key)
        if stored is None or due is None or stored[:size] != due[:size]:
            lacks = stored is None or (due is not None and due[:size] < stored[:size])
            problem = f"lacks its row {due[:size]}" if lacks else f"has a row {stored[:size]} that no event gives"
        elif columns := [name for name in table.columns.keys() if _content(stored, name) != _content(due, name)]:  # noqa: SIM118
            where = ", ".join(str(due._mapping[name]) for name in ("index_name", "date") if name in table.columns)
            values = "" if isinstance(value := due._mapping[columns[0]], bytes) else f": the events give {shown(value)}"
            problem = f"has a wrong {columns[0]} in its row {due[0]}" + (f" ({where})" if where else "") + values
        else:
            continue
        raise CheckFailedError(
            f"the projection {table.name} {problem.replace(',)', ')')}; `indexledger rebuild` mends it"
        )


def _rows(table: Table, connection: Connection) -> Iterator[Row[Any]]:
    if "position" in table.primary_key.columns:
        return (row for page in in_pages(connection, table) for row in page)
    # Databases sort text differently, so these few rows are sorted here.
    return iter(sorted(connection.execute(select(table)), key=lambda row: row[: len(table.primary_key)]))


def _content(row: Row[Any], column: str) -> object:
    """Another version of Zstandard may give other bytes for the same content."""
    value = row._mapping[column]
    try:
        return unpack(value) if isinstance(value, bytes) else value
    except DamagedError:
        return value
