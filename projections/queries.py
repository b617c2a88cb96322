"""Answers about indices for any day, as known at one position.

Each is an indexed look-up. Nothing here imports the messages or rules, which would slow every short command.
"""

import datetime
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from sqlalchemy import ColumnElement, Row, select

from indexledger.domain.arithmetic import LEVEL, calculation, total
from indexledger.domain.errors import NotFoundError, shown, suggestion
from indexledger.infra.store.database import Database
from indexledger.infra.store.packing import load, timestamp
from indexledger.infra.store.tables import events
from indexledger.projections import tables
from indexledger.projections.alerts import alerts, open_alerts
from indexledger.projections.event_summaries import summary
from indexledger.projections.inbox import Date, InboxQueries, within
from indexledger.projections.known_at import KnownAt, position_at
from indexledger.projections.rows import AlertRow, HoldingRow, LevelRow, StatusRow, Stored
from indexledger.projections.tables import current, facts, holdings, levels, standing, trail

Held = dict[str, tuple[Decimal, Decimal]]


@contextmanager
def reading(database: Database, known_at: KnownAt = None) -> Iterator["Queries"]:
    position = None if known_at is None else position_at(database, known_at)
    with database.read() as connection:
        yield Queries(connection, position)


class Queries(InboxQueries):
    def index_names(self) -> list[str]:
        """Every index that has been defined, even if its definition was withdrawn later."""
        query = select(facts.c.subject).where(facts.c.type == "index", facts.c.position <= self.position)
        return sorted(set(self.connection.scalars(query)))

    def require_index(self, index: str) -> None:
        defined = select(facts.c.position).where(facts.c.type == "index", facts.c.subject == index).limit(1)
        if not index.isprintable() or not self.connection.scalar(defined):
            names = Queries(self.connection).index_names()
            raise NotFoundError(f"there is no index {shown(index)}" + (suggestion(index, names) or "; none is defined"))

    def describe(self, index: str, _asked: Collection[str] = ()) -> Stored:
        """From the definition in force. `terminated` is the last day that a message has set, perhaps still to come."""
        about = select(facts.c.position, facts.c.date).where(
            facts.c.subject == index, facts.c.position <= self.position
        )
        defined = self.connection.scalar(
            about.where(facts.c.type == "index").order_by(facts.c.position.desc()).limit(1)
        )
        ends = self.connection.execute(about.where(facts.c.type == "terminate", standing(self.position))).all()
        stored = self.event(defined) if defined else {"message": {}, "rules": {}}
        message, rules = stored["message"], stored.get("rules") or {}
        if message.get("revision", 1) > 1 and (adopted := self.adopted(index)):
            # A case may be keeping the latest revision from the index.
            message, rules = adopted[-1], adopted[-1]["rules"]
        inherits = "derived" in rules and index not in _asked
        currency = message.get("currency") or (
            self.describe(message["parent"], [*_asked, index])["currency"] if inherits else "USD"
        )
        return {
            "title": rules.get("title"),
            "currency": currency,
            "tickers": rules.get("tickers", {}),
            "live_date": rules.get("live_date"),
            "parent": message.get("parent"),
            "derived": "derived" in rules,
            "terminated": min(filter(None, (self._ends(index, *row) for row in ends)), default=None),
        }

    def _ends(self, index: str, fact: int, date: str) -> str | None:
        """The last day by a `terminate` message, unless a case keeps that from the index, or has put it off."""
        cases = tables.cases.c
        own = cases.index_name == index, cases.position.between(fact, self.position)
        for case in self.connection.execute(select(tables.cases).where(*own)).all():
            decision = self.event(case.decision) if case.decision and case.decision <= self.position else {}
            if fact in self.event(case.figures)["facts"] and decision.get("status") not in ("restated", "withdrawn"):
                return decision["published_through"] if decision.get("status") == "forward" else None
        return date

    def descendants(self, index: str) -> list[str]:
        """The indices and series that draw on it, each after its parent."""
        parents, line = {name: self.describe(name)["parent"] for name in self.index_names()}, [index]
        for member in line:
            line += [name for name, parent in parents.items() if parent == member and name not in line]
        return line[1:]

    def adopted(self, index: str) -> list[Stored]:
        """Its launch, and each change of rules since."""
        kinds = trail.c.event.in_(("IndexLaunched", "RulesChanged"))
        return self.trail(trail.c.index_name == index, kinds, current(trail, self.position))

    def levels(self, index: str, start: Date = None, end: Date = None, *, as_published: bool = False) -> list[LevelRow]:
        """Closing levels and divisors, day by day. `as_published` gives each day's first values, never restated."""
        self.require_index(index)
        known = levels.c.position <= self.position if as_published else current(levels, self.position)
        columns = levels.c.date, levels.c.pr, levels.c.tr, levels.c.ntr, levels.c.divisor, levels.c.back_tested
        query = select(*columns).where(*within(levels, index, start, end), known)
        by_day = {row[0]: row for row in self.connection.execute(query.order_by(levels.c.position.desc()))}
        return [
            {
                "date": date,
                "pr": Decimal(pr),
                "tr": Decimal(tr),
                "ntr": Decimal(ntr),
                "divisor": divisor and Decimal(divisor),
                "back_tested": back_tested,
            }
            for date, pr, tr, ntr, divisor, back_tested in sorted(map(tuple, by_day.values()))
        ]

    def last_closes(self, index: str, day: Date = None, count: int = 1) -> list[Row[Any]]:
        """The rows of `levels` up to a day, the latest first."""
        query = select(levels).where(*within(levels, index, None, day), current(levels, self.position))
        return list(self.connection.execute(query.order_by(levels.c.date.desc()).limit(count)))

    def published_day(self, index: str, as_of: Date) -> list[Row[Any]]:
        """The close that answers for a day, and the close before it."""
        closes = self.last_closes(index, as_of, 2)
        if closes and (as_of is None or closes[0].date == str(as_of)):
            return closes
        self.require_index(index)
        latest = self.last_closes(index)
        if not latest:
            raise NotFoundError(f"{index} has published nothing" + (f" for {as_of}" if as_of else " yet"))
        if not closes:
            raise NotFoundError(f"{index} has nothing for {as_of}: it starts on {self.levels(index)[0]['date']}")
        if latest[0].date == closes[0].date and as_of and self._is_due(closes[0], as_of):
            state = (
                "ended on" if str(self.describe(index)["terminated"] or "~") < str(as_of) else "is published through"
            )
            raise NotFoundError(f"{index} has nothing for {as_of}: it {state} {latest[0].date}")
        return closes

    def holdings(self, index: str, as_of: Date = None, *, at_open: bool = False) -> list[HoldingRow]:
        """Index shares, prices and weights on a day, by default the last, with the largest first.

        A day off has no open, and nor has the base date: they give the last close.
        """
        return self.weighted(*self.priced(index, as_of, at_open=at_open))

    def priced(self, index: str, as_of: Date, *, at_open: bool) -> tuple[Held, dict[str, Decimal], str]:
        """Each constituent's shares and price, the rates of those that need one, and the day."""
        close, *before = self.published_day(index, as_of)
        if close.divisor is None:
            raise NotFoundError(
                f"{index} is a derived series, and has no holdings; its parent is {self.describe(index)['parent']}"
            )
        shares, currencies = self.composition(index, close.date)
        published = self.event(close.position)
        if at_open and before and (as_of is None or close.date == str(as_of)):
            prices = self.closing_prices(self.event(before[0].position), shares) | (
                load(close.opening) if close.opening else {}
            )
            rates = published.get("opening_rates", {})
        else:
            prices, rates = self.closing_prices(published, shares), published.get("rates", {})
        held = {name: (Decimal(count), Decimal(prices[name])) for name, count in shares.items()}
        return held, {name: Decimal(rates[code]) for name, code in currencies.items()}, close.date

    @calculation
    def weighted(self, held: Held, fx: dict[str, Decimal], day: str) -> list[HoldingRow]:
        values = {name: count * price * fx.get(name, 1) for name, (count, price) in held.items()}
        whole, tickers = total(values.values()) or 1, self.tickers(day, held)
        return [
            {
                "security": name,
                "ticker": tickers.get(name, name),
                "shares": held[name][0],
                "price": held[name][1],
                "weight": LEVEL.divide(values[name], whole),
            }
            for name in sorted(sorted(held), key=values.__getitem__, reverse=True)
        ]

    def composition(self, index: str, day: str) -> tuple[dict[str, str], dict[str, str]]:
        """The index shares on a published day, and the currencies of those that need a rate."""
        rows = holdings.c.index_name == index, holdings.c.date <= day, current(holdings, self.position)
        whole = select(holdings.c.date).where(*rows, holdings.c.whole).order_by(holdings.c.date.desc()).limit(1)
        query = select(holdings.c.state).where(*rows, holdings.c.date >= whole.correlate(None).scalar_subquery())
        shares: dict[str, Any] = {}
        state: Stored = {}
        for stored in self.connection.scalars(query.order_by(holdings.c.date)):
            state = load(stored)
            shares |= state["shares"]
        return {name: count for name, count in shares.items() if count is not None}, state.get("currencies", {})

    def closing_prices(self, published: Stored, securities: Collection[str]) -> dict[str, str]:
        closes = self.closes_in(published["sources"]).among(securities)
        return {**closes.texts(), **published.get("marks", {})}

    def events(
        self,
        index: str,
        start: Date = None,
        end: Date = None,
        *,
        security: str | None = None,
        event: str | None = None,
        after: int = 0,
        limit: int | None = None,
    ) -> list[Stored]:
        self.require_index(index)
        days = *within(trail, index, start, end), trail.c.position > after
        wanted = [column == value for column, value in ((trail.c.security, security), (trail.c.event, event)) if value]
        rows = self.trail(*days, *wanted, limit=limit)
        if security and event in (None, "SharesAdjusted"):
            resets = (
                reset for reset in self.trail(*days, trail.c.event == "SharesReset") if security in reset["after"]
            )
            rows = sorted(rows + [one_of(reset, security) for reset in resets], key=lambda row: row["position"])
        return rows[:limit]

    def trail(self, *conditions: ColumnElement[bool], limit: int | None = None) -> list[Stored]:
        # The rows are picked first. In a plain join, PostgreSQL may walk every earlier event to reach the first.
        known = select(trail).where(trail.c.position <= self.position, *conditions)
        picked = known.order_by(trail.c.position).limit(limit).subquery()
        parts = events.c.recorded_at, events.c.actor, events.c.state
        stored = (select(part).where(events.c.position == picked.c.position).label(part.name) for part in parts)
        query = select(picked, *stored).order_by(picked.c.position)
        return [self._event_row(row) for row in self.connection.execute(query).all()]

    def alerts(self, index: str | None = None, start: Date = None, end: Date = None) -> list[AlertRow]:
        """Signs of bad data on published days, and then on those that are held."""
        if index:
            self.require_index(index)
        return alerts(self, index or None, start, end)

    def status(self) -> list[StatusRow]:
        """How far each index is published now, and what needs attention."""
        states = {row.name: row for row in self.connection.execute(select(tables.indices))}
        open_cases = Counter(
            self.connection.scalars(select(tables.cases.c.index_name).where(tables.cases.c.status == "pending"))
        )
        unacknowledged = Counter(open_alerts(self))
        return [
            {
                "index": name,
                "published_through": states[name].published_through if name in states else None,
                "blocked": states[name].blocked if name in states else None,
                "terminated": states[name].ended if name in states else None,
                "tickers": self.describe(name)["tickers"],
                "open_cases": open_cases[name],
                "alerts": unacknowledged[name],
            }
            for name in self.index_names()
        ]

    def _is_due(self, close: Row[Any], day: datetime.date) -> bool:
        """Whether a trading day lies after a close and by a day: publishing it would change the answer."""
        expected = self.event(close.position)["next_date"]
        closure = select(facts.c.position).where(
            facts.c.type == "closure", facts.c.date == expected, standing(self.position)
        )
        shut = (not self.event(position)["message"].get("early") for position in self.connection.scalars(closure).all())
        return str(day) > expected or (str(day) == expected and not any(shut))

    def _event_row(self, row: Row[Any]) -> Stored:
        details = load(row.state)
        causes = details.pop("causes", [])
        for bulky in ("book", "corrected"):
            details.pop(bulky, None)
        record = {
            "position": row.position,
            "recorded_at": timestamp(row.recorded_at),
            "index": row.index_name,
            "date": row.date,
            "event": row.event,
            "security": row.security,
            "causes": [name for name, _ in causes],
            "revisions": [revision for _, revision in causes],
            "superseded": row.superseded is not None and row.superseded <= self.position,
            "actor": row.actor,
            "summary": summary(row.event, details),
        }
        return record | {name: value for name, value in details.items() if name not in record}


def one_of(reset: Stored, security: str) -> Stored:
    """One security's part in a SharesReset."""
    row = (
        reset
        | {"event": "SharesAdjusted", "security": security}
        | {side: reset[side][security] for side in ("before", "after")}
    )
    return row | {"summary": summary("SharesAdjusted", row)}
