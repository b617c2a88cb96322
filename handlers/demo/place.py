"""Where the demo's ledger goes: never over anything but an earlier demo."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from indexledger.domain.errors import NotFoundError, RefusedError
from indexledger.handlers.demo.stage import ORIGIN
from indexledger.infra.store.database import Database
from indexledger.infra.store.event_store import INBOX
from indexledger.projections.session import Session, open_ledger

ELSEWHERE = "put the demo elsewhere, as with `indexledger demo --db another.db`"


@contextmanager
def demo_ledger(location: str) -> Iterator[Database]:
    """A file is made beside its place and then moved in, so that a demo that fails leaves things as they were."""
    target = Database(location)
    _require_free(target)
    if target.path is None:
        with closing(open_ledger(location, create=True)) as database:
            yield database
        return
    path = target.path.resolve()
    if not path.parent.is_dir():
        raise NotFoundError(f"cannot make a ledger at {target.name}: there is no folder {path.parent}")
    with tempfile.TemporaryDirectory(prefix=".indexledger-demo-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        with closing(open_ledger(draft, create=True)) as database:
            yield database
        _require_free(target)
        # SQLite removes this file when the last connection closes.
        if Path(f"{path}-wal").exists():
            raise RefusedError(f"another program has {target.name} open; stop it, or {ELSEWHERE}")
        draft.replace(path)


def _require_free(target: Database) -> None:
    with closing(target):
        try:
            target.open()
        except NotFoundError:
            return
        with target.read() as connection:
            origins = (vars(event).get("origin") for event in Session(connection).store.stream(INBOX))
            if next(origins, None) != ORIGIN:
                raise RefusedError(f"{target.name} is a ledger that the demo did not make; {ELSEWHERE}")
            if any(origin != ORIGIN for origin in origins):
                raise RefusedError(f"{target.name} now holds messages of your own; {ELSEWHERE}")
    if target.path is None:
        raise RefusedError(f"{target.name} already holds the demo, and only a file can be replaced")
