"""The Python API: a ledger that takes files, dicts and DataFrames, and answers in DataFrames."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import pandas as pd

from indexledger._arguments import (
    DateOrder,
    Day,
    DecimalMark,
    Decision,
    Location,
    Moment,
    check_path,
    checked,
    conditions,
    day,
    factors,
    folder_at,
    headings,
    last_day,
    names,
    period,
    required_day,
)
from indexledger._asking import Asking
from indexledger._base import Frame
from indexledger._correcting import Correcting
from indexledger._frames import layout
from indexledger._results import Result, result
from indexledger._reviewing import Reviewing
from indexledger.domain.errors import BlockedError, InvalidError
from indexledger.domain.messages.envelope import Message
from indexledger.handlers.commands import decide, ingest
from indexledger.handlers.commands.audit.check import check_pack
from indexledger.handlers.commands.audit.make import make_pack
from indexledger.handlers.commands.publish import versions
from indexledger.handlers.commands.verify import Verdict, verify
from indexledger.infra.reader import vendors
from indexledger.infra.reader.options import Options
from indexledger.infra.reader.sources import each, opened
from indexledger.projections.following import LedgerEvent, follow
from indexledger.projections.rows import CorrectionRow
from indexledger.projections.session import open_ledger

if TYPE_CHECKING:
    import polars as pl

Table: TypeAlias = "Location | pd.DataFrame | pd.Series | pl.DataFrame | pl.LazyFrame"
Source: TypeAlias = "Table | Sequence[Table] | Mapping[str, Any] | Message | Iterable[Mapping[str, Any] | Message]"


class Ledger(Asking[Frame], Correcting[Frame], Reviewing[Frame]):
    """A ledger of indices. It is made by the first `ingest`, never by a query.

    Args:
        location: A path or a `postgresql://` URL. By default INDEXLEDGER_DB, or else indexledger.db.
        actor: Who is recorded as making changes. By default INDEXLEDGER_ACTOR, or else the login name.
        frames: The library whose DataFrames it answers in: "pandas" or "polars".
    """

    @overload
    def __init__(
        self: "Ledger[pd.DataFrame]",
        location: Location | None = None,
        *,
        actor: str | None = None,
        frames: Literal["pandas"] = "pandas",
    ) -> None: ...

    @overload
    def __init__(
        self: "Ledger[pl.DataFrame]",
        location: Location | None = None,
        *,
        actor: str | None = None,
        frames: Literal["polars"],
    ) -> None: ...

    @checked
    def __init__(self, location: Location | None = None, *, actor: str | None = None, frames: str = "pandas") -> None:
        super().__init__(location, actor, frames)

    @checked
    def ingest(
        self,
        *sources: Source,
        revise: bool = False,
        strict: bool = True,
        dry_run: bool = False,
        security: str | None = None,
        pair: str | None = None,
        index: str | None = None,
        effective: Day = None,
        base_date: Day = None,
        actions: bool = False,
        type: str | None = None,
        columns: Mapping[str, str] | None = None,
        ignore: Sequence[str] = (),
        dates: DateOrder = None,
        decimal: DecimalMark = None,
        encoding: str | None = None,
        sheet: str | None = None,
        where: Mapping[str, str | Sequence[str]] | None = None,
        date: Day = None,
        timezone: str | None = None,
        header: bool = True,
        units: Mapping[str, float | str | Decimal] | None = None,
        vendor: str | None = None,
        save_vendor: str | None = None,
    ) -> Result:
        """Takes in prices, actions and other messages. One that the ledger already has changes nothing.

        Args:
            sources: Paths, pandas or polars frames, dicts, message objects, or lists of them, in order.
            revise: Make a table's changed rows the next revision of what the ledger holds.
            strict: Raise, after the rest is stored, if a message is rejected or a close leaves an index waiting.
            dry_run: Say what would happen, and store nothing.
            security: The security of a table that does not name it.
            pair: The currency pair of a table of rates that does not name it.
            index: The index that a table of holdings is for, with `effective` or `base_date`.
            effective: The day from which those holdings, or a table of securities, apply.
            base_date: The day on which those holdings launch the index.
            actions: Also take the dividends and splits in a table of prices.
            type: The type of message that each row is.
            columns: The heading that stands for each field, as {"close": "Last"}.
            ignore: Headings to leave out.
            dates: The order of day, month and year, where the table does not settle it.
            decimal: The decimal mark, where the table does not settle it.
            encoding: The encoding of a text file.
            sheet: The sheet of a workbook.
            where: The value, or values, that a row must have under a heading, as {"Series": "EQ"}.
            date: The day of a table that has no dates.
            timezone: The market's time zone, as "Asia/Tokyo", for a table whose times are in UTC.
            header: False if the table has none. Its columns are then called "1", "2", "3" and so on.
            units: What a field's numbers are multiplied by, as {"close": 0.01}.
            vendor: Use the options that were saved under this name.
            save_vendor: Save the options under this name, if the sources can be read.
        """
        days = day("effective", effective), day("base_date", base_date)
        table = headings("columns", columns), names("ignore", ignore)
        given = replace(
            Options(security, pair, index, *days, actions, type, *table, dates, decimal, encoding, sheet),
            where=conditions("where", where),
            date=day("date", date),
            timezone=timezone,
            header=header,
            units=factors("units", units),
        )
        options = vendors.with_saved(vendor, given)
        if save_vendor is not None:
            vendors.path_of(save_vendor)
        with ExitStack() as stack:
            read = []
            for number, source in enumerate(each(sources), 1):
                if isinstance(source, str | os.PathLike):
                    check_path(f"source {number}", source)
                read.append(opened(source, number, stack, options))
            if dry_run:
                location = stack.enter_context(ingest.dry_run_location(self._location))
                database = stack.enter_context(closing(open_ledger(location, create=True)))
            else:
                database = self._database(create=True)
            with self._writing(database, commit=not dry_run) as session:
                outcome = ingest.ingest(session, (item for items, _ in read for item in items), revise=revise)
            outcome.notes[:0] = [note for _, notes in read for note in notes()]
        if save_vendor is not None:
            outcome.notes.append(vendors.save(save_vendor, options))
        return result(outcome, strict=strict, dry_run=dry_run)

    @checked
    def close(self, through: Day = None, *, strict: bool = True, dry_run: bool = False) -> Result:
        """Publishes every trading day up to a date.

        Args:
            through: The last day to publish. By default the last with prices.
            strict: Raise, after the rest is stored, if an index is left waiting.
            dry_run: Say what would happen, and store nothing.
        """
        last = last_day("through", through)
        with self._writing(self._database(), commit=not dry_run) as session:
            outcome = ingest.close(session, last)
        return result(outcome, strict=strict, dry_run=dry_run)

    @checked
    def acknowledge(self, index: str, date: Day, reason: str, *, security: str | None = None) -> Result:
        """Says that you have looked at a day's alerts as they now stand, and lets the day out if they held it.

        Args:
            index: The index.
            date: The day of the alerts.
            reason: What you checked, for the record.
            security: Only this security's alerts. By default all of the day's.
        """
        when = required_day("date", date)
        with self._writing(self._database()) as session:
            outcome = ingest.acknowledge(session, index, when, security, reason)
        return result(outcome, strict=False, dry_run=False)

    @checked
    def decide(
        self, case: str, verdict: Decision, reason: str, *, version: str | None = None, notice: str | None = None
    ) -> dict[str, Any]:
        """Decides a pending case, and returns its row. Refused for an actor who submitted one of its messages.

        Args:
            case: Its name, as `corrections` lists it.
            verdict: "restate" history, apply it going "forward", or "reject" it.
            reason: Why, for the record.
            version: The one that `case` gave. The decision is refused if the case has changed since.
            notice: Words for clients, who are told the days and size in any case.
        """
        with self._writing(self._database()) as session:
            return dict(decide.decide(session, case, verdict, reason, version, notice))

    @checked
    def recalculate(self, index: str | None = None, *, exact: bool = False) -> Frame:
        """Opens a case for published days that today's arithmetic gives otherwise, and returns such cases.

        Args:
            index: The index. By default all.
            exact: Give decimals in place of floats.
        """
        with self._writing(self._database()) as session:
            return self._table(decide.recalculate(session, index), layout(CorrectionRow), "case", exact)

    @checked
    def publish(
        self, date: Day, out: Location, indices: Sequence[str] = (), *, known_at: Moment = None, strict: bool = True
    ) -> Frame:
        """Writes a day's files for clients. By index: `status`, `version`, `folder` and `problem`.

        Args:
            date: The day of the close.
            out: A folder. The files go in out/DATE/INDEX/v1, or the next version if they differ from the last.
            indices: One index or several. By default all.
            known_at: Publish what was known at this position or time.
            strict: Raise, after the rest is written, if an index has a problem or none has a level that day.
        """
        close, wanted = required_day("date", date), names("indices", indices)
        with self._reading(known_at) as queries, folder_at("out", out) as folder:
            rows = versions.publish(queries, close, folder, wanted)
        if strict and (problems := versions.problems(rows, close)):
            raise BlockedError("\n".join(problems))
        return self._table(rows, layout(versions.PublishedRow), "index")

    @checked
    def audit(self, index: str, start: Day = None, end: Day = None, *, out: Location) -> dict[str, Any]:
        """Writes a pack for an auditor, and returns its period, its `seal` and what it holds.

        Args:
            index: The index.
            start, end: The first and last day, month or year. By default all.
            out: A new or empty folder.
        """
        with self._reading() as queries, folder_at("out", out) as folder:
            return dict(make_pack(queries, index, *period(start, end), folder))

    @checked
    def follow(self, after: int = 0, *, wait: bool = False) -> Iterator[LedgerEvent]:
        """Every event in the order in which it was recorded, to build a projection of your own.

        Args:
            after: The position of the last event that you have had.
            wait: Wait for new events, instead of ending at the last.
        """
        return follow(self._database(), after, wait)

    @checked
    def verify(
        self, seal: str | None = None, *, pack: Location | None = None, recalculate: bool = False, strict: bool = True
    ) -> Verdict:
        """Checks every hash, level and projection. Keep the verdict's `seal` outside the ledger.

        Args:
            seal: A seal taken earlier, which must still hold.
            pack: The folder of an audit pack, to check in place of the ledger. No ledger is then needed.
            recalculate: Also calculate every index again from the messages and decisions alone.
            strict: Raise if the check fails. Otherwise look at `ok`, `problem` and `differences`.
        """
        if pack is None:
            verdict = verify(self._database(), seal, recalculate=recalculate)
        else:
            with folder_at("pack", pack) as folder:
                verdict = check_pack(folder, seal, recalculate=recalculate)
        if strict and not verdict.ok:
            raise InvalidError(f"the check failed: {verdict.problem}")
        return verdict
