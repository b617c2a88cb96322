"""Prove: check the ledger, and keep it safe."""

import sys
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from indexledger.domain.errors import counted
from indexledger.handlers.cli.app import Actor, As, Db, From, IndexName, To, app, asking, changing, in_order, ledger
from indexledger.handlers.cli.output import Column, Format, fixed, harmless, progress_bar, show, tell


def _figure(value: object) -> str:
    return fixed(6)(value) if isinstance(value, Decimal) else harmless(str(value))


DIFFERENCES = [
    *map(Column, ("index", "date", "number", "of")),
    *(Column(side, _figure) for side in ("published", "recalculated")),
    Column("change_bp", fixed(2), "change, bp"),
]
DIFFERENCES_SHOWN = 40


@app.command()
def verify(
    seal: Annotated[
        str | None, typer.Option("--seal", metavar="SEAL", help="A seal taken earlier, which must still hold.")
    ] = None,
    pack: Annotated[Path | None, typer.Option(metavar="DIR", help="Check an audit pack, with no ledger.")] = None,
    recalculate: Annotated[
        bool, typer.Option("--recalculate", help="Also calculate every index again from the messages and decisions.")
    ] = False,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Check every hash, level and projection, and print a seal.

    Keep the seal outside the ledger: with it, a later check also exposes a cut tail or a rewritten chain.

    \b
    Example:
      indexledger verify
      indexledger verify --recalculate
    """
    from indexledger.handlers.commands import verify as use_case
    from indexledger.handlers.commands.recalculation import Difference

    with progress_bar(sys.stderr.isatty()) as progress:
        if pack:
            from indexledger.handlers.commands.audit.check import check_pack

            verdict = check_pack(pack, seal, progress, recalculate=recalculate)
        else:
            with ledger(db) as database:
                verdict = use_case.verify(database, seal, progress, recalculate=recalculate)
    if verdict.differences is not None and form not in (Format.table, Format.json):
        show(verdict.differences, form, [], row=Difference)
    elif form is not Format.table:
        show({name: value for name, value in vars(verdict).items() if recalculate or name != "differences"}, form, [])
    elif found := verdict.differences:
        show(found[:DIFFERENCES_SHOWN], form, DIFFERENCES)
        if len(found) > DIFFERENCES_SHOWN:
            tell(f"These are the first {DIFFERENCES_SHOWN} of {len(found):,}; --format csv gives them all.")
    elif verdict.ok:
        held = ", and the seal given holds" if seal else ""
        print(f"ok: {counted(verdict.events, 'event')} and {counted(verdict.levels, 'level')} checked{held}")
        if recalculate:
            print("recalculated from the messages and decisions: no published number differs")
        print(f"seal: {verdict.seal}")
    if not verdict.ok:
        tell(f"failed: {verdict.problem}")
        raise typer.Exit(1)


@app.command()
def audit(
    index: IndexName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.", show_default=False)],
    start: From = None,
    end: To = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Write a pack for an auditor.

    It has the events, their messages, the cases, the rules, the seal, and a summary to read in a browser.

    \b
    Example:
      indexledger audit DEMO --from 2024-01-02 --to 2024-06-28 --out pack
    """
    from indexledger.handlers.commands.audit.make import make_pack

    in_order(start, end)
    with asking(db) as queries:
        record = make_pack(queries, index, start, end, out)
    show(record, form, [Column("index"), Column("from"), Column("to"), Column("events", str), Column("messages", str)])
    if form is Format.table:
        print(f"seal: {record['seal']}")
        tell(f"Read {out / 'summary.html'}, and check the pack with `indexledger verify --pack {out}`")


@app.command()
def backup(
    target: Annotated[
        str, typer.Argument(metavar="FILE", help="A new file, or the URL of an empty database.", show_default=False)
    ],
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Copy the ledger, while others go on writing.

    The copy is a ledger like any other.

    \b
    Example:
      indexledger backup monday.db
    """
    from indexledger.handlers.commands import backup as use_case

    with ledger(db) as database, progress_bar(sys.stderr.isatty()) as progress:
        position = use_case.backup(database, target, progress)
    show({"position": position}, form, [Column("position", str, "events copied")])


@app.command()
def rebuild(db: Db = None, actor: Actor = None, form: As = Format.table) -> None:
    """Fold the projections again from the events.

    No event and no answer changes.

    \b
    Example:
      indexledger rebuild
    """
    from indexledger.handlers.commands import rebuild as use_case

    with changing(db, actor) as session:
        position = use_case.rebuild(session)
    show({"position": position}, form, [Column("position", fixed(0), "events folded")])
