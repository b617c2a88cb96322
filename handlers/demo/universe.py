"""A seeded, made-up market that every built-in methodology can choose from, with listings, deals and failures."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from random import Random

from indexledger.domain.market.calendar import DAY, Calendar
from indexledger.domain.methodology.files import built_in, read
from indexledger.handlers.demo.stage import Fields
from indexledger.infra.calendars import planned_year

_CLOUD = {"icb": "10101015", "rbics": ["Productivity Software"], "saas": True}
_SUPPLIER = {"icb": "50101010", "residential_revenue": "0.7"}
TRADES: list[Fields] = [
    _CLOUD,
    _CLOUD | {"iaas": True, "paas": True, "exchange": "XNYS"},
    _CLOUD | {"exchange": "XHKG", "currency": "HKD", "headquarters": "CN", "dj_broad_market": False},
    {"icb": "10102010"},
    {"icb": "50201010", "dj_subsector": "2713"},
    {"icb": "20101010", "dj_subsector": "4533"},
    {"icb": "40202010", "dj_subsector": "3728", "exchange": "XNYS"},
    _SUPPLIER | {"dj_subsector": "2353"},
    {"icb": "30302010", "dj_subsector": "8532", "exchange": "XNYS"},
    {"icb": "30202015", "dj_subsector": "8777"},
    {"icb": "20102010", "dj_subsector": "4535"},
    {"icb": "60101010", "dj_subsector": "0533", "exchange": "XNYS"},
    {"icb": "60101030", "dj_subsector": "0573", "exchange": "XNYS"},
    {"icb": "20103015", "dj_subsector": "4577"},
    {"icb": "30101010", "dj_subsector": "8355"},
    {"icb": "15102015", "dj_subsector": "6535"},
]
YEARLY = {"merger": 0.03, "bankruptcy": 0.01, "spin_off": 0.015, "split": 0.02, "share_change": 0.06, "dividend": 0.3}
"""How often each happens to a security. A new listing follows each merger and bankruptcy."""
PARENTS = {"nasdaq-100-technology": "nasdaq-100", "dj-medical-equipment-35-20": "dj-medical-equipment"}
HKD = 7.8
SIXTEEN = sorted(name for name in built_in() if "tickers" in read(built_in()[name]))
"""The providers' methodologies."""


@dataclass
class _Stock:
    trade: Fields
    price: float
    shares: int

    @property
    def is_in_hong_kong(self) -> bool:
        return self.trade.get("exchange") == "XHKG"


