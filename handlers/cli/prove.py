"""Prove: check the ledger, and keep it safe."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from indexledger.domain.errors import counted
from indexledger.handlers.cli.app import Actor, As, Db, From, IndexName, To, app, asking, changing, in_order, ledger
from indexledger.handlers.cli.output import Column, Format, fixed, progress_bar, show, tell


@app.command()
def verify(
    seal: Annotated[
        str | None, typer.Option("--seal", metavar="SEAL", help="A seal taken earlier, which must still hold.")
    ] = None,
    pack: Annotated[Path | None, typer.Option(metavar="DIR", help="Check an audit pack, with no ledger.")] = None,
    db: Db = None,
    form: As = Format.table,
) -> None:
    """Check every hash, level and projection, and print a seal.

    Keep the seal outside the ledger: with it, a later check also exposes a cut tail or a rewritten chain.

    \b
    Example:
      indexledger verify
    """
    from indexledger.handlers.commands import verify as use_case

    if pack:
        from indexledger.handlers.commands.audit.check import check_pack

        verdict = check_pack(pack, seal)
    else:
        with ledger(db) as database, progress_bar(sys.stderr.isatty()) as progress:
            verdict = use_case.verify(database, seal, progress)
    if form is not Format.table:
        show(vars(verdict), form, [])
    elif verdict.ok:
        held = ", and the seal given holds" if seal else ""
        print(f"ok: {counted(verdict.events, 'event')} and {counted(verdict.levels, 'level')} checked{held}")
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
