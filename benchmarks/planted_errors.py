"""How many planted errors raise an alert before their day goes out, and how many alerts clean data raises.

    python benchmarks/planted_errors.py FOLDER [--seed N] [--plants N]

FOLDER holds the real data named in FILES. Each error is planted alone, in one day, which is calculated in memory from
the true book of the day before.
"""

import argparse
import datetime
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

from indexledger import Ledger
from indexledger.domain.arithmetic import calculation, change_bp, plain, rounded
from indexledger.domain.day.day import Day
from indexledger.domain.day.levels import publish
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import Book
from indexledger.domain.index.events import AlertRaised
from indexledger.domain.market.facts import Fact, filing
from indexledger.domain.market.market import Market
from indexledger.domain.messages.corporate_actions import Dividend, Split
from indexledger.domain.timeline.launch_and_open import open_day
from indexledger.domain.timeline.timeline import Timeline
from indexledger.projections.history import History
from indexledger.projections.session import open_ledger, writing

FILES = {
    "DOW": ("dow/prices-2015-2020.csv", "dow/feed-2015-2020.jsonl"),
    "NDX": ("nasdaq-100/prices.csv", "nasdaq-100/feed.jsonl"),
}
WORTH_BP = 10
Sent = list[dict[str, Any]]


@dataclass
class Planted:
    """The true facts of a whole history, but for one day's, which are `instead`."""

    true: Sequence[Fact]
    by_type: dict[str, list[Fact]]
    date: datetime.date
    instead: list[Fact]

    def between(self, first: datetime.date, last: datetime.date, *types: str) -> Sequence[Fact]:
        date_of = lambda fact: fact.date  # noqa: E731
        found = self.true[bisect_left(self.true, first, key=date_of) : bisect_right(self.true, last, key=date_of)]
        return [
            fact for fact in self._mended(found) if first <= fact.date <= last and fact.type in (types or [fact.type])
        ]

    def of_type(self, *types: str, subject: str | None = None) -> Sequence[Fact]:
        found = self._mended([fact for kind in types for fact in self.by_type.get(kind, ())])
        return [fact for fact in found if fact.type in types and subject in (None, fact.subject)]

    def latest_before(self, kind: str, day: datetime.date) -> Sequence[Fact]:
        return [fact for fact in self.of_type(kind) if fact.date < day][-1:]

    def _mended(self, facts: Sequence[Fact]) -> list[Fact]:
        return sorted([*(fact for fact in facts if fact.date != self.date), *self.instead], key=lambda fact: fact.date)