class Universe:
    """Floats only make the prices up, by arithmetic that is the same everywhere. The ledger gets decimal text."""

    def __init__(self, size: int, first: datetime.date, seed: int = 1) -> None:
        # Of Random's methods, only random() promises the same numbers in every version of Python.
        self._random, self._numbers = Random(seed).random, count(1)
        self._size, self._day = size, first - DAY
        self._new_york, self._hong_kong = (Calendar(name, planned_year) for name in ("XNYS", "XHKG"))
        self._stocks: dict[str, _Stock] = {}
        self._failing: dict[str, datetime.date] = {}

    def through(self, last: datetime.date) -> Iterator[Fields]:
        """The messages of the days that have not been told yet."""
        if is_first := not self._stocks:
            yield {"id": "fx-peg", "type": "fx", "date": str(self._day), "rates": {"USDHKD": str(HKD)}}
            yield from (self._list(TRADES[n % len(TRADES)]) | {"listed": "1990-01-02"} for n in range(self._size))
        while self._day < last:
            day = self._day = self._day + DAY
            is_open = {False: self._new_york.is_open(day), True: self._hong_kong.is_open(day)}
            if all(is_open.values()) and not is_first:
                yield from self._news()
            if any(is_open.values()):
                is_first, market, closes = False, 1.0004 + (self._random() - 0.5) * 0.02, {}
                for name, stock in self._stocks.items():
                    if is_open[stock.is_in_hong_kong]:
                        stock.price = max(0.05, stock.price * (market + (self._random() - 0.5) * 0.05))
                        closes[name] = f"{stock.price:.2f}"
                yield {"id": f"market-{day}", "type": "prices", "date": str(day), "closes": closes}

    def _list(self, trade: Fields, price: float | None = None, shares: int | None = None) -> Fields:
        name, rarity = f"S{next(self._numbers):04}", self._random() + 0.002
        value = 6e8 / rarity * (HKD if "currency" in trade else 1)
        price = price or 20 + 180 * self._random()
        stock = self._stocks[name] = _Stock(trade, price, shares or int(value / price))
        usual = {"exchange": "XNGS", "headquarters": "US", "dj_subsector": "9999", "rbics": ["Other"]}
        own = {"shares": stock.shares, "float": f"{0.6 + 0.4 * self._random():.2f}", "adtv": int(6e6 / rarity)}
        assets = {"assets": [int(value * 8)]} if trade.get("dj_subsector") == "8355" else {}
        return {"id": f"security-{name}", "type": "security", "security": name} | usual | trade | own | assets

    def _news(self) -> Iterator[Fields]:
        day, busy = str(self._day), set(self._failing)
        today = {"effective": day, "listed": day}
        for name in [name for name, end in self._failing.items() if end <= self._day]:
            del self._failing[name]
            yield self._action("delisting", name, cause="bankrupt")
            yield self._list(self._stocks.pop(name).trade) | today
        names = [name for name in self._stocks if name not in busy]
        for kind, yearly in YEARLY.items():
            for _ in range(int(len(names) * yearly / 250 + self._random())):
                name, other = (names[int(self._random() * len(names))] for _ in range(2))
                if name != other and busy.isdisjoint((name, other)):
                    busy |= {name, other}
                    yield from self._happen(kind, name, other, today)

    def _happen(self, kind: str, name: str, other: str, today: Fields) -> Iterator[Fields]:
        stock, buyer = self._stocks[name], self._stocks[other]
        match kind:
            case "merger":
                paid = max(1, round(stock.price / buyer.price * 1000))
                in_stock = stock.is_in_hong_kong == buyer.is_in_hong_kong
                terms = {"new": paid, "old": 1000} if in_stock else {"cash": f"{stock.price:.2f}"}
                buyer.shares += stock.shares * paid // 1000 * in_stock
                yield self._action(kind, name, acquirer=other, **terms)
                yield self._list(self._stocks.pop(name).trade) | today
            case "bankruptcy":
                stock.price, self._failing[name] = stock.price * 0.75, self._day + 10 * DAY
                fields = {"security": name, "effective": str(self._day), "bankrupt": True}
                yield {"id": f"bankrupt-{name}", "type": "security"} | fields
            case "spin_off" if stock.price > 1:
                price, stock.price = stock.price * 0.2, stock.price * 0.8
                child = self._list(stock.trade, price, stock.shares) | today
                yield child
                yield self._action(kind, name, child=child["security"], new=1, old=1, price=f"{price:.2f}")
            case "split" if stock.price > 10:
                stock.price, stock.shares = stock.price / 2, stock.shares * 2
                yield self._action(kind, name, new=2, old=1)
            case "share_change":
                stock.shares = int(stock.shares * (0.9 + 0.3 * self._random()))
                yield self._action(kind, name, shares=stock.shares)
            case "dividend" if stock.price > 1:
                yield self._action(kind, name, amount=f"{stock.price * 0.01:.2f}")
                stock.price *= 0.99

    def _action(self, kind: str, name: str, **terms: object) -> Fields:
        return {"id": f"{kind}-{name}-{self._day}", "type": kind, "security": name, "ex_date": str(self._day), **terms}


def definitions(names: dict[str, str], base_date: datetime.date) -> list[Fields]:
    """`names` gives the index to launch for each methodology."""
    return [
        {"id": f"index-{index}", "type": "index", "index": index, "methodology": methodology}
        | {"base_date": str(base_date), "base_level": 1000}
        | ({"parent": names[PARENTS[methodology]]} if methodology in PARENTS else {})
        for methodology, index in names.items()
    ]
