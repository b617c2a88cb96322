"""Which identifier a security had on which day, and what a successor inherits."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, cast

from indexledger.domain.arithmetic import ONE
from indexledger.domain.market.calendar import DAY, Calendar
from indexledger.domain.market.facts import Facts
from indexledger.domain.messages.corporate_actions import Succession
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.messages.quotes import closes_of

NOT_INHERITED = ("ticker", "isin", "shares", "global_shares")
"""The counts go on by the ratio, in `outstanding`."""
WHEN_ISSUED_FOR = 30 * DAY
"""A successor that began to trade within this time of the ex-date is still a new security."""
LOOKED_BACK = 2 * WHEN_ISSUED_FOR

Given = Callable[[str, datetime.date, datetime.date], dict[str, Any]]
"""The attributes that a security's own messages give, from one day through another."""


@dataclass(frozen=True)
class Link:
    date: datetime.date
    old: str
    new: str
    ratio: Decimal
    renames: bool
    """The successor is the same security. If not, it has a past of its own, and only takes the holding in."""
    inherited: Mapping[str, Any]


class Successions:
    def __init__(self, facts: Facts, given: Given, calendar: Callable[[str], Calendar]) -> None:
        self._facts, self._given = facts, given
        self.into: dict[str, list[Link]] = {}
        self.out_of: dict[str, list[Link]] = {}
        by_date = defaultdict(list)
        for fact in sorted(facts.of_type("succession"), key=lambda fact: (fact.date, fact.id)):
            by_date[fact.date].append(cast(Succession, fact.message))
        for ex_date, actions in by_date.items():
            for action in (action for action in actions if not clash(action, actions)):
                exchange = self.attributes(action.security, ex_date).get("exchange")
                self._link(action, calendar(exchange).next_session(ex_date) if exchange else ex_date)

    def attributes(self, name: str, day: datetime.date) -> dict[str, Any]:
        if not (link := self.origin(name, day)):
            return self._given(name, BEGINNING, day)
        return {**link.inherited, **self._given(name, self.free_from(link), day)}

    def origin(self, name: str, day: datetime.date) -> Link | None:
        """The renaming by which a security had come to that identifier by a day."""
        if name not in self.into:
            return None
        return next((link for link in reversed(self.into[name]) if link.renames and link.date <= day), None)

    def free_from(self, link: Link) -> datetime.date:
        """An identifier may have been in use before. What was said of it then is not about its new bearer."""
        return max((end.date for end in self.out_of.get(link.new, ()) if end.date < link.date), default=BEGINNING)

    def name_on(self, name: str, day: datetime.date, known_on: datetime.date) -> str:
        """The identifier on a day, earlier or later, of the security that is `name` on `known_on`."""
        if not self.into:
            return name
        while (link := self.origin(name, known_on)) and link.date > day:
            name, known_on = link.old, link.date - DAY
        for link in self._onward(name, known_on, day):
            if not link.renames:
                break
            name = link.new
        return name

    def each_on(self, names: Sequence[str], day: datetime.date, known_on: datetime.date) -> Sequence[str]:
        """`name_on` for each, in their order."""
        linked = self.into.keys() | self.out_of.keys()
        return [self.name_on(name, day, known_on) if name in linked else name for name in names] if linked else names

    def names_on(self, names: Iterable[str], day: datetime.date, known_on: datetime.date) -> set[str]:
        return {self.name_on(name, day, known_on) for name in names} if self.into else set(names)

    def holding_on(self, name: str, day: datetime.date, known_on: datetime.date) -> tuple[str, Decimal]:
        """What one share on `known_on` is on another day, by successions alone."""
        shares = ONE
        while (link := self.origin(name, known_on)) and link.date > day:
            name, known_on, shares = link.old, link.date - DAY, shares / link.ratio
        for link in self._onward(name, known_on, day):
            name, shares = link.new, shares * link.ratio
        return name, shares

    def ended(self, name: str, day: datetime.date) -> Link | None:
        """The succession that has put an identifier out of use by a day, unless it has been taken up again."""
        if not (end := next((link for link in reversed(self.out_of.get(name, ())) if link.date <= day), None)):
            return None
        again = self.origin(name, day)
        since = max(again.date if again else BEGINNING, self._given(name, BEGINNING, day).get("listed", BEGINNING))
        return end if since < end.date else None

    def retired(self, day: datetime.date) -> set[str]:
        return {name for name in self.out_of if self.ended(name, day)}

    def absorbed(self, day: datetime.date) -> dict[str, str]:
        """Those that have gone into a security with a past of its own, each with that one."""
        return {name: end.new for name in self.out_of if (end := self.ended(name, day)) and not end.renames}

    def meant(self, name: str, day: datetime.date, said_for: datetime.date) -> tuple[str, Decimal]:
        """What a share is on a day, where a message for `said_for` may name it by its old identifier or its new."""
        end = self.ended(name, said_for)
        return self.holding_on(name, day, end.date - DAY if end else said_for)

    def guessed(self, link: Link) -> dict[str, Any]:
        """The predecessor's attributes that a successor has or lacks only by how its earlier closes were read."""
        since = self.free_from(link)
        if link.renames and not self._has_closes(link.new, max(since, link.date - LOOKED_BACK), link.date):
            return {}
        own = self._given(link.new, since, link.date) if link.renames else self.attributes(link.new, link.date)
        return {field: value for field, value in link.inherited.items() if field not in own}

    def _has_closes(self, name: str, first: datetime.date, before: datetime.date) -> bool:
        prices = self._facts.between(first, before - DAY, "prices")
        return any(name in closes_of([fact.load()["message"]]) for fact in prices)

    def _onward(self, name: str, after: datetime.date, through: datetime.date) -> Iterator[Link]:
        while link := next((link for link in self.out_of.get(name, ()) if after < link.date <= through), None):
            yield link
            name, after = link.new, link.date

    def _link(self, action: Succession, date: datetime.date) -> None:
        old, new = action.security, action.successor
        is_taken = new in self.into and not self.ended(new, date)
        renames = not is_taken and not self._has_a_past(action, date)
        had = {"company": old} | self.attributes(old, date)
        inherited = {field: value for field, value in had.items() if field not in NOT_INHERITED}
        link = Link(date, old, new, action.ratio, renames, inherited)
        self.into.setdefault(new, []).append(link)
        self.out_of.setdefault(old, []).append(link)

    def _has_a_past(self, action: Succession, date: datetime.date) -> bool:
        """Whether the successor was trading before the last month, or as early in it as its predecessor."""
        end = self.ended(action.successor, date)
        earliest, first = (max(date - span, end.date if end else BEGINNING) for span in (LOOKED_BACK, WHEN_ISSUED_FOR))
        if self._has_closes(action.successor, earliest, first):
            return True
        began: dict[str, datetime.date] = {}
        for fact in self._facts.between(first, date - DAY, "prices"):
            if action.security in began and fact.date > began[action.security]:
                return False
            closes = closes_of([fact.load()["message"]])
            began = {name: fact.date for name in action.securities() if name in closes} | began
            if action.successor in began:
                return True
        return False


def clash(action: Succession, same_day: Iterable[Succession]) -> Succession | None:
    """Another succession of its day that leaves in doubt where a holding goes."""
    others = (other for other in same_day if other.id != action.id)
    return next((o for o in others if action.security in o.securities() or action.successor == o.security), None)
