"""Feed: give the ledger messages, and see what it took."""

import datetime
import json
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from indexledger.handlers.cli.app import (
    Actor,
    After,
    As,
    Db,
    IndexName,
    KnownAt,
    Limit,
    app,
    asking,
    changing,
    date_option,
    location,
)
from indexledger.handlers.cli.file_options import reads_files
from indexledger.handlers.cli.outcome import report
from indexledger.handlers.cli.output import Column, Format, harmless, show
from indexledger.projections.rows import RejectedRow

if TYPE_CHECKING:
    from indexledger.infra.reader.options import Options

Files = Annotated[
    list[str], typer.Argument(metavar="FILE", help="JSON Lines, tables or methodology files, in order; - is stdin.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and store nothing.")]
Revise = Annotated[
    bool, typer.Option("--revise", help="Make a table's changed rows the next revision of what the ledger holds.")
]


@app.command()
def demo(db: Db = None, form: As = Format.table) -> None:
    """Make a ledger from a made-up market, to try things on.

    Running it again starts the demo afresh. It never replaces any other ledger, or a demo to which you have sent
    messages of your own. Beside the ledger it leaves demo-ticks.jsonl, to try `live` on.

    \b
    Example:
      indexledger demo
    """
    from indexledger.handlers.cli.tour import print_tour
    from indexledger.handlers.demo import run
    from indexledger.infra.store.database import Database

    print_tour(run(location(db)), Database(location(db)).name, form, is_default=location(db) == "indexledger.db")


@app.command()
@reads_files
def ingest(
    files: Files,
    how: "Options",
    revise: Revise = False,
    dry_run: DryRun = False,
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Take in files of prices, actions and other messages.

    Makes the ledger if there is none. A message that it already has changes nothing, and a bad one is kept as
    rejected while the rest go through.

    \b
    Example:
      indexledger ingest prices.csv feed.jsonl
      indexledger ingest download.xlsx --security AAPL --actions
    """
    from indexledger.infra.reader.feeds import Feed, Reading

    with ExitStack() as stack:
        reading = Reading([Feed(path, stack, how, for_intake=True) for path in files], stack)
        from indexledger.handlers.commands import (
            ingest as use_case,  # Slow to import, and the files are read meanwhile.
        )

        if dry_run:
            db = stack.enter_context(use_case.dry_run_location(location(db)))
        with changing(db, actor, create=True, commit=not dry_run) as session:
            outcome = use_case.ingest(session, reading.submissions(session.progress), revise=revise)
    outcome.notes[:0] = reading.notes
    report(outcome.as_dry_run() if dry_run else outcome, form, dry_run=dry_run)


@app.command()
def close(
    through: Annotated[
        datetime.date | None, date_option("--through", "The last day to publish. Default: the last with prices.")
    ] = None,
    dry_run: DryRun = False,
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Publish every trading day up to a date.

    Shows each index's new level, its change and its alerts. An index that lacks data, or whose rules hold a day for an
    alert, waits and says why; it goes on by itself when the data comes or the alert is acknowledged.

    \b
    Example:
      indexledger close --dry-run
      indexledger close --through 2024-03-08
    """
    from indexledger.handlers.commands import ingest as use_case

    with changing(db, actor, commit=not dry_run) as session:
        outcome = use_case.close(session, through)
    report(outcome.as_dry_run() if dry_run else outcome, form, dry_run=dry_run)


@app.command()
def acknowledge(
    index: IndexName,
    date: Annotated[datetime.date, date_option("--date", "The day of the alerts.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What you checked, for the record.", show_default=False)],
    security: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this security's alerts. Default: all of the day's.")
    ] = None,
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Say that you have looked at alerts, and let a held day out.

    It covers the figures as they now stand. If a close or an action changes afterwards, the day is held again.

    \b
    Example:
      indexledger acknowledge DEMO --date 2024-05-14 --reason "a profit warning"
    """
    from indexledger.handlers.commands import ingest as use_case

    with changing(db, actor) as session:
        outcome = use_case.acknowledge(session, index, date, security, reason)
    report(outcome, form)


@app.command()
def message(
    id: Annotated[str, typer.Argument(metavar="ID", show_default=False)],
    revision: Annotated[int, typer.Option(min=1, max=2**31 - 1, metavar="N", help="Which revision of it.")] = 1,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """One accepted message, who sent it and where it came from.

    `events` and `corrections` name the messages behind each event and case.

    \b
    Example:
      indexledger message split-BIRCH-2024-05-14
    """
    with asking(db, known_at) as queries:
        sent = queries.cause(id, revision)
    show(
        sent,
        form,
        [Column("position", str), Column("recorded_at"), Column("actor", heading="sent by"), Column("origin")],
    )
    if form is Format.table:
        print("", *map(harmless, json.dumps(sent["message"], indent=2, ensure_ascii=False).split("\n")), sep="\n")


@app.command()
def rejected(
    after: After = 0, limit: Limit = None, known_at: KnownAt = None, db: Db = None, form: As = Format.table
) -> None:
    """The messages that were refused, and why.

    The table cuts a long message short; CSV and JSON give all of it.

    \b
    Example:
      indexledger rejected --format csv
    """
    with asking(db, known_at) as queries:
        rows = queries.rejected(after, limit)
    if form is Format.table:
        rows = [row | {"message": row["message"][:150] + "..."} if len(row["message"]) > 150 else row for row in rows]
    show(
        rows,
        form,
        [Column("origin"), Column("reason"), Column("message")],
        "No message has been rejected.",
        row=RejectedRow,
    )
