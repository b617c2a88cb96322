"""Publish: what an index's clients get."""

import datetime
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from indexledger.domain.errors import RefusedError
from indexledger.handlers.cli.app import As, Db, From, KnownAt, To, app, asking, date_option, in_order, location
from indexledger.handlers.cli.output import Column, Format, Record, fixed, show, tell
from indexledger.handlers.cli.serve import Prefix, Servers, kafka
from indexledger.handlers.exports import as_bytes
from indexledger.projections.rows import AnnouncementRow

Indices = Annotated[list[str] | None, typer.Argument(metavar="INDEX", help="Default: all.", show_default=False)]
LEVELS = [Column("time"), Column("index"), *(Column(name, fixed(2)) for name in ("pr", "tr", "ntr"))]


@app.command()
def publish(
    date: Annotated[datetime.date, date_option("--date", "The day of the close.")],
    out: Annotated[Path, typer.Option(metavar="DIR", file_okay=False, help="The files go in DIR/DATE/INDEX/v1.")],
    indices: Indices = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Write a day's files for clients.

    For each index: levels, closing holdings, holdings for the next open, coming actions, a pending review's pro-forma,
    and a manifest. If they differ from the last version they become the next, with a notice. Nothing is replaced.

    \b
    Example:
      indexledger publish --date 2024-02-29 --out files
    """
    from indexledger.handlers.commands.publish import versions

    with asking(db, known_at) as queries:
        rows = versions.publish(queries, date, out, indices or ())
    show(rows, form, [Column("index"), Column("status"), Column("folder")])
    problems = versions.problems(rows, date)
    for problem in problems:
        tell(problem)
    if problems:
        raise typer.Exit(1)


@app.command()
def announcements(
    index: Annotated[str | None, typer.Argument(metavar="INDEX", show_default=False)] = None,
    start: From = None,
    end: To = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """What clients are told, by the day it was made known.

    Review results, additions and deletions, special rebalances, changes of methodology, restatements and terminations.

    \b
    Example:
      indexledger announcements DEMO --from 2024-03-01
    """
    from indexledger.projections import announcements as query

    in_order(start, end)
    with asking(db, known_at) as queries:
        rows = query.announcements(queries, index, start, end)
    columns = [Column(name) for name in ("date", "effective", "index", "kind", "security", "text")]
    show(rows, form, columns, "Nothing has been announced.", row=AnnouncementRow)


@app.command()
def live(
    indices: Indices = None,
    file: Annotated[
        str | None, typer.Option("--file", metavar="FILE", help="Replay these ticks and print the levels; - is stdin.")
    ] = None,
    date: Annotated[
        datetime.date | None, date_option("--date", "Rehearse on this day's holdings, whatever the day of the ticks.")
    ] = None,
    known_at: KnownAt = None,
    servers: Servers = None,
    prefix: Prefix = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Calculate intraday levels from trades and FX rates.

    Reads the topic of ticks and sends levels to the topic of levels, until SIGTERM. It never writes to the ledger.

    \b
    Example:
      indexledger live --servers localhost:9092
      indexledger live --file ticks.jsonl
    """
    if file is not None:
        return _replay(file, indices or [], date, db, known_at, form)
    if known_at:
        raise typer.BadParameter("--known-at needs --file; live levels follow the ledger as it is")
    from indexledger.handlers.live.stream import Live

    with kafka(servers, prefix) as settings:
        Live(location(db), settings, indices or (), date).run()


def _replay(
    file: str, indices: list[str], date: datetime.date | None, db: str | None, known_at: str | None, form: Format
) -> None:
    from indexledger.handlers.live.desk import Desk
    from indexledger.handlers.live.replay import Replay

    desk = Desk(tell)
    with nullcontext(sys.stdin.buffer) if file == "-" else open(file, "rb") as lines:
        replay = Replay(desk, "stdin" if file == "-" else file, lines)
        with asking(db, known_at) as queries:
            for index in indices:
                queries.require_index(index)
                if queries.describe(index)["derived"]:
                    raise RefusedError(f"{index} is a derived series, which has closing levels only")
            waiting = replay.open(queries, indices, date)
        _print(replay.levels(), form)
    counts = desk.counts
    tell(
        f"ticks: {counts['taken']:,} taken, {counts['stale']:,} late or repeated, "
        f"{counts['outside']:,} outside the hours, {counts['bad']:,} bad"
    )
    for index, reason in waiting.items():
        tell(f"{index} waits: {reason}")
    if waiting or counts["bad"]:
        raise typer.Exit(1)


def _print(levels: Iterable[Record], form: Format) -> None:
    """CSV is written as it comes, since a day of many indices is millions of rows."""
    if form is not Format.csv:
        rows = list(levels)
        marked = [Column("back_tested", lambda value: "yes" if value else "")]
        return show(rows, form, LEVELS + (marked if any(row["back_tested"] for row in rows) else []))
    levels, is_first = iter(levels), True
    while (rows := list(islice(levels, 1000))) or is_first:
        data = as_bytes(rows, "csv", [column.name for column in LEVELS])
        sys.stdout.buffer.write(data if is_first else data.partition(b"\n")[2])
        is_first = False
    sys.stdout.flush()
