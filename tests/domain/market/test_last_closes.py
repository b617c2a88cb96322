import datetime
from random import Random
from types import SimpleNamespace

import pytest

from indexledger.domain.market.last_closes import CloseSearch
from indexledger.domain.messages.quotes import NO_QUOTES, Quotes

DAYS = [datetime.date(2024, 1, 10) + datetime.timedelta(n) for n in range(150)]


class Closes:
    def __init__(self, by_day):
        self.by_day, self.read = by_day, []
        self.search = CloseSearch(self, self.on)

    def on(self, day):
        self.read.append(day)
        return self.by_day.get(day, NO_QUOTES)

    def latest_before(self, kind, day):
        return [SimpleNamespace(date=date) for date in self.by_day if date < day][-1:]


@pytest.mark.parametrize("seed", range(20))
def test_no_earlier_search_changes_an_answer(seed):
    chance = Random(seed)
    lives = {name: sorted(chance.sample(DAYS, 2)) for name in "ABCDEFGH"}
    by_day = {
        day: Quotes.of({name: str(n) for name, (first, last) in lives.items() if first <= day <= last})
        for n, day in enumerate(DAYS, 1)
        if day.month != 3 and chance.random() < 0.6
    }
    search = Closes(by_day).search
    for _ in range(40):
        names, asked = chance.sample("ABCDEFGHZ", 2), chance.choice(DAYS)
        due = {
            name: (day, by_day[day][name]) for day in by_day for name in names if day <= asked and name in by_day[day]
        }
        assert search.last_closes(names, asked) == due


def test_history_is_read_once_for_all_that_have_yet_to_trade():
    closes = Closes({day: Quotes.of({"A": "1"} | ({"B": "2"} if day > DAYS[90] else {})) for day in DAYS})
    assert closes.search.last_closes(["Z"], DAYS[-1]) == {}
    closes.read.clear()
    assert closes.search.last_closes(["B", "Y"], DAYS[90]) == {}
    assert closes.read == [DAYS[90]]
