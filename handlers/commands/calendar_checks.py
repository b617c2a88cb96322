"""What intake asks of the messages that give a calendar, or name one."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.market.calendar import WEEKDAYS, UnknownYearError, operator
from indexledger.domain.messages.field_types import MIC, NOT_A_CALENDAR, NOT_AN_EXCHANGE
from indexledger.domain.methodology.settings import rules_from
from indexledger.infra.calendars import exchanges
from indexledger.projections.facts import StandingFacts
from indexledger.projections.history import History
from indexledger.projections.session import Session

Stored = Mapping[str, Any]
INSTEAD = "change its days with closure and session messages"


def require_known_name(message: Stored, own: Collection[str]) -> None:
    """A name that is no MIC is a slip, unless a calendar has it."""
    name, is_security = message["exchange"], message["type"] == "security"
    if not (MIC.fullmatch(name) or name in own or (name == WEEKDAYS and not is_security)):
        raise InvalidError(f"exchange {shown(name)} {NOT_AN_EXCHANGE if is_security else NOT_A_CALENDAR}")


def has_calendar(name: str, own: Collection[str]) -> bool:
    return name == WEEKDAYS or name in own or operator(name) in exchanges()


def require_open_year(session: Session, message: Stored, held: Sequence[Stored]) -> None:
    """A year has one source, and is not replaced once it is in use. `held` are the message's earlier revisions."""
    before = _year_of(held[-1]) if held else None
    if before and (index := _user_of(session, *before)):
        raise InvalidError(f"the year {before[1]} of {before[0]} is already in use by {index}; {INSTEAD}")
    if (given := _year_of(message)) is None or given == before:
        return
    name, year = given
    if name not in exchanges() and name.upper() in exchanges():
        raise InvalidError(f"exchange {shown(name)} is a MIC; write it as {name.upper()}")
    for other in StandingFacts(session.connection, session.queries.position).of_type("calendar"):
        if (operator(other.subject), other.date.year) == given:
            revise = f'send that id with "revision": {other.revision + 1}, or ' * (not _user_of(session, *given))
            raise InvalidError(f"the year {year} of {name} is already given by {shown(other.id)}; {revise}{INSTEAD}")
    with suppress(UnknownYearError):
        if name == WEEKDAYS or Session(session.connection).holidays(name, year):
            raise InvalidError(f"the holidays of {name} in {year} are already known; {INSTEAD}")


def _year_of(message: Stored) -> tuple[str, int] | None:
    is_one = message["type"] == "calendar" and not message.get("cancelled")
    return (operator(message["exchange"]), message["year"]) if is_one else None


def _user_of(session: Session, name: str, year: int) -> str | None:
    """An index that has published a day of that year by that calendar."""
    for index in session.queries.index_names():
        book = History(session, index).book_before(datetime.date(year + 1, 1, 1))
        if book.day and book.day.year == year and operator(rules_from(book.rules).calendar) == name:
            return index
    return None
