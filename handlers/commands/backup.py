"""A copy of a ledger as it stood at one moment, while others go on writing."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import select

from indexledger.domain.errors import NotFoundError, RefusedError
from indexledger.infra.store.database import Database
from indexledger.infra.store.tables import events, in_pages, insert_rows, outbox
from indexledger.projections.moments import head
from indexledger.projections.session import Progress, open_ledger, quietly
from indexledger.projections.tables import PROJECTIONS


def backup(source: Database, target: str, progress: Progress = quietly) -> int:
    """To a new file, which appears whole or not at all, or to an empty PostgreSQL database. Returns the position."""
    path = Database(target).path
    if path is None:
        return _copy(source, target, progress)
    if path.exists():
        raise RefusedError(f"{target} exists already, and a backup never replaces a file; choose another name")
    if not path.parent.is_dir():
        raise NotFoundError(f"cannot write {target}: there is no folder {path.parent}")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
        position = _copy(source, Path(folder, "copy.db"), progress)
        os.replace(Path(folder, "copy.db"), path)
    return position


def _copy(source: Database, target: str | Path, progress: Progress) -> int:
    with source.read() as reader, closing(open_ledger(target, create=True)) as copy, copy.write() as writer:
        if head(writer):
            raise RefusedError(f"{copy.name} holds a ledger already; name an empty database")
        position = head(reader)
        for table in (events, outbox, *PROJECTIONS.sorted_tables):
            by_position = "position" in table.primary_key.columns
            for page in in_pages(reader, table) if by_position else [reader.execute(select(table)).all()]:
                insert_rows(writer, table, [tuple(row) for row in page])
                if table is events:
                    progress("Copying events", page[-1].position / position)
    return position
