"""Feed: give the ledger messages, and see what it took."""

import datetime
import json
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from indexledger.domain.errors import counted
from indexledger.handlers.cli.app import (
    Actor,
    After,
    As,
    Db,
    KnownAt,
    Limit,
    app,
    asking,
    changing,
    date_option,
    location,
)
from indexledger.handlers.cli.file_options import reads_files
from indexledger.handlers.cli.output import Column, Format, fixed, harmless, show, tell
from indexledger.projections.rows import RejectedRow

if TYPE_CHECKING:
    from indexledger.handlers.commands.ingest import Outcome
    from indexledger.handlers.commands.receipt import Receipt
    from indexledger.infra.reader.options import Options

Files = Annotated[
    list[str], typer.Argument(metavar="FILE", help="JSON Lines, tables or methodology files, in order; - is stdin.")
]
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
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and store nothing.")] = False,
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
        reading = Reading([Feed(path, stack, how) for path in files], stack)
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
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Publish every trading day up to a date.

    An index that lacks data waits and says why; it goes on by itself when the data comes.

    \b
    Example:
      indexledger close --through 2024-03-08
    """
    from indexledger.handlers.commands import ingest as use_case

    with changing(db, actor) as session:
        outcome = use_case.close(session, through)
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


def report(outcome: "Outcome", form: Format, *, dry_run: bool = False) -> None:
    details = {"cases": outcome.cases} if form is Format.json and (dry_run or outcome.cases) else {}
    show(outcome.counts | details, form, [Column(name, str) for name in outcome.counts])
    tell_rejections(outcome.receipt)
    for case in outcome.cases:
        stops = f"; its replay stops: {case['blocked']}" if case["blocked"] else ""
        impact = f"up to {fixed(2)(case['impact_bp'])} bp from {case['first_date']}"
        tell(f"case {case['case']} {'would be' if dry_run else 'is'} {case['status']}: {impact}{stops}")
    for index, reason in outcome.blocked.items():
        tell(f"{index} is waiting: {reason}")
    if outcome.closed and form is Format.table:
        days = {row["index"]: row["published_through"] for row in outcome.status if not row["blocked"]}
        for day in sorted(set(filter(None, days.values()))):
            names = [name for name in days if days[name] == day]
            who = ", ".join(names) if len(names) < 6 else counted(len(names), "index", "indices")
            tell(f"{who}: {'would be ' if dry_run else ''}published through {day}")
        if not outcome.status:
            tell("note: no index is defined, so nothing was published; a close does not reach indices defined after it")
    for note in outcome.notes:
        tell(f"note: {note}")
    if outcome.failed:
        raise typer.Exit(1)


def tell_rejections(receipt: "Receipt") -> None:
    for origin, reason in receipt.rejections:
        tell(f"rejected: {origin}: {reason}")
    if more := receipt.rejected - len(receipt.rejections):
        tell(f"rejected: {more:,} more; `indexledger rejected` lists all that are stored")
