"""The commands of the service: its workers, its topics, and sending files to it."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from indexledger.domain.errors import UnavailableError
from indexledger.handlers.cli.app import Actor, As, Db, acting, app, location
from indexledger.handlers.cli.feeding import Files, Revise, tell_rejections
from indexledger.handlers.cli.files import reads_files
from indexledger.handlers.cli.output import Column, Format, progress_bar, show, tell

if TYPE_CHECKING:
    from indexledger.infra.kafka import KafkaSettings
    from indexledger.infra.reader.options import Options

topics_app = typer.Typer(rich_markup_mode=None, no_args_is_help=True, help="Kafka's topics.")
app.add_typer(topics_app, name="topics")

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


@topics_app.command()
def create(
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
    with kafka(servers, prefix) as settings:
        made = settings.create_topics(partitions, replicas)
    rows = [{"topic": name, "status": "created" if new else "exists"} for name, new in made.items()]
    show(rows, form, [Column("topic"), Column("status")])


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
