"""Correct: find bad data, and decide what late facts change."""

import datetime
from enum import StrEnum
from typing import Annotated

import typer

from indexledger.handlers.cli.app import (
    Actor,
    As,
    Db,
    From,
    IndexName,
    KnownAt,
    To,
    app,
    asking,
    before_subcommand,
    changing,
    date_option,
    in_order,
    ledger,
    moment_option,
)
from indexledger.handlers.cli.case_table import CASES, print_case
from indexledger.handlers.cli.outcome import state_of
from indexledger.handlers.cli.output import Column, Format, fixed, show
from indexledger.projections.rows import AlertRow, CaseLevelRow, CorrectionRow, DiffRow

corrections_app = typer.Typer(rich_markup_mode=None)
app.add_typer(corrections_app, name="corrections")

Case = Annotated[str, typer.Argument(metavar="CASE", show_default=False)]


class Verdict(StrEnum):
    restate = "restate"
    forward = "forward"
    reject = "reject"


@app.command()
def alerts(
    index: Annotated[str | None, typer.Argument(metavar="INDEX", show_default=False)] = None,
    start: From = None,
    end: To = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Signs of bad data on published and held days.

    An alert goes when its day is mended. It keeps a day back only if the index's setting `hold` names its kind.

    \b
    Example:
      indexledger alerts DEMO --from 2024-03-01
    """
    in_order(start, end)
    with asking(db, known_at) as queries:
        rows = queries.alerts(index, start, end)
    columns = [Column("index"), Column("date"), Column("kind"), Column("text", heading="alert")]
    if form is Format.table and any(map(state_of, rows)):
        return show([{**row, "state": state_of(row)} for row in rows], form, [*columns, Column("state")])
    show(rows, form, columns, "No alert.", row=AlertRow)


@corrections_app.callback(invoke_without_command=True)
def corrections(
    context: typer.Context,
    index: Annotated[str | None, typer.Option(metavar="NAME", help="Only the cases of this index.")] = None,
    status: Annotated[
        str | None, typer.Option(metavar="WORD", help="Only those pending, restated, forward, rejected or withdrawn.")
    ] = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """The correction cases, oldest first.

    \b
    Example:
      indexledger corrections --status pending
      indexledger corrections show DEMO-2
    """
    if context.invoked_subcommand:
        return before_subcommand(context, db, index, status, known_at)
    from indexledger.handlers.queries import corrections as query

    with asking(db, known_at) as queries:
        rows = query.corrections(queries, index, status)
    none = "There is no case: no late fact has changed anything that was published."
    show(rows, form, CASES, "No case matches." if index or status else none, row=CorrectionRow)


@corrections_app.command("show")
def show_case(
    case: Case,
    as_of: Annotated[
        datetime.date | None, date_option("--as-of", "The day of the holdings. Default: the first day affected.")
    ] = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Published and corrected levels and holdings, side by side.

    \b
    Example:
      indexledger corrections show DEMO-2
    """
    from indexledger.handlers.queries import case as query

    with asking(db, known_at) as queries:
        record = query.case(queries, case, as_of)
    if form is Format.table:
        print_case(record)
    else:
        show(record if form is Format.json else record["levels"], form, [], row=CaseLevelRow)


@app.command()
def decide(
    case: Case,
    verdict: Annotated[Verdict, typer.Argument(metavar="restate|forward|reject", show_default=False)],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.", show_default=False)],
    version: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The version that you read. Refused if the case has changed.")
    ] = None,
    notice: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Words for clients, who are told the days and size in any case.")
    ] = None,
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Decide a pending case, as a second person.

    restate publishes its days again; forward lets them stand and puts the index right at the next open; reject
    leaves its facts out for good. Whoever submitted one of the case's messages is refused.

    \b
    Example:
      indexledger decide DEMO-2 restate --reason "confirmed by the exchange"
    """
    from indexledger.handlers.commands import decide as use_case

    with changing(db, actor) as session:
        record = use_case.decide(session, case, verdict, reason, version, notice)
    show(record, form, CASES)


@app.command()
def recalculate(
    index: Annotated[str | None, typer.Argument(metavar="INDEX", show_default=False)] = None,
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Open a case where today's arithmetic differs.

    It is for the published days that `verify --recalculate` lists, by default of every index. No number changes until
    a second person decides the case.

    \b
    Example:
      indexledger recalculate DEMO
    """
    from indexledger.handlers.commands import decide as use_case

    with changing(db, actor) as session:
        rows = use_case.recalculate(session, index)
    show(rows, form, CASES[:5], "No case is needed: today's arithmetic gives what was published.", row=CorrectionRow)


@app.command()
def diff(
    index: IndexName,
    since: Annotated[str | None, moment_option("--since", "The earlier moment: a ledger position or ISO time.")] = None,
    known_at: Annotated[
        list[str] | None,
        moment_option(
            "--known-at", "The later moment. Default: now. Without --since, the first --known-at stands for it."
        ),
    ] = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """The published numbers that differ between two moments.

    \b
    Example:
      indexledger diff DEMO --since 300
    """
    from indexledger.projections.diff import diff as query
    from indexledger.projections.known_at import position_at
    from indexledger.projections.queries import reading

    moments = [*filter(None, [since]), *(known_at or ())]
    if len(moments) not in (1, 2):
        raise typer.BadParameter("give --known-at once or twice, or --since and at most one --known-at")
    with ledger(db) as database:
        earlier = position_at(database, moments.pop(0))
        with reading(database, *moments) as queries:
            rows = query(queries, index, earlier)
    columns = [
        Column("date"),
        Column("number"),
        *([Column("security")] if any(row["security"] for row in rows) else []),
    ]
    columns += [Column("before", fixed(6)), Column("after", fixed(6)), Column("change_bp", fixed(2), "change, bp")]
    show(rows, form, [*columns, Column("case")], "No published number differs.", row=DiffRow)