@dataclass
class Index:
    name: str
    timeline: Timeline
    holidays: Any
    days: list[Day]
    facts: list[Fact]
    by_type: dict[str, list[Fact]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for fact in self.facts:
            self.by_type.setdefault(fact.type, []).append(fact)
        self.eves: dict[datetime.date, Book] = {day.date: eve.book for eve, day in pairwise(self.days)}

    @calculation
    def calculate(self, date: datetime.date, messages: Sent) -> tuple[Decimal, set[str]]:
        """TR and the alerts, had those messages come too. Each replaces any of its id, and prices all prices."""
        new = [_fact(message) for message in messages]
        kept = [
            fact
            for fact in self.facts
            if fact.date == date and not any(fact.id == one.id or fact.type == one.type == "prices" for one in new)
        ]
        market = Market(Planted(self.facts, self.by_type, date, kept + new), self.holidays)
        day = Day(self.name, self.eves[date].copy(), market, date)
        open_day(day, self.timeline)
        publish(day)
        return day.book.levels["tr"], {event.text for event in day.events if isinstance(event, AlertRaised)}


def _fact(message: dict[str, Any]) -> Fact:
    kind, date, subject = filing(message)
    return Fact(10**9, message["id"], 1, kind, datetime.date.fromisoformat(date), subject, lambda: {"message": message})


Plant = tuple[datetime.date, Sent, Sent]
"""The day, what should have been sent, and what was."""


def _pick(index: Index, random: Random) -> tuple[Day, str, dict[str, Decimal]]:
    day = random.choice(index.days[1:])
    closes = dict(day.market.prices(day.date).closes)
    return day, random.choice(sorted(closes.keys() & day.book.shares.keys())), closes


def _prices(day: Day, closes: dict[str, Decimal]) -> dict[str, Any]:
    texts = {name: plain(close) for name, close in closes.items()}
    return {"id": "planted-prices", "type": "prices", "date": str(day.date), "closes": texts}


def split(fault: str, terms: Sequence[tuple[Decimal, Decimal]], index: Index, random: Random) -> Plant:
    (day, name, closes), (new, old) = _pick(index, random), random.choice(terms)
    prices = _prices(day, closes | {name: rounded(closes[name] * old / new, 4)})
    right = {"id": "planted", "type": "split", "security": name, "ex_date": str(day.date)}
    right |= {"new": plain(new), "old": plain(old)}
    sent = {
        "missed": [],
        "doubled": [right, right | {"id": "planted-again"}],
        "inverted": [right | {"new": right["old"], "old": right["new"]}],
    }
    return day.date, [prices, right], [prices, *sent[fault]]


def shifted_point(index: Index, random: Random) -> Plant:
    day, name, closes = _pick(index, random)
    return day.date, [], [_prices(day, closes | {name: closes[name].scaleb(random.choice((-1, 1)))})]


def wrong_digit(index: Index, random: Random) -> Plant:
    day, name, closes = _pick(index, random)
    text = plain(closes[name])
    place = random.choice([place for place, digit in enumerate(text) if digit != "."][:3])
    digit = random.choice([digit for digit in "0123456789"[place == 0 :] if digit != text[place]])
    return day.date, [], [_prices(day, closes | {name: Decimal(text[:place] + digit + text[place + 1 :])})]


def wrong_unit(index: Index, random: Random) -> Plant:
    day, paid = random.choice([(day, a) for day in index.days for a in day.actions if isinstance(a, Dividend)])
    return day.date, [], [paid.as_stored() | {"amount": plain(paid.amount.scaleb(random.choice((-2, 2))))}]


def half_the_prices(index: Index, random: Random) -> Plant:
    day, _, closes = _pick(index, random)
    names = random.sample(sorted(closes), len(closes) // 2)
    return day.date, [], [_prices(day, {name: closes[name] for name in names})]


def caught(index: Index, plant: Callable[[Index, Random], Plant], random: Random, plants: int) -> str:
    found = Counter[str]()
    for _ in range(plants):
        date, right, wrong = plant(index, random)
        level, known = index.calculate(date, right)
        try:
            wrong_level, alerts = index.calculate(date, wrong)
        except BlockedError:
            found["blocked"] += 1
            continue
        if abs(change_bp(level, wrong_level)) > WORTH_BP:
            found["told" if alerts - known else "missed"] += 1
    worth = found["told"] + found["missed"]
    share = f"{1000 * found['told'] // worth / 10}% of {worth}" if worth else "none"
    return share + (f", and {found['blocked']} blocked" if found["blocked"] else "")


def load(name: str, folder: Path, scratch: Path) -> Index:
    location = scratch / f"{name}.db"
    with Ledger(location) as ledger:
        ledger.ingest(*(folder / file for file in FILES[name]))
    with closing(open_ledger(str(location))) as store, writing(store, "benchmark") as session:
        timeline = History(session, name).timeline()
        stored = timeline.market.facts.between(datetime.date.min, datetime.date.max)
        facts = [replace(fact, load=cache(fact.load)) for fact in stored]
        for fact in facts:
            fact.load()
        last = max(fact.date for fact in facts if fact.type == "prices")
        holidays = cache(timeline.market._holidays)
        index = Index(name, timeline, holidays, list(timeline.days(last)), facts)
        market = Market(Planted(facts, index.by_type, datetime.date.max, []), holidays)
        for day in index.days:
            day.market = market
            market.calendar(day.rules.calendar).after(day.date + datetime.timedelta(days=40))
        return index


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--plants", type=int, default=300, help="of each kind, in each index")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        indices = [load(name, options.folder, Path(scratch)) for name in FILES]
    real = [(a.new, a.old) for index in indices for day in index.days for a in day.actions if isinstance(a, Split)]
    small = [(Decimal(3), Decimal(2)), (Decimal(4), Decimal(3)), (Decimal(5), Decimal(4))]
    kinds: dict[str, Callable[[Index, Random], Plant]] = {
        **{f"A split {fault}": partial(split, fault, real) for fault in ("missed", "doubled", "inverted")},
        "A close with its point off by a digit": shifted_point,
        "A dividend in the wrong unit": wrong_unit,
        "Half a day's prices": half_the_prices,
        "A small split missed": partial(split, "missed", small),
        "A close with one wrong digit": wrong_digit,
    }
    print("| Error |", " | ".join(FILES), "|\n|---|---|---|")
    for kind, plant in kinds.items():
        shares = (caught(index, plant, Random(f"{options.seed} {kind}"), options.plants) for index in indices)
        print(f"| {kind} |", " | ".join(shares), "|", flush=True)
    for index in indices:
        alerts = Counter(e.kind for day in index.days for e in day.events if isinstance(e, AlertRaised))
        years = (index.days[-1].date - index.days[0].date).days / 365.25
        members = sum(len(day.book.shares) for day in index.days) / len(index.days)
        rate = alerts.total() / years
        print(f"{index.name}, clean: {dict(alerts)} in {years:.1f} years; {rate:.1f} a year, or", end=" ")
        print(f"{rate * 100 / members:.1f} for 100 members")


if __name__ == "__main__":
    main()
