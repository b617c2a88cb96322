"""The `indexledger` command, and the options that its commands share."""

import datetime
import inspect
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from indexledger.domain.errors import InvalidError, shown
from indexledger.handlers.actors import default_actor
from indexledger.handlers.cli.output import Format, progress_bar

if TYPE_CHECKING:
    from indexledger.infra.store.database import Database
    from indexledger.projections.queries import Queries
    from indexledger.projections.session import Session

JOBS = "feed", "ask", "review", "correct", "publish", "prove", "serve"
"""Each is a module here, whose docstring heads its commands in `--help`."""


class _ByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each job's commands in the order of its module, with the first paragraph of their docstrings."""
        functions = {name: inspect.unwrap(each.callback) for name, each in self.commands.items() if each.callback}
        width = max(map(len, functions))
        for module in (sys.modules[f"{__package__}.{job}"] for job in JOBS):
            own = sorted(
                (function.__code__.co_firstlineno, name.ljust(width), (function.__doc__ or "").partition("\n\n")[0])
                for name, function in functions.items()
                if function.__module__ == module.__name__
            )
            formatter.write(f"\n{module.__doc__}\n")
            with formatter.indentation():
                formatter.write_dl([(name, description) for _, name, description in own])


app = typer.Typer(
    cls=_ByJob, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
_before_the_command: dict[str, str | None] = {}


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text if len(text) == len("2024-01-09") else "")
    except ValueError:
        raise typer.BadParameter(f"{shown(text)} is not a date; write it as 2024-01-09") from None


def _moment(text: str) -> str:
    from indexledger.projections.known_at import parse_moment

    try:
        parse_moment(text)
    except InvalidError as error:
        raise typer.BadParameter(str(error)) from None
    return text


def _not_to_a_terminal(form: Format) -> Format:
    if form in (Format.parquet, Format.xlsx) and sys.stdout.isatty():
        raise typer.BadParameter(f"{form} is not text; send it to a file, as in: --format {form} > result.{form}")
    return form


def date_option(name: str, help: str) -> object:
    return typer.Option(name, parser=_date, metavar="DATE", help=help)


def moment_option(name: str, help: str) -> object:
    return typer.Option(name, parser=_moment, metavar="MOMENT", help=help)


Db = Annotated[
    str | None,
    typer.Option(
        "--db", metavar="LEDGER", help="A path or a postgresql:// URL. Default: INDEXLEDGER_DB, or ./indexledger.db."
    ),
]
Actor = Annotated[
    str | None, typer.Option("--actor", metavar="NAME", help="Who acts. Default: INDEXLEDGER_ACTOR, or the login name.")
]
As = Annotated[
    Format,
    typer.Option(
        "--format",
        help="How to print the result. Send parquet and xlsx to a file, with > FILE.",
        callback=_not_to_a_terminal,
    ),
]
IndexName = Annotated[str, typer.Argument(metavar="INDEX", show_default=False)]
From = Annotated[datetime.date | None, date_option("--from", "The first day.")]
To = Annotated[datetime.date | None, date_option("--to", "The last day.")]
After = Annotated[
    int,
    typer.Option(
        min=0, max=2**62, metavar="POSITION", help="Only those after this ledger position.", show_default=False
    ),
]
Limit = Annotated[int | None, typer.Option(min=1, max=2**62, metavar="N", help="Only the first N.")]
KnownAt = Annotated[
    str | None,
    moment_option(
        "--known-at", "Answer as known at a ledger position, or an ISO time (UTC unless it says). Default: now."
    ),
]


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"indexledger {version('indexledger')}")
        raise typer.Exit


@app.callback()
def indexledger(
    db: Db = None,
    actor: Actor = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Maintains stock indices in an event-sourced ledger: holdings, divisors and levels for any day, as known at any
    moment.

    \b
    Example:
      indexledger demo
      indexledger levels DEMO --from 2024-03-01
    """
    _before_the_command.clear()
    remember(db=db, actor=actor)


def remember(**options: str | None) -> None:
    _before_the_command.update({name: value for name, value in options.items() if value})


def before_subcommand(context: typer.Context, db: str | None, *filters: str | None) -> None:
    """An option of the list must not be dropped in silence when a subcommand follows it."""
    if any(given is not None for given in filters):
        raise typer.BadParameter(f"only --db may come before `{context.invoked_subcommand}`")
    remember(db=db)


def location(db: str | None) -> str:
    return db or _before_the_command.get("db") or os.environ.get("INDEXLEDGER_DB") or "indexledger.db"


def acting(actor: str | None) -> str:
    return actor or _before_the_command.get("actor") or default_actor()


def in_order(start: datetime.date | None, end: datetime.date | None) -> None:
    if start and end and start > end:
        raise typer.BadParameter(f"--from {start} is after --to {end}")


@contextmanager
def ledger(db: str | None, *, create: bool = False) -> Iterator["Database"]:
    from indexledger.infra.store.database import Database
    from indexledger.projections.tables import PROJECTIONS

    with closing(Database(location(db))) as database:
        yield database.open(PROJECTIONS if create else None)


@contextmanager
def asking(db: str | None, known_at: str | None = None) -> Iterator["Queries"]:
    from indexledger.projections.queries import reading

    with ledger(db) as database, reading(database, known_at) as queries:
        yield queries


@contextmanager
def changing(db: str | None, actor: str | None, *, create: bool = False, commit: bool = True) -> Iterator["Session"]:
    from indexledger.projections.session import writing

    with (
        ledger(db, create=create) as database,
        progress_bar(sys.stderr.isatty()) as progress,
        writing(database, acting(actor), progress, commit=commit) as session,
    ):
        yield session
