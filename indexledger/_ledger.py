"""The Python API: a ledger that takes files, dicts and DataFrames, and answers in DataFrames."""

import datetime
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from decimal import Decimal
from types import TracebackType
from typing import Any, Literal, Self

import pandas as pd

from indexledger.domain.errors import BlockedError, InvalidError, shown
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.field_types import calendar_date
from indexledger.handlers.actors import default_actor
from indexledger.handlers.commands import decide, ingest
from indexledger.handlers.exports import DATES
from indexledger.handlers.queries import methodologies
from indexledger.infra.reader.options import Options
from indexledger.infra.reader.sources import opened
from indexledger.infra.store.database import Database
from indexledger.projections.cases import corrections
from indexledger.projections.moments import KnownAt
from indexledger.projections.queries import reading
from indexledger.projections.session import open_ledger, writing

_AMOUNTS = ["pr", "tr", "ntr", "divisor", "impact_bp", "shares_now", "weight_now"]
Day = str | datetime.date | None
Source = (
    str
    | os.PathLike[str]
    | Mapping[str, Any]
    | Message
    | pd.DataFrame
    | pd.Series
    | Iterable[Mapping[str, Any] | Message]
    | Sequence[str | os.PathLike[str]]
)
"""A file, a table, a message, or several messages or files."""


@dataclass(frozen=True)
class Result:
    """What came of `Ledger.ingest` or `Ledger.close`."""

    accepted: int
    duplicates: int
    rejected: int
    position: int
    """Pass it as `known_at` to get the answers of this moment for ever."""
    rejections: list[str]
    """The first few, each with its place and reason. `Ledger.rejected` has all."""
    blocked: dict[str, str]
    cases: dict[str, str]
    """The status of each case that was opened or changed."""
    notes: list[str]


