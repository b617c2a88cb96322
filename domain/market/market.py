"""The market as one index sees it: closes, rates, actions and attributes, by date."""

import datetime
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache, cached_property, lru_cache, partial
from typing import Any, TypeVar, TypeVarTuple, cast

from indexledger.domain.errors import BlockedError
from indexledger.domain.market import fx
from indexledger.domain.market.calendar import DAY, Calendar, Holidays, dates, month_end, months_before
from indexledger.domain.market.facts import Fact, Facts
from indexledger.domain.market.last_closes import CloseSearch, LastClose
from indexledger.domain.market.precedence import by_precedence
from indexledger.domain.market.shelf import Shelf
from indexledger.domain.market.successions import Successions
from indexledger.domain.messages.catalogue import TYPES
from indexledger.domain.messages.corporate_actions import ACTIONS, Action
from indexledger.domain.messages.envelope import BEGINNING, Message
from indexledger.domain.messages.market_data import CalendarYear, Closure, Fx, Security, Session
from indexledger.domain.messages.quotes import Quotes, closes_of

M = TypeVar("M", bound=Message)
T = TypeVar("T")
Given = TypeVarTuple("Given")
ACTION_ORDER = {kind: rank for rank, kind in enumerate(ACTIONS)}
BYTES_IN_A_FACT = 2000
"""Roughly, once its message has been read."""


class DayPrices:
    def __init__(self, sources: Sequence[Fact], shelf: Shelf | None = None) -> None:
        self.sources, self._parts = sources, by_precedence(sources)
        read = partial(_closes, self._parts)
        self.closes = shelf.closes(tuple(fact.position for fact in sources), read) if shelf else read()

    def out_of_order(self, securities: Iterable[str]) -> dict[str, Decimal]:
        """The closes of those securities that are not the ones that the sources give in their order of arrival."""
        if self._parts == self.sources:
            return {}
        closes, by_arrival = self.closes, _closes(self.sources)
        return {name: closes[name] for name in securities if name in closes and closes[name] != by_arrival.get(name)}

    @cached_property
    def volumes(self) -> Quotes:
        return Quotes.merged([Quotes.read(fact.load()["message"].get("volumes", {})) for fact in self._parts])


def _closes(facts: Iterable[Fact]) -> Quotes:
    return closes_of(fact.load()["message"] for fact in facts)


