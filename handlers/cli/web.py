"""The commands that serve the HTTP API and the console, and keep their tokens."""

from enum import StrEnum
from typing import Annotated

import typer

from indexledger.handlers.cli.app import Actor, As, Db, app, asking, changing, ledger, location
from indexledger.handlers.cli.output import Column, Format, show, tell

tokens_app = typer.Typer(rich_markup_mode=None, no_args_is_help=True)
app.add_typer(tokens_app, name="tokens")

TOKENS = [Column(name) for name in ("token", "owner", "role", "created_at", "revoked_at")]


class Role(StrEnum):
    reader = "reader"
    submitter = "submitter"
    approver = "approver"


@app.command()
def serve(
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Any but a loopback one needs tokens.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free one.")] = 8000,
    max_body: Annotated[int, typer.Option(min=1, metavar="MIB", help="The largest request body, in MiB.")] = 32,
    db: Db = None,
) -> None:
    """Serve the web console and the HTTP API.

    Until a token is made it is read-only, and for this machine only.

    \b
    Example:
      indexledger serve --port 8000
    """
    from indexledger.handlers.web import server

    with ledger(db) as database:
        server.serve(database, host, port, max_body * 2**20, tell)


@tokens_app.callback()
def tokens() -> None:
    """Make, list and revoke the tokens of the console and the HTTP API.

    \b
    Example:
      indexledger tokens create operations --role submitter
    """


@tokens_app.command()
def create(
    owner: Annotated[str, typer.Argument(metavar="OWNER", help="Who is recorded as acting.", show_default=False)],
    role: Annotated[Role, typer.Option(help="All read; a submitter also sends, an approver decides.")] = Role.reader,
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Make a token, and print its secret once.

    From the first token on, the server answers nobody without one.

    \b
    Example:
      indexledger tokens create governance --role approver
    """
    from indexledger.handlers.commands import tokens as use_case
    from indexledger.infra.store.database import Database

    with changing(db, actor, create=True) as session:
        made = use_case.create(session, owner, role.value)
    if form is not Format.table:
        return show(made, form, [])
    print(made["secret"], flush=True)
    tell(
        f"{made['token']} of {Database(location(db)).name}: {owner}, as {role}. Keep the secret: it is shown only now."
    )


@tokens_app.command("list")
def list_tokens(db: Db = None, form: As = Format.table) -> None:
    """Every token that was ever made, without its secret.

    \b
    Example:
      indexledger tokens list
    """
    from indexledger.handlers.commands.tokens import listing

    with asking(db) as queries:
        rows = listing(queries.connection)
    show(rows, form, TOKENS, "No token has been made, so `indexledger serve` is read-only.")


@tokens_app.command()
def revoke(
    token: Annotated[str, typer.Argument(metavar="TOKEN", help="Its name, as token-1.", show_default=False)],
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """End a token and its browser sign-ins, at once and for good.

    \b
    Example:
      indexledger tokens revoke token-1
    """
    from indexledger.handlers.commands import tokens as use_case

    with changing(db, actor) as session:
        row = use_case.revoke(session, token)
    show(row, form, TOKENS)
