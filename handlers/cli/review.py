"""Review: methodologies, and the constituents that they choose."""

import datetime
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexledger.domain.arithmetic import percent
from indexledger.domain.errors import NotFoundError, listed
from indexledger.handlers.cli.app import As, Db, IndexName, KnownAt, app, asking, before_subcommand, date_option
from indexledger.handlers.cli.output import WIDTH, Column, Format, aligned, fixed, harmless, show, tell
from indexledger.projections.rows import MethodologyRow, ProformaRow, RankingRow, ReviewDetails, ReviewRow, ScheduleRow

if TYPE_CHECKING:
    from indexledger.projections.queries import Queries

methodologies_app = typer.Typer(rich_markup_mode=None)
app.add_typer(methodologies_app, name="methodologies")
Name = Annotated[str, typer.Argument(metavar="METHODOLOGY", show_default=False)]


@contextmanager
def _if_there_is_a_ledger(db: str | None, known_at: str | None = None) -> Iterator["Queries | None"]:
    with ExitStack() as stack:
        try:
            queries = stack.enter_context(asking(db, known_at))
        except NotFoundError:
            if known_at:
                raise
            queries = None
        yield queries


@methodologies_app.callback(invoke_without_command=True)
def methodologies(context: typer.Context, known_at: KnownAt = None, db: Db = None, form: As = Format.table) -> None:
    """The methodologies: built in, and your own.

    \b
    Example:
      indexledger methodologies
      indexledger methodologies show nasdaq-100
    """
    if context.invoked_subcommand:
        return before_subcommand(context, db, known_at)
    from indexledger.handlers.queries.methodologies import methodologies as query

    with _if_there_is_a_ledger(db, known_at) as queries:
        rows = query(queries)
    show(rows, form, [Column("name"), Column("title")], row=MethodologyRow)


@methodologies_app.command("show")
def show_rules(methodology: Name, known_at: KnownAt = None, db: Db = None, form: As = Format.table) -> None:
    """Print a methodology's file, and those that it extends.

    JSON gives every setting, spelt out.

    \b
    Example:
      indexledger methodologies show top-50-ucits > mine.toml
    """
    from indexledger.domain.methodology.files import lineage
    from indexledger.handlers.queries import methodologies as query

    with _if_there_is_a_ledger(db, known_at) as queries:
        if form is not Format.table:
            return show(query.methodology(queries, methodology), form, [])
        known = query.texts(queries)
    own, *bases = lineage(methodology, known)
    lines = known[own].splitlines()
    for base in bases:
        # As comments, so that the output is a file that can be edited and ingested.
        lines += ["", f"# ---- It extends {base}:", *(f"# {line}".rstrip() for line in known[base].splitlines())]
    print("\n".join(harmless(line.expandtabs(4)) for line in lines))


@methodologies_app.command()
def check(file: Annotated[Path, typer.Argument(metavar="FILE")], db: Db = None, form: As = Format.table) -> None:
    """Check a methodology file, and name its wrong lines.

    \b
    Example:
      indexledger methodologies check mine.toml
    """
    from indexledger.domain.methodology import checks
    from indexledger.handlers.queries.methodologies import calendar_problem, own_calendars, texts
    from indexledger.infra.reader.text import text_of

    with _if_there_is_a_ledger(db) as queries:
        unknown = partial(calendar_problem, own=own_calendars(queries))
        problems = checks.check("this file", text_of(str(file), file.read_bytes()), texts(queries), unknown)
    if form is not Format.table:
        show({"ok": not problems, "problems": problems}, form, [])
    elif not problems:
        print(harmless(f"ok: add it to a ledger with `indexledger ingest {file}`"))
    for problem in problems:
        tell(f"{file}, {problem}")
    if problems:
        raise typer.Exit(1)


