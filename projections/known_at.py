"""What "known at" means: a position in the ledger, given as such or by a time."""

import datetime
from bisect import bisect_right

from sqlalchemy import Connection, func, select

from indexledger.domain.errors import InvalidError, NotFoundError, shown
from indexledger.infra.store.database import Database, now
from indexledger.infra.store.packing import EPOCH, MICROSECOND
from indexledger.infra.store.tables import events
from indexledger.projections.tables import restatements

KnownAt = int | str | datetime.datetime | None


def head(connection: Connection) -> int:
    return connection.scalar(select(func.max(events.c.position))) or 0


def require_position(connection: Connection, position: int) -> None:
    last = head(connection)
    if not 0 <= position <= last:
        raise NotFoundError(f"there is no position {position}: the ledger ends at {last}")


def parse_moment(known_at: int | str | datetime.datetime) -> int | datetime.datetime:
    if isinstance(known_at, str):
        text = known_at.strip()
        try:
            known_at = int(text) if text.isdecimal() else datetime.datetime.fromisoformat(text)
        except ValueError:
            raise InvalidError(
                f"known at {shown(text)} is not a ledger position, as 1200, or a time, as 2024-01-09T17:30:00Z"
            ) from None
    if isinstance(known_at, datetime.datetime) and known_at.tzinfo is None:
        return known_at.replace(tzinfo=datetime.UTC)
    return known_at


def position_at(database: Database, known_at: int | str | datetime.datetime) -> int:
    """A moment that has not come is refused, as its answers could still change."""
    moment = parse_moment(known_at)
    if isinstance(moment, datetime.datetime):
        return _position_by_time(database, moment)
    with database.read() as connection:
        require_position(connection, moment)
        # A restatement counts as one step, so that no position shows a history that is half replaced.
        during = restatements.c.position <= moment, restatements.c.finished > moment
        return connection.scalar(select(func.max(restatements.c.finished)).where(*during)) or moment


def _position_by_time(database: Database, moment: datetime.datetime) -> int:
    microseconds = (moment - EPOCH) // MICROSECOND

    def search() -> tuple[int, bool]:
        with database.read() as connection:

            def recorded_at(position: int) -> int:
                return connection.scalar(select(events.c.recorded_at).where(events.c.position == position)) or 0

            last = head(connection)
            return bisect_right(range(1, last + 1), microseconds, key=recorded_at), microseconds <= recorded_at(last)

    position, settled = search()
    if settled:
        return position
    with database.read() as connection:
        if microseconds > now(connection):
            raise NotFoundError(f"{moment.isoformat()} has not come yet; leave it out to ask what is known now")
    # A writer that began before that moment will record its events with an earlier time: let it finish.
    with database.write(commit=False):
        pass
    return search()[0]
