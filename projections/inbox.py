"""What the ledger was told, as known at one position: messages, prices, tickers and rejections."""

import base64
import datetime
from collections.abc import Collection
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from sqlalchemy import ColumnElement, Connection, Table, bindparam, func, select

from indexledger.domain.arithmetic import plain
from indexledger.domain.day.alerts.gaps import FAR_AHEAD
from indexledger.domain.errors import NotFoundError, shown
from indexledger.domain.market.calendar import month_end
from indexledger.domain.market.market import DayPrices
from indexledger.domain.market.precedence import standing_cells
from indexledger.domain.messages.quotes import Quotes, as_sent, closes_of
from indexledger.infra.store.packing import load, timestamp
from indexledger.infra.store.tables import events
from indexledger.projections import tables
from indexledger.projections.facts import StandingFacts
from indexledger.projections.known_at import head
from indexledger.projections.rows import MessageRow, PriceRow, RejectedRow, Stored
from indexledger.projections.tables import facts, standing

Date = datetime.date | None

_STATE = select(events.c.state).where(events.c.position == bindparam("position"))


class InboxQueries:
    def __init__(self, connection: Connection, position: int | None = None) -> None:
        self.connection = connection
        self.position = head(connection) if position is None else position

    def closes_in(self, sources: Collection[int]) -> Quotes:
        return closes_of(self.messages_at(sources))

    def messages_at(self, positions: Collection[int]) -> list[Stored]:
        """As they are stored."""
        return [self.event(position)["message"] for position in positions]

    def event(self, position: int) -> Stored:
        return load(self.connection.scalar(_STATE, {"position": position}) or b"")

    def message(self, position: int) -> MessageRow:
        row = self.connection.execute(select(events).where(events.c.position == position)).one()
        state = load(row.state)
        return {
            "position": position,
            "recorded_at": timestamp(row.recorded_at),
            "actor": row.actor,
            "origin": state["origin"],
            "message": as_sent(state["message"]),
        }

    def cause(self, id: str, revision: int = 1) -> MessageRow:
        """An accepted message, with where it came from and who sent it."""
        query = select(facts.c.position).where(facts.c.id == id, facts.c.revision == revision)
        found = self.connection.scalar(query.where(facts.c.position <= self.position))
        if found is None:
            raise NotFoundError(f"there is no message {shown(id)} with revision {revision}")
        return self.message(found)

    def revisions(self, position: int) -> list[tuple[int, int]]:
        """Each revision of the message at a position, with its own position."""
        name = self.connection.scalar(select(facts.c.id).where(facts.c.position == position))
        if name is None:
            raise NotFoundError(f"there is no accepted message at position {position}")
        query = select(facts.c.revision, facts.c.position).where(facts.c.id == name).order_by(facts.c.revision)
        return [(revision, place) for revision, place in self.connection.execute(query)]

    def dated_after(self, day: str, types: Collection[str]) -> list[tuple[str, str, int]]:
        """The date, subject and position of each message of some types that stands, the earliest first."""
        query = select(facts.c.date, facts.c.subject, facts.c.position).where(facts.c.type.in_(types))
        query = query.where(facts.c.date > day, standing(self.position)).order_by(facts.c.date, facts.c.position)
        return [(date, subject, position) for date, subject, position in self.connection.execute(query)]

    def tickers(self, day: str, securities: Collection[str]) -> dict[str, str]:
        query = select(facts.c.subject, facts.c.ticker, facts.c.revision).where(facts.c.type == "security")
        query = query.where(facts.c.ticker.is_not(None), facts.c.date <= day, standing(self.position))
        found: dict[str, str] = {}
        for name, ticker, revision in self.connection.execute(query.order_by(facts.c.date, facts.c.position)).all():
            if name in securities:
                found[name] = self._revised_ticker(name, day) if revision > 1 and name in found else ticker
        return found

    def _revised_ticker(self, security: str, day: str) -> str:
        described = StandingFacts(self.connection, self.position).of_type("security", subject=security)
        return str(standing_cells(fact for fact in described if str(fact.date) <= day)["ticker", ""])

    def prices(self, security: str, start: Date = None, end: Date = None) -> list[PriceRow]:
        """A security's closes, as traded. A day whose close is withdrawn has none."""
        query = select(facts.c.date).where(facts.c.type == "prices", *within(facts, None, start, end))
        days = map(datetime.date.fromisoformat, self.connection.scalars(query.distinct().order_by(facts.c.date)).all())
        known = StandingFacts(self.connection, self.position)
        found: list[PriceRow] = []
        for first in dict.fromkeys(day.replace(day=1) for day in days):
            month = known.between(max(first, start or first), min(month_end(first), end or month_end(first)))
            for day, sources in groupby((fact for fact in month if fact.type == "prices"), attrgetter("date")):
                if close := DayPrices(list(sources)).closes.get(security):
                    found.append({"date": str(day), "close": Decimal(plain(close))})
        if not found and not InboxQueries(self.connection).is_priced(security):
            raise NotFoundError(f"the ledger has no price of {shown(security)}")
        return found

    def knows(self, security: str) -> bool:
        described = select(facts.c.position).where(facts.c.type == "security", facts.c.subject == security).limit(1)
        return security.isprintable() and (bool(self.connection.scalar(described)) or self.is_priced(security))

    def is_priced(self, security: str) -> bool:
        query = (
            select(events.c.state).join(facts, events.c.position == facts.c.position).where(facts.c.type == "prices")
        )
        with self.connection.execute(query) as rows:
            return any(security in _closes(state) for (state,) in rows)

    def last_priced_day(self) -> str | None:
        query = select(facts.c.date).where(facts.c.type == "prices", facts.c.subject == "", standing(self.position))
        day: str | None = self.connection.scalar(query.order_by(facts.c.date.desc()).limit(1))
        return day

    def early_close(self) -> str | None:
        """A warning, if a `close` stands for a day far beyond the last prices."""
        query = select(facts.c.id, facts.c.date).where(facts.c.type == "close", facts.c.subject == "")
        close = self.connection.execute(
            query.where(standing(self.position)).order_by(facts.c.date.desc()).limit(1)
        ).first()
        if not (close and (priced := self.last_priced_day())):
            return None
        if datetime.date.fromisoformat(close.date) - datetime.date.fromisoformat(priced) <= FAR_AHEAD:
            return None
        return (
            f'"{close.id}" closes every day through {close.date}, and the last prices are of {priced}: each day until '
            "then will be published on the first prices that come for it; if that is not meant, cancel the message"
        )

    def rejected(self, after: int = 0, limit: int | None = None) -> list[RejectedRow]:
        """The messages that were refused after a position, and why."""
        query = select(events).join(tables.rejections, events.c.position == tables.rejections.c.position)
        query = query.where(tables.rejections.c.position.between(after + 1, self.position))
        return [
            {
                "origin": (state := load(row.state))["origin"],
                "reason": state["reason"],
                "message": base64.b64decode(state["base64"]).decode(errors="backslashreplace"),
                "position": row.position,
                "recorded_at": timestamp(row.recorded_at),
                "actor": row.actor,
            }
            for row in self.connection.execute(query.order_by(tables.rejections.c.position).limit(limit))
        ]

    def latest_rejected(self, offset: int, size: int) -> tuple[list[RejectedRow], int]:
        """One page, newest first, and the count of all."""
        position = tables.rejections.c.position
        known = select(position).where(position <= self.position)
        total = self.connection.scalar(select(func.count()).select_from(known.subquery())) or 0
        page = self.connection.scalars(known.order_by(position.desc()).offset(offset).limit(size)).all()
        return self.rejected(page[-1] - 1, len(page))[::-1] if page else [], total


def _closes(state: bytes) -> Quotes:
    return Quotes.read(load(state)["message"]["closes"])


def within(table: Table, index: str | None, start: Date, end: Date) -> list[ColumnElement[bool]]:
    conditions = [] if index is None else [table.c.index_name == index]
    return conditions + ([table.c.date >= str(start)] if start else []) + ([table.c.date <= str(end)] if end else [])
