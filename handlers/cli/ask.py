"""Ask: what an index held and was worth, and why it moved."""

import datetime
from collections.abc import Sequence
from typing import Annotated

import typer

from indexledger.domain.errors import counted
from indexledger.handlers.cli.app import (
    After,
    As,
    Db,
    From,
    IndexName,
    KnownAt,
    Limit,
    To,
    app,
    asking,
    date_option,
    in_order,
)
from indexledger.handlers.cli.output import Column, Format, Record, aligned, fixed, show, tell
from indexledger.handlers.queries.filters import UnknownFilterError
from indexledger.projections.event_summaries import figure
from indexledger.projections.rows import EventRow, HoldingRow, LevelRow, PriceRow, StatusRow


@app.command()
def levels(
    index: IndexName,
    start: From = None,
    end: To = None,
    known_at: KnownAt = None,
    as_published: Annotated[
        bool, typer.Option("--as-published", help="Each day's first published values, whatever was restated.")
    ] = False,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Closing levels and divisors, day by day.

    PR is the price return; TR reinvests dividends, and NTR does so after tax. The divisor is that of PR.

    \b
    Example:
      indexledger levels DEMO --from 2024-03-01 --to 2024-03-08
    """
    in_order(start, end)
    with asking(db, known_at) as queries:
        rows = queries.levels(index, start, end, as_published=as_published)
        tickers = queries.describe(index)["tickers"]
    columns = [
        Column("date"),
        *(Column(name, fixed(2), f"{name.upper()} {tickers.get(name, '')}".strip()) for name in ("pr", "tr", "ntr")),
    ]
    if divisors := [row["divisor"] for row in rows if row["divisor"]]:
        columns.append(Column("divisor", aligned(divisors, most=max(2, 13 - min(divisors).adjusted()))))
    if any(row["back_tested"] for row in rows):
        columns.append(Column("back_tested", lambda flag: "back-tested" if flag else "live", "basis"))
    show(rows, form, columns, f"{index} has published nothing for those days; see `indexledger status`.", row=LevelRow)


@app.command()
def holdings(
    index: IndexName,
    as_of: Annotated[datetime.date | None, date_option("--as-of", "The day. Default: the last one published.")] = None,
    at_open: Annotated[bool, typer.Option("--open", help="At the open, after maintenance, not at the close.")] = False,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Index shares, prices and weights on one day.

    Prices are in each security's own currency. A day off gives the close before it.

    \b
    Example:
      indexledger holdings DEMO --as-of 2024-03-01 --open
    """
    with asking(db, known_at) as queries:
        rows = queries.holdings(index, as_of, at_open=at_open)
    show(rows, form, holdings_columns(rows), row=HoldingRow)


def holdings_columns(rows: Sequence[Record]) -> list[Column]:
    shares, prices = ([row[name] for row in rows] for name in ("shares", "price"))
    figures = [Column("shares", aligned(shares)), Column("price", aligned(prices, least=2))]
    return [Column("security"), Column("ticker"), *figures, Column("weight", fixed(4, 100, "%"))]


@app.command()
def events(
    index: IndexName,
    security: Annotated[str | None, typer.Option(metavar="ID", help="Only the events about this security.")] = None,
    event: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only events of this kind, as DivisorChanged.")
    ] = None,
    start: From = None,
    end: To = None,
    after: After = 0,
    limit: Limit = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """What an index did, and because of which messages.

    \b
    Example:
      indexledger events DEMO --from 2024-03-01 --to 2024-03-01
    """
    from indexledger.handlers.queries import events as query

    in_order(start, end)
    with asking(db, known_at) as queries:
        try:
            rows = query.events(queries, index, start, end, security=security, event=event, after=after, limit=limit)
        except UnknownFilterError as unknown:  # Scripts rely on no rows and no failure.
            queries.require_index(index)
            rows = []
            tell(f"note: {unknown}")
    if form is Format.table:
        rows = [row | {"summary": told(row)} for row in rows]
    columns = [Column("position", str), Column("date"), Column("event"), Column("security")]
    show(rows, form, [*columns, Column("summary", heading="what happened [causes]")], "No event matches.", row=EventRow)


def told(event: Record) -> str:
    causes = [
        name if revision == 1 else f"{name} rev. {revision}"
        for name, revision in zip(event["causes"], event["revisions"], strict=True)
    ]
    named = ", ".join(causes[:4]) + (f" and {len(causes) - 4} more" if len(causes) > 4 else "")
    return ("(superseded) " if event["superseded"] else "") + str(event["summary"]) + (f" [{named}]" if named else "")


@app.command()
def explain(
    index: IndexName,
    date: Annotated[datetime.date, date_option("--date", "The day to explain.")],
    top: Annotated[int, typer.Option(min=0, metavar="N", help="How many contributors to name.")] = 10,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """The way from the previous close to this one.

    Each divisor step, dividend and price move, in index points that add up to the day's change.

    \b
    Example:
      indexledger explain DEMO --date 2024-03-01
    """
    from indexledger.projections import explain as query

    with asking(db, known_at) as queries:
        rows = query.explain(queries, index, date, top)
    if form is Format.table:
        rows = [row | {"detail": _detail(row)} for row in rows if row["part"] != "rounding" or _visible(row)]
    levels = [Column(name, fixed(4), name.upper()) for name in ("pr", "tr", "ntr")]
    show(rows, form, [Column("part"), Column("security"), *levels, Column("detail")])


def _visible(row: Record) -> bool:
    return any(abs(row[name]) * 20_000 >= 1 for name in ("pr", "tr", "ntr"))


def _detail(row: Record) -> str:
    divisors = [figure(row[side], 12) for side in ("divisor_before", "divisor_after") if row[side] is not None]
    causes = [f"[{name}: {source}]" for name, source in zip(row["causes"] or (), row["sources"] or (), strict=True)]
    event = f"{row['event'].partition(',')[0]}: " if row["part"] == "divisor" else ""
    divisor = f"; divisor {' → '.join(dict.fromkeys(divisors))}" if divisors else ""
    return " ".join([f"{event}{row['detail'] or ''}{divisor}", *causes])


@app.command()
def prices(
    security: Annotated[str, typer.Argument(metavar="SECURITY", show_default=False)],
    start: From = None,
    end: To = None,
    known_at: KnownAt = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """A security's closes, as traded.

    \b
    Example:
      indexledger prices ALDER --from 2024-03-01
    """
    in_order(start, end)
    with asking(db, known_at) as queries:
        rows = queries.prices(security, start, end)
    columns = [Column("date"), Column("close", aligned([row["close"] for row in rows], least=2, most=6))]
    show(rows, form, columns, f"{security} has no close on those days.", row=PriceRow)


@app.command()
def status(db: Db = None, form: As = Format.table) -> None:
    """How far each index is published, and what needs attention.

    \b
    Example:
      indexledger status
    """
    with asking(db) as queries:
        rows = queries.status()
    ended = [Column("terminated")] if any(row["terminated"] for row in rows) else []
    show(rows, form, [*STATUS, *ended], "No index is defined yet; send an `index` message.", row=StatusRow)
    if form is Format.table:
        if cases := sum(row["open_cases"] for row in rows):
            tell(f"{counted(cases, 'open case')}: see `indexledger corrections`")
        if alerts := sum(row["alerts"] for row in rows):
            tell(f"{counted(alerts, 'alert')}: see `indexledger alerts`")


STATUS = [
    Column("index"),
    Column("published_through"),
    Column("open_cases", str),
    Column("alerts", str),
    Column("blocked"),
]