class Market:
    """Reads facts a month at a time and keeps only the last few, so that memory does not grow with history."""

    def __init__(self, facts: Facts, holidays: Holidays) -> None:
        self.facts = facts
        self._holidays = holidays
        self.shelf = Shelf()
        self._month = lru_cache(maxsize=8)(
            lambda *month: self.shelf.get(("month", *month), lambda: self._read_month(*month), _size_of_month)
        )
        self.dated = lru_cache(maxsize=8)(self._read_dated)
        self._quotes = lru_cache(maxsize=8)(self._read_quotes)
        self._history = cache(self._read_history)
        self._whole_history = cache(lambda security: self._history(security, BEGINNING))
        self.prices = lru_cache(maxsize=4)(self._read_prices)
        self._gone = lru_cache(maxsize=8)(lambda day: self.shelf.get(("gone", day), lambda: self._read_gone(day)))
        self.capital_actions = cache(self._read_capital_actions)
        self.calendar = cache(self._read_calendar)
        self.about = cache(lambda kind, index: list(facts.of_type(kind, subject=index)))
        self._worked_out = cache(lambda work, *given: work(self, *given))
        self._shared = lru_cache(maxsize=4)(lambda work, day: self.shelf.get((work, day), lambda: work(self, day)))
        self._search = CloseSearch(facts, lambda day: self.prices(day).closes)

    def once(self, work: Callable[["Market", *Given], T], *given: *Given) -> T:
        """What a rule works out from these facts alone, and would otherwise work out every day."""
        return cast(T, self._worked_out(work, *given))

    def shared(self, work: Callable[["Market", datetime.date], T], day: datetime.date) -> T:
        """As `once`, for a result with an entry for each security, which is too large to keep for every day."""
        return cast(T, self._shared(work, day))

    def _read_dated(self, after: datetime.date, through: datetime.date) -> Sequence[Fact]:
        return [fact for day in dates(after, through) for fact in self._month(day.year, day.month).get(day, ())]

    def actions(self, after: datetime.date, through: datetime.date, securities: Collection[str]) -> list[Action]:
        return in_order(
            [fact for fact in self.dated(after, through) if fact.subject in securities and fact.type in ACTIONS]
        )

    def messages(self, model: type[M], subject: str, after: datetime.date, through: datetime.date) -> list[M]:
        found = [
            fact for fact in self.dated(after, through) if fact.subject == subject and TYPES.get(fact.type) is model
        ]
        return [cast(M, fact.message) for fact in sorted(found, key=lambda fact: (fact.date, fact.id))]

    def last_closes(self, securities: Collection[str], day: datetime.date) -> dict[str, LastClose]:
        """The last close on or before the day, with its date, of those that ever had one, under any identifier."""
        renamed = {name: link for name in self.successions.into if (link := self.successions.origin(name, day))}
        found = self._search.last_closes(securities, day)
        for name in renamed.keys() & securities:
            link = renamed[name]
            if name not in found or found[name][0] < link.date:
                found.pop(name, None)
                if last := self.last_closes([link.old], link.date - DAY).get(link.old):
                    found[name] = last
        return found

    def listed(self, day: datetime.date) -> set[str]:
        """The securities that have a close on a day, or have been described by then, and not been succeeded."""
        described = (name for name, facts in self.described.items() if facts[0].date <= day)
        successors = (name for name in self.successions.into if self.successions.origin(name, day))
        return {*self.prices(day).closes, *described, *successors} - self.successions.retired(day)

    def gone(self, day: datetime.date) -> set[str]:
        """Those that have been acquired or delisted by a day, and not been listed anew."""
        return set(self._gone(day))

    def _read_gone(self, day: datetime.date) -> set[str]:
        ends = {fact.subject: fact.date for fact in self._departures if fact.date <= day}
        taken_up = {name for name in ends if (link := self.successions.origin(name, day)) and link.date > ends[name]}
        return {name for name, end in ends.items() if self.attributes(name, day).get("listed", end) <= end} - taken_up

    def rate(self, source: str, target: str, day: datetime.date) -> Decimal:
        found = fx.rate({}, source, target)
        if found is None:
            days, quotes = self._quotes(day.replace(day=1))
            found = fx.rate(quotes[bisect_right(days, day)], source, target)
        if found is None:
            raise BlockedError(f"no rate from {source} to {target} on or before {day}; send one in an fx message")
        return found

    def attributes(self, security: str, day: datetime.date) -> dict[str, Any]:
        if security in self.successions.into:
            return self.successions.attributes(security, day)
        days, states = self._whole_history(security)
        return states[bisect_right(days, day)]

    def attributes_of(self, securities: Iterable[str], day: datetime.date) -> list[dict[str, Any]]:
        """For much of the market at once."""
        known = self.shared(_all_attributes, day)
        return [known.get(name) or {} for name in securities]

    @cached_property
    def successions(self) -> Successions:
        return Successions(self.facts, self._given, self.calendar)

    def _given(self, security: str, first: datetime.date, day: datetime.date) -> dict[str, Any]:
        days, states = self._history(security, first)
        return states[bisect_right(days, day)]

    @cached_property
    def described(self) -> dict[str, list[Fact]]:
        by_security = defaultdict(list)
        for fact in by_precedence(self.facts.of_type("security")):
            by_security[fact.subject].append(fact)
        return dict(by_security)

    def _read_capital_actions(self, security: str) -> list[Fact]:
        """In order, the actions that bear on how many shares it has."""
        own = map(self._on_its_ex_date, self._by_party.get(security, ()))
        return sorted(own, key=lambda fact: (fact.date, ACTION_ORDER[fact.type], fact.id))

    @cached_property
    def _by_party(self) -> dict[str, list[Fact]]:
        by_security = defaultdict(list)
        for fact in self.facts.of_type(*(kind for kind in ACTIONS if kind not in ("dividend", "spin_off"))):
            for name in fact.message.securities() or ():
                by_security[name].append(fact)
        return by_security

    @cached_property
    def _departures(self) -> Sequence[Fact]:
        return list(map(self._on_its_ex_date, self.facts.of_type("merger", "delisting")))

    def _on_its_ex_date(self, fact: Fact) -> Fact:
        """An ex-date on which the security's own exchange is shut moves to that exchange's next trading day."""
        exchange = self.attributes(fact.subject, fact.date).get("exchange") if fact.type in ACTIONS else None
        date = self.calendar(exchange).next_session(fact.date) if exchange else fact.date
        return fact if date == fact.date else replace(fact, date=date)

    @cached_property
    def _trading_days(self) -> list[Closure | Session | CalendarYear]:
        told = self.facts.of_type("closure", "session", "calendar")
        return [cast(Closure | Session | CalendarYear, fact.message) for fact in told]

    def _read_calendar(self, name: str) -> Calendar:
        return Calendar(name, self._holidays, self._trading_days)

    def _read_month(self, year: int, month: int) -> dict[datetime.date, list[Fact]]:
        first, by_day = datetime.date(year, month, 1), defaultdict(list)
        # An action from before the month may move into it, from as far back as a run of closures reaches.
        told_of = {message.exchange for message in self._trading_days}
        shut_since = [self.calendar(name).last_session(first - DAY) for name in told_of]
        start = min([months_before(first, 1), *shut_since])
        earlier = self.facts.between(start, first - DAY, *ACTIONS) if self.described else ()
        for fact in (*earlier, *self.facts.between(first, month_end(first))):
            fact = self._on_its_ex_date(fact) if self.described else fact
            by_day[fact.date].append(fact)
        return by_day

    def _read_prices(self, day: datetime.date) -> DayPrices:
        return DayPrices([fact for fact in self.dated(day - DAY, day) if fact.type == "prices"], self.shelf)

    def _read_quotes(self, first: datetime.date) -> tuple[list[datetime.date], list[fx.Pairs]]:
        in_month = [fact for fact in self.dated(first - DAY, month_end(first)) if fact.type == "fx"]
        days, quotes = [], [fx.Pairs()]
        for fact in by_precedence([*self.facts.latest_before("fx", first), *in_month]):
            days.append(fact.date)
            quotes.append(fx.requoted(quotes[-1], cast(Fx, fact.message).rates))
        return days, quotes

    def _read_history(self, security: str, first: datetime.date) -> tuple[list[datetime.date], list[dict[str, Any]]]:
        states: list[dict[str, Any]] = [{}]
        facts = [fact for fact in self.described.get(security, ()) if fact.date >= first]
        for fact in facts:
            states.append(cast(Security, fact.message).over(states[-1]))
        return [fact.date for fact in facts], states


def _all_attributes(market: Market, day: datetime.date) -> dict[str, dict[str, Any]]:
    return {name: market.attributes(name, day) for name in (*market.described, *market.successions.into)}


def _size_of_month(by_day: dict[datetime.date, list[Fact]]) -> int:
    return BYTES_IN_A_FACT * sum(map(len, by_day.values()))


def in_order(actions: list[Fact]) -> list[Action]:
    """As they are applied, which is never as they arrived."""
    actions.sort(key=lambda fact: (ACTION_ORDER[fact.type], fact.date, fact.id))
    return cast(list[Action], [fact.message for fact in actions])
