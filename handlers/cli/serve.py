"""Serve: run the console, the HTTP API and the Kafka workers."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from indexledger.domain.errors import UnavailableError
from indexledger.handlers.cli.app import Actor, As, Db, acting, app, asking, changing, ledger, location
from indexledger.handlers.cli.feed import Files, Revise
from indexledger.handlers.cli.file_options import reads_files
from indexledger.handlers.cli.outcome import tell_rejections
from indexledger.handlers.cli.output import Column, Format, progress_bar, show, tell

if TYPE_CHECKING:
    from indexledger.infra.kafka import KafkaSettings
    from indexledger.infra.reader.options import Options

tokens_app = typer.Typer(rich_markup_mode=None, no_args_is_help=True)
app.add_typer(tokens_app, name="tokens")
topics_app = typer.Typer(rich_markup_mode=None, no_args_is_help=True)
app.add_typer(topics_app, name="topics")

TOKENS = [Column(name) for name in ("token", "owner", "role", "created_at", "revoked_at")]
LOSSES = [Column("loss", str), *(Column(name) for name in ("what", "accepted_by", "reason"))]
Servers = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Kafka's brokers. Default: INDEXLEDGER_KAFKA_SERVERS, or localhost:9092."),
]
Prefix = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="Of the topics' names. Default: INDEXLEDGER_KAFKA_PREFIX, or indexledger."),
]


@contextmanager
def kafka(servers: str | None, prefix: str | None) -> Iterator["KafkaSettings"]:
    from kafka.errors import KafkaError

    from indexledger.handlers.service.worker import redacted
    from indexledger.infra.kafka import KafkaSettings

    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    settings = KafkaSettings.load(servers=servers, prefix=prefix)
    try:
        yield settings
    except KafkaError as error:
        raise UnavailableError(redacted(f"cannot use Kafka at {settings.servers}: {error}", settings.secrets)) from None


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
    """Make, list and revoke the tokens of the console and the API.

    \b
    Example:
      indexledger tokens create operations --role submitter
    """


@tokens_app.command("create")
def create_token(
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
    from indexledger.projections.tokens import listing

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


@app.command()
def consume(
    servers: Servers = None,
    prefix: Prefix = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Serve /health and /metrics on this port.")] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address for --port.")] = "127.0.0.1",
    db: Db = None,
    actor: Actor = None,
) -> None:
    """Run a worker: Kafka in, index events out.

    Runs until SIGTERM, and waits out a broker or database that is down. Start as many as you like on one PostgreSQL
    ledger. TLS and SASL are set by INDEXLEDGER_KAFKA_ variables.

    \b
    Example:
      indexledger consume --db postgresql://ledger@localhost/indices --port 9464
    """
    from indexledger.handlers.service.run import run
    from indexledger.handlers.service.worker import Worker

    with kafka(servers, prefix) as settings:
        run(Worker(location(db), acting(actor), settings), host, port)


@app.command()
@reads_files
def produce(
    files: Files,
    how: "Options",
    revise: Revise = False,
    servers: Servers = None,
    prefix: Prefix = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Send files to Kafka, as ingest would take them.

    \b
    Example:
      indexledger produce prices.csv feed.jsonl
    """
    from indexledger.handlers.service import records
    from indexledger.infra.kafka import INPUTS, partitions_of
    from indexledger.infra.reader.feeds import Feed, Reading

    with kafka(servers, prefix) as settings, ExitStack() as stack:
        reading = Reading([Feed(path, stack, how) for path in files], stack)
        with closing(settings.consumer()) as consumer:
            partitions_of(consumer, map(settings.topic, INPUTS))
        progress = stack.enter_context(progress_bar(sys.stderr.isatty()))
        receipt = records.produce(settings, reading.submissions(progress), acting(actor), revise=revise)
    show({"sent": receipt.accepted, "rejected": receipt.rejected}, form, [Column("sent", str), Column("rejected", str)])
    tell_rejections(receipt)
    for note in reading.notes:
        tell(f"note: {note}")
    if receipt.rejected:
        raise typer.Exit(1)


@topics_app.callback()
def topics() -> None:
    """Make Kafka's topics, and deal with lost records."""


@topics_app.command("create")
def create_topics(
    partitions: Annotated[int, typer.Option(min=1, help="For each topic.")] = 3,
    replicas: Annotated[int | None, typer.Option(min=1, help="Default: the brokers' own.")] = None,
    servers: Servers = None,
    prefix: Prefix = None,
    form: As = Format.table,
) -> None:
    """Make the topics that are missing.

    \b
    Example:
      indexledger topics create --partitions 3
    """
    from indexledger.infra.kafka_topics import warnings_about

    with kafka(servers, prefix) as settings:
        made = settings.create_topics(partitions, replicas)
        warnings = warnings_about(settings)
    rows = [{"topic": name, "status": "created" if new else "exists"} for name, new in made.items()]
    show(rows, form, [Column("topic"), Column("status")])
    for warning in warnings:
        tell(f"warning: {warning}")


@topics_app.command("losses")
def list_losses(db: Db = None, form: As = Format.table) -> None:
    """What Kafka lost before the ledger read it.

    \b
    Example:
      indexledger topics losses
    """
    from indexledger.projections.losses import losses

    with asking(db) as queries:
        rows = losses(queries.connection)
    show(rows, form, LOSSES, "No loss is on record.")


@topics_app.command("accept-loss")
def accept_loss(
    numbers: Annotated[list[int], typer.Argument(metavar="LOSS...", help="Its number.", show_default=False)],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why nothing is missing now.", show_default=False)],
    db: Db = None,
    actor: Actor = None,
    form: As = Format.table,
) -> None:
    """Let days be published again after a loss.

    First ingest what was lost. The days that were held back go out at once, unless another loss is still open.

    \b
    Example:
      indexledger topics accept-loss 1 --reason "ingested Tuesday's actions again"
    """
    from indexledger.handlers.service.losses import accept

    with changing(db, actor) as session:
        rows = accept(session, numbers, reason)
    show(rows, form, LOSSES)


class Part(StrEnum):
    messages = "messages"
    events = "events"
    intraday = "intraday"


@app.command()
def schema(
    part: Annotated[Part | None, typer.Argument(metavar="messages|events|intraday", show_default=False)] = None,
    form: Annotated[Format, typer.Option("--format", hidden=True)] = Format.json,
) -> None:
    """Print JSON Schema for the messages and events.

    \b
    Example:
      indexledger schema messages > messages.schema.json
    """
    from indexledger.handlers.queries import schema as source

    show(source.schema(part), Format.json, [])
