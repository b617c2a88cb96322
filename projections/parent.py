"""A parent index, as its children read it."""

import datetime
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, cast

from sqlalchemy import ColumnElement, select

from indexledger.domain.day.published_days import CHANGES
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import SERIES
from indexledger.domain.index.events import ConstituentAdded, SecurityEvent, SpinOffAdded, SpinOffFollowed
from indexledger.infra.store.event_store import decode
from indexledger.infra.store.packing import unpack
from indexledger.infra.store.tables import events
from indexledger.projections.queries import Queries
from indexledger.projections.tables import current, facts, indices, levels, trail


class PublishedParent:
    def __init__(self, queries: Queries, name: str) -> None:
        self._queries, self._name = queries, name
        last = queries.last_closes(name)
        self.published_through = datetime.date.fromisoformat(last[0].date) if last else None
        state = queries.connection.execute(select(indices).where(indices.c.name == name)).first()
        self.ended = datetime.date.fromisoformat(state.ended) if state and state.ended else None
        if self.ended and self.published_through and self.ended < self.published_through:
            self.ended = None  # It was cut short after that position.
        self.is_waiting = not last or bool(state and state.blocked)
        self._close = lru_cache(maxsize=1)(lambda day: queries.event(queries.last_closes(name, day)[0].position))
        self._years = lru_cache(maxsize=3)(self._read_year)

    def currency(self, day: datetime.date) -> str:
        return next(code for since, code in reversed(self._currencies) if since <= str(day))

    @cached_property
    def _currencies(self) -> list[tuple[str, str]]:
        """Only a revised definition can change it, which spares most parents a search of their trail."""
        revised = facts.c.type == "index", facts.c.subject == self._name, facts.c.revision > 1
        found = self._queries.connection.scalar(select(facts.c.position).where(*revised).limit(1))
        adopted = self._adopted if found else []
        changes = [(event["date"], event["currency"]) for event in adopted]
        return [("", self._queries.describe(self._name)["currency"]), *changes]

    def rules(self, day: datetime.date) -> Mapping[str, Any]:
        return next((event["rules"] for event in reversed(self._adopted) if event["date"] <= str(day)), {})

    @cached_property
    def _adopted(self) -> Sequence[Mapping[str, Any]]:
        return self._queries.adopted(self._name)

    def first_day_from(self, day: datetime.date) -> datetime.date | None:
        days = levels.c.index_name == self._name, levels.c.date >= str(day), current(levels, self._queries.position)
        found = self._queries.connection.scalar(select(levels.c.date).where(*days).order_by(levels.c.date).limit(1))
        return datetime.date.fromisoformat(found) if found else None

    def expected_after(self, day: datetime.date) -> datetime.date:
        return datetime.date.fromisoformat(self._close(day)["next_date"])

    def is_back_tested(self, day: datetime.date) -> bool:
        return bool(self._close(day).get("back_tested"))

    def levels(self, day: datetime.date) -> dict[str, Decimal]:
        return {name: Decimal(self._close(day)[name]) for name in SERIES}

    def levels_through(self, day: datetime.date) -> list[dict[str, Decimal]]:
        return [{name: row[name] for name in SERIES} for row in self._queries.levels(self._name, None, day)]

    def holdings(self, day: datetime.date) -> dict[str, tuple[Decimal, Decimal]]:
        if "divisors" not in self._close(day):
            raise BlockedError(f"its parent {self._name} is a derived series, and has no holdings to value")
        held, rates, _ = self._queries.priced(self._name, day, at_open=False)
        return {name: (shares * rates.get(name, 1), price) for name, (shares, price) in held.items()}

    def members(self, day: datetime.date) -> frozenset[str]:
        return frozenset(self._queries.composition(self._name, str(day))[0])

    def changes(self, after: datetime.date, through: datetime.date) -> Sequence[SecurityEvent]:
        found = [event for year in range(after.year, through.year + 1) for event in self._years(year)]
        first, last = (bisect_right(found, day, key=lambda event: event.date) for day in (after, through))
        return found[first:last]

    def spin_offs(self, through: datetime.date) -> Sequence[SpinOffAdded]:
        return [event for event in self._spin_offs if event.date <= through]

    @cached_property
    def _spin_offs(self) -> list[SpinOffAdded]:
        """With those that a correction taken forward brought in before they had a price."""
        days = select(trail.c.date).where(trail.c.index_name == self._name, trail.c.event == "TakenForward")
        kinds = trail.c.event.in_(("ConstituentAdded", "SpinOffFollowed"))
        taken = self._read(kinds, trail.c.date.in_(days.correlate(None)))
        children = {(one.date, one.security): one.child for one in taken if isinstance(one, SpinOffFollowed)}
        late = [
            SpinOffAdded(**vars(one), child=child)
            for one in taken
            if isinstance(one, ConstituentAdded) and not one.price and (child := children.get((one.date, one.security)))
        ]
        return [*cast(list[SpinOffAdded], self._read(trail.c.event == "SpinOffAdded")), *late]

    def _read_year(self, year: int) -> list[SecurityEvent]:
        return self._read(trail.c.date.between(f"{year}-01-01", f"{year}-12-31"), trail.c.event.in_(CHANGES))

    def _read(self, *conditions: ColumnElement[bool]) -> list[SecurityEvent]:
        query = select(events.c.topic, events.c.state).join(trail, trail.c.position == events.c.position)
        query = query.where(trail.c.index_name == self._name, *conditions, current(trail, self._queries.position))
        rows = self._queries.connection.execute(query.order_by(trail.c.date, trail.c.position))
        return [cast(SecurityEvent, decode(topic, unpack(state))) for topic, state in rows]
