"""What every method of a `Ledger` stands on: where it is, who acts, and which library's frames it answers in."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from importlib.util import find_spec
from types import TracebackType
from typing import TYPE_CHECKING, Generic, Self, cast

import pandas as pd

from indexledger._arguments import Location, Moment, moment
from indexledger._frames import Layout, as_pandas, as_polars, columns_of
from indexledger.domain.errors import InvalidError, shown
from indexledger.handlers.actors import default_actor
from indexledger.infra.store.database import Database
from indexledger.projections.queries import Queries, reading
from indexledger.projections.session import Session, open_ledger, writing

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Frame = TypeVar("Frame", default=pd.DataFrame)
else:
    from typing import TypeVar  # It takes a default only from Python 3.13 on.

    Frame = TypeVar("Frame")


class Base(Generic[Frame]):
    def __init__(self, location: Location | None, actor: str | None, frames: str) -> None:
        if frames not in ("pandas", "polars"):
            raise InvalidError(f"frames {shown(frames)} is not pandas or polars")
        if not find_spec(frames):
            raise InvalidError(f'frames="{frames}" needs that library; install it with `pip install {frames}`')
        self._location = os.fsdecode(location or os.environ.get("INDEXLEDGER_DB") or "indexledger.db")
        self._actor, self._frames = actor, frames
        self._opened: Database | None = None

    def __repr__(self) -> str:
        try:
            name = repr(Database(self._location).name)  # It has no password, and nothing is connected to.
        except InvalidError:
            name = "<a URL that cannot be read>"
        actor = f", actor={self._actor!r}" if self._actor else ""
        frames = f", frames={self._frames!r}" if self._frames != "pandas" else ""
        return f"Ledger({name}{actor}{frames})"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        """Lets go of the database. The ledger opens again if it is used again."""
        if self._opened:
            self._opened.close()
            self._opened = None

    def _database(self, *, create: bool = False) -> Database:
        self._opened = self._opened or open_ledger(self._location, create=create)
        return self._opened

    def _reading(self, known_at: Moment = None) -> AbstractContextManager[Queries]:
        known = moment("known_at", known_at)
        return reading(self._database(), known)

    def _writing(self, database: Database, *, commit: bool = True) -> AbstractContextManager[Session]:
        return writing(database, self._actor or default_actor(), commit=commit)

    def _table(
        self, rows: Iterable[Mapping[str, object]], types: Layout, key: str | None, exact: bool = False
    ) -> Frame:
        """`key` is the column that indexes a pandas frame."""
        columns = columns_of(list(rows), types, exact)
        return cast(Frame, as_polars(columns) if self._frames == "polars" else as_pandas(columns, key))
