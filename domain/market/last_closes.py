"""The search back through the days for a security's last close."""

import datetime
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal

from indexledger.domain.market.calendar import DAY
from indexledger.domain.market.facts import Facts
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.messages.quotes import Quotes

LastClose = tuple[datetime.date, Decimal]
LONG_WEEKEND = 4 * DAY


class CloseSearch:
    """Remembers enough that neither a long halt nor a security that has yet to trade costs a second long search."""

    def __init__(self, facts: Facts, closes_on: Callable[[datetime.date], Quotes]) -> None:
        self._facts, self._closes_on = facts, closes_on
        self._answers: dict[str, tuple[datetime.date, LastClose | None]] = {}
        """For each that had no close on the day asked about, that day and what was found."""
        self._first_days: dict[str, datetime.date] = {}
        self._read_through = datetime.date.min
        """Every security with a close up to this day has its first day there."""

    def last_closes(self, securities: Collection[str], asked: datetime.date) -> dict[str, LastClose]:
        found: dict[str, LastClose] = {}
        passed: dict[str, datetime.date] = {}
        missing, unquoted = set(securities), set[str]()
        for day in self._days_back(asked):
            closes = self._closes_on(day)
            quoted = closes.places
            found |= {name: (day, closes[name]) for name in missing if name in quoted}
            missing -= found.keys()
            unquoted |= missing
            for name in [name for name in missing if day <= self._answers.get(name, (BEGINNING,))[0] <= asked]:
                missing.remove(name)
                if last := self._answers[name][1]:
                    found[name] = last
            if day <= self._read_through:
                self._note_first_days(passed, asked)
                missing = {name for name in missing if self._first_days.get(name, day) < day}
            if not missing:
                break
            if asked > self._read_through:
                passed |= dict.fromkeys(quoted, day)
        else:
            self._note_first_days(passed, asked)
        self._answers |= {name: (asked, found.get(name)) for name in unquoted}
        return found

    def _days_back(self, asked: datetime.date) -> Iterator[datetime.date]:
        day = asked
        while True:
            yield day
            # The ledger is asked where to go on only once a long weekend has brought nothing.
            if day.day > 1 or asked - day < LONG_WEEKEND:
                day -= DAY
            elif earlier := self._facts.latest_before("prices", day):
                day = earlier[-1].date
            else:
                return

    def _note_first_days(self, passed: dict[str, datetime.date], through: datetime.date) -> None:
        """A search has gone back from `through` to the days already read, or to the first of all."""
        if through > self._read_through:
            self._first_days, self._read_through = passed | self._first_days, through