class Ledger:
    """A ledger at a path or a `postgresql://` URL. It is made by the first `ingest`, never by a query.

    Amounts come as floats, or with `exact=True` as decimals. `known_at` is a position or a time.
    """

    def __init__(self, location: str | os.PathLike[str] | None = None, *, actor: str | None = None) -> None:
        self._location = os.fspath(location or os.environ.get("INDEXLEDGER_DB") or "indexledger.db")
        self._actor = actor
        self._opened: Database | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        """Lets go of the database. The ledger opens again if it is used again."""
        if self._opened:
            self._opened.close()
            self._opened = None

    def ingest(
        self,
        *sources: Source,
        revise: bool = False,
        strict: bool = True,
        security: str | None = None,
        pair: str | None = None,
        index: str | None = None,
        effective: Day = None,
        base_date: Day = None,
        actions: bool = False,
        type: str | None = None,
        columns: Mapping[str, str] | None = None,
        ignore: Sequence[str] = (),
        dates: Literal["dmy", "mdy", "ymd"] | None = None,
        decimal: Literal["point", "comma"] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> Result:
        """Takes the sources in, in order, as the command does. The options say how tables are to be read.

        With `strict`, a rejected message, or an index that a close leaves waiting, raises after the rest is stored.
        """
        days = _day("effective", effective), _day("base_date", base_date)
        ignore = [ignore] if isinstance(ignore, str) else ignore
        options = Options(
            security, pair, index, *days, actions, type, columns or {}, tuple(ignore), dates, decimal, encoding, sheet
        )
        with ExitStack() as files:
            read = [opened(source, number, files, options) for number, source in enumerate(_each(sources), 1)]
            with writing(self._database(create=True), self._actor or default_actor()) as session:
                outcome = ingest.ingest(session, (item for items, _ in read for item in items), revise=revise)
            outcome.notes[:0] = [note for _, notes in read for note in notes()]
        return _result(outcome, strict)

    def close(self, through: Day = None, *, strict: bool = True) -> Result:
        """Publishes every trading day up to a date, by default the last with prices."""
        with writing(self._database(), self._actor or default_actor()) as session:
            outcome = ingest.close(session, _day("through", through))
        return _result(outcome, strict)

    def decide(self, case: str, verdict: Literal["restate", "forward", "reject"], reason: str) -> None:
        """Decides a pending case. Refused for an actor who submitted one of its messages."""
        with writing(self._database(), self._actor or default_actor()) as session:
            decide.decide(session, case, verdict, reason)

    def levels(
        self,
        index: str,
        start: Day = None,
        end: Day = None,
        *,
        known_at: KnownAt = None,
        as_published: bool = False,
        exact: bool = False,
    ) -> pd.DataFrame:
        """By date: `pr`, `tr`, `ntr`, `divisor` and `back_tested`."""
        with reading(self._database(), _moment(known_at)) as queries:
            rows = queries.levels(index, _day("start", start), _day("end", end), as_published=as_published)
        return _frame(rows, exact, "date", "pr", "tr", "ntr", "divisor", "back_tested")

    def holdings(
        self, index: str, as_of: Day = None, *, at_open: bool = False, known_at: KnownAt = None, exact: bool = False
    ) -> pd.DataFrame:
        """By security, the largest first: `ticker`, `shares`, `price` and `weight`."""
        with reading(self._database(), _moment(known_at)) as queries:
            return _frame(queries.holdings(index, _day("as_of", as_of), at_open=at_open), exact, "security")

    def events(
        self, index: str, start: Day = None, end: Day = None, *, security: str | None = None, known_at: KnownAt = None
    ) -> pd.DataFrame:
        """By position. `details` holds each event's own figures, as exact text."""
        shared = "position", "recorded_at", "date", "event", "security", "summary", "causes", "superseded", "actor"
        with reading(self._database(), _moment(known_at)) as queries:
            found = queries.events(index, _day("start", start), _day("end", end), security=security)
        rows = [{name: row.pop(name) for name in shared} | {"details": row} for row in found]
        return _frame(rows, False, *shared, "details")

    def corrections(self, *, known_at: KnownAt = None, exact: bool = False) -> pd.DataFrame:
        """By case, oldest first."""
        with reading(self._database(), _moment(known_at)) as queries:
            return _frame(corrections(queries), exact, "case", "index", "status", "first_date", "impact_bp")

    def proforma(
        self, index: str, effective: Day = None, *, known_at: KnownAt = None, exact: bool = False
    ) -> pd.DataFrame:
        """By security, for a coming review. `attrs` has its dates, joiners, leavers and turnover."""
        with reading(self._database(), _moment(known_at)) as queries:
            found, rows = methodologies.proforma(queries, index, _day("effective", effective))
        frame = _frame(rows, exact, "security")
        frame.attrs |= {
            name: getattr(found, name)
            for name in ("kind", "effective", "reference", "indicative", "joiners", "leavers")
        }
        frame.attrs["turnover"] = found.turnover if exact else float(found.turnover)
        return frame

    def status(self) -> pd.DataFrame:
        """By index: how far it is published, and what needs attention."""
        with reading(self._database()) as queries:
            return _frame(queries.status(), False, "index", "published_through", "blocked", "open_cases", "alerts")

    def rejected(self) -> pd.DataFrame:
        """By position: the `origin`, `reason` and `message` of all that was refused."""
        with reading(self._database()) as queries:
            return _frame(queries.rejected(), False, "position", "origin", "reason", "message")

    def _database(self, *, create: bool = False) -> Database:
        self._opened = self._opened or open_ledger(self._location, create=create)
        return self._opened


def _each(sources: Iterable[object]) -> Iterator[object]:
    for source in sources:
        if isinstance(source, list | tuple) and all(isinstance(path, str | os.PathLike) for path in source):
            yield from source
        else:
            yield source


def _moment(known_at: object) -> KnownAt:
    """A position taken from a DataFrame is one of NumPy's integers."""
    if isinstance(known_at, numbers.Integral):
        return int(known_at)
    if known_at is None or isinstance(known_at, str | datetime.datetime):
        return known_at
    raise InvalidError(f"known_at {shown(known_at)} is not a ledger position or a time, as 2024-01-09T17:30:00Z")


def _day(name: str, value: Day) -> datetime.date | None:
    try:
        return None if value is None else calendar_date(value.date() if isinstance(value, datetime.datetime) else value)
    except ValueError as error:
        raise InvalidError(f"{name} {shown(value)} {error}") from None


def _result(outcome: ingest.Outcome, strict: bool) -> Result:
    rejections = [f"{origin}: {reason}" for origin, reason in outcome.receipt.rejections]
    if strict and rejections:
        count = f"{outcome.receipt.rejected:,} rejected, and {outcome.receipt.accepted:,} accepted and stored"
        raise InvalidError("\n".join([f"{count}:", *rejections]))
    if strict and outcome.failed:
        raise BlockedError("\n".join(f"{index} is waiting: {reason}" for index, reason in outcome.blocked.items()))
    cases = {case["case"]: case["status"] for case in outcome.cases}
    return Result(**outcome.counts, rejections=rejections, blocked=outcome.blocked, cases=cases, notes=outcome.notes)


def _frame(rows: Sequence[Mapping[str, Any]], exact: bool, key: str, *columns: str) -> pd.DataFrame:
    """`columns` are those that a frame with no rows has."""
    if not exact:
        rows = [
            {name: float(value) if isinstance(value, Decimal) else value for name, value in row.items()} for row in rows
        ]
    frame = pd.DataFrame(list(rows), columns=None if rows else [key, *columns])
    for name in frame.columns.intersection([*DATES, "recorded_at", "decided_at"]):
        frame[name] = pd.to_datetime(frame[name], utc=name.endswith("_at"))
    if not exact:  # Also where a column has no value at all, as the divisor of a derived index.
        frame = frame.astype(dict.fromkeys(frame.columns.intersection(_AMOUNTS), "float64"))
    return frame.set_index(key)
