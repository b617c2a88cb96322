"""A copy of a ledger as it stood at one moment, while others go on writing."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from indexledger.domain.errors import NotFoundError, RefusedError
from indexledger.infra.store.database import Database
from indexledger.projections.known_at import head
from indexledger.projections.session import Progress, open_ledger, quietly
from indexledger.projections.whole_tables import copy_tables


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
        copy_tables(reader, writer, position, progress)
    return position