@app.command()
def schedule(
    methodology: Name,
    year: Annotated[int | None, typer.Option(min=1901, max=2099, help="Default: this year.")] = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """The dates of a methodology's reviews in a year.

    Selection is the date of the eligibility data, and reference that of the weighting prices. A check leads to new
    weights only if a limit is broken.

    \b
    Example:
      indexledger schedule nasdaq-100 --year 2024
    """
    from indexledger.handlers.queries import methodologies as query

    with _if_there_is_a_ledger(db, known_at) as queries:
        rows = query.schedule(queries, methodology, year or datetime.date.today().year)
    columns = [Column(part) for part in ("kind", "selection", "reference", "announcement", "effective")]
    show(rows, form, columns, f"{methodology} has no reviews of its own.", row=ScheduleRow)


@app.command()
def proforma(
    index: IndexName,
    effective: Annotated[
        datetime.date | None, date_option("--effective", "The review's first day. Default: the next review's.")
    ] = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """A coming review's holdings, joiners, leavers and turnover.

    Weights are at the reference closes. Shares have followed every action up to the last close.

    \b
    Example:
      indexledger proforma NDX
    """
    from indexledger.handlers.queries import methodologies as query

    with asking(db, known_at) as queries:
        found, rows = query.proforma(queries, index, effective)
    share = fixed(4, 100, "%")
    columns = [Column("security"), Column("ticker"), Column("shares", aligned([row["shares"] for row in rows]))]
    show(
        rows, form, [*columns, Column("weight", share), Column("weight_now", share), Column("change")], row=ProformaRow
    )
    tell(f"{found.kind}, effective {found.effective}, at the closes of {found.reference}")
    tell(f"joiners: {listed(found.joiners, 30) or 'none'}")
    tell(f"leavers: {listed(found.leavers, 30) or 'none'}")
    tell(f"turnover, one way: {percent(found.turnover)}")
    if found.indicative:
        tell("note: the reference close is still to come, so this is only indicative")


@app.command()
def reviews(index: IndexName, known_at: KnownAt = None, db: Db = None, form: As = Format.table) -> None:
    """The reviews that have taken effect, the latest first.

    \b
    Example:
      indexledger reviews NDX
    """
    from indexledger.handlers.queries import reviews as query

    with asking(db, known_at) as queries:
        rows = query.reviews(queries, index)
    columns = [Column("date", heading="effective"), Column("kind"), Column("reference"), Column("constituents", str)]
    show(rows, form, [*columns, Column("joiners"), Column("leavers")], f"{index} has had no review.", row=ReviewRow)


@app.command()
def review(
    index: IndexName,
    date: Annotated[datetime.date, date_option("--date", "The day it took effect, as `reviews` lists it.")],
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """A past review's ranking: who is in or out, and why.

    The weight is that at the open of the review's first day. JSON also has the review's dates, causes and caps.

    \b
    Example:
      indexledger review NDX --date 2024-04-30
    """
    from indexledger.handlers.queries import reviews as query

    with asking(db, known_at) as queries:
        found = query.review(queries, index, date)
    show(found if form is Format.json else found["securities"], form, _ranking(found), row=RankingRow)
    if form is Format.table:
        selected = f", selected on the data of {found['selection']}" if found["selection"] else ""
        tell(f"{found['kind']}, effective {found['date']}, at the closes of {found['reference']}{selected}")
        for step in found["capping"]:
            tell(f"capping: {step}")


def _ranking(found: ReviewDetails) -> list[Column]:
    """Only the columns that this review fills."""
    rows, share = found["securities"], fixed(2, 100, "%")
    values = aligned([Decimal(row["value"]) for row in rows if row["value"]], most=0)
    columns = [
        Column("rank", str),
        Column("security"),
        *([Column("ticker")] if any(row["ticker"] != row["security"] for row in rows) else []),
        Column("outcome"),
        Column("value", values, (found["ranked_by"] or "").replace("_", " ")),
        Column("before", share, "uncapped"),
        Column("after", share, "capped"),
        Column("weight", share),
        Column("reason"),
    ]
    return [column for column in columns if any(row.get(column.name) for row in rows)]


@app.command()
def why(
    index: IndexName,
    security: Annotated[str, typer.Argument(metavar="SECURITY", show_default=False)],
    date: Annotated[datetime.date | None, date_option("--date", "Default: the last day published.")] = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Why a security is in an index, or out of it.

    \b
    Example:
      indexledger why DEMO ALDER
    """
    from indexledger.projections import why as query

    with asking(db, known_at) as queries:
        answer = query.why(queries, index, security, date)
    if form is Format.table:
        return print(textwrap.fill(harmless(answer["answer"]), WIDTH))
    show(answer, form, [])
