"""When prices move only as the actions imply, nobody gains or loses, so total return stays where it is.

The market is made up. The index keeps New York's days in January 2024: Tokyo is shut on the 8th and trades on the 15th,
when New York does not, and Riyadh trades from Sunday to Thursday.
"""

import datetime
import random
from decimal import Decimal
from fractions import Fraction

import pytest
from tiny import action, close, closure, fx, index, prices, review, security

DATES = [datetime.date(2024, 1, day) for day in range(4, 20)]
STORM = datetime.date(2024, 1, 10)
TRADES = {
    "XNYS": lambda date: date.weekday() < 5 and date.day != 15,
    "XTKS": lambda date: date.weekday() < 5 and date.day != 8 and date != STORM,
    "XSAU": lambda date: date.weekday() not in (4, 5),
}
DOLLARS = {"USD": Fraction(1), "EUR": Fraction(5, 4), "GBp": Fraction(1, 50), "ZAc": Fraction(1, 2000)}


def text(amount):
    return f"{Decimal(amount.numerator) / amount.denominator:.18f}"


class Market:
    """Keeps each share's worth in dollars, and knows nothing of any index."""

    def __init__(self, chance):
        self.chance, self.messages = chance, [closure(str(STORM), "XTKS")]
        self.worth, self.exchange, self.currency, self.due = {}, {}, {}, {}
        for name in "ABCDEF":
            self.list(name, Fraction(chance.randint(60, 140)), chance.choice(list(TRADES)))
        self.list("STEADY", Fraction(100), "XNYS")
        self.messages += [fx(str(DATES[0]), EURUSD="1.25", GBPUSD=2, USDZAR=20)]
        self.quote(DATES[0], self.worth)
        for date in DATES[1:]:
            self.day(date)

    def list(self, name, worth, exchange):
        self.worth[name], self.exchange[name] = worth, exchange
        self.currency[name] = self.chance.choice(list(DOLLARS))
        self.messages.append(security(name, exchange=exchange, currency=self.currency[name]))

    def local(self, name, dollars):
        return text(dollars / DOLLARS[self.currency[name]])

    def quote(self, date, names):
        self.messages.append(prices(str(date), **{name: self.local(name, self.worth[name]) for name in names}))

    def day(self, date):
        for name in "ABCDEF":
            if name in self.worth and self.chance.random() < 0.25:
                self.due.setdefault(name, date)
        trading = [name for name in self.worth if TRADES[self.exchange[name]](date)]
        for name in trading:
            if name in self.due and name in self.worth:
                self.act(name, self.due.pop(name), date)
        self.quote(date, [name for name in trading if name in self.worth and self.is_quoted(name)])

    def is_quoted(self, name):
        return name == "STEADY" or self.chance.random() < 0.7

    def act(self, name, dated, date):
        """All terms are per old share. `dated` may be a day on which the exchange was shut."""
        chance, worth, shares = self.chance, self.worth[name], Fraction(1)
        kinds = chance.sample(["regular", "special", "child", "rights", "bonus", "transfer", "split", "leaves"], 3)

        def send(kind, **terms):
            self.messages.append(action(kind, name, str(dated), id=f"fact-{len(self.messages)}", **terms))

        for kind in {"regular", "special"} & set(kinds):
            send("dividend", amount=self.local(name, self.worth[name] / 20), special=kind == "special")
            worth -= self.worth[name] / 20
        if "child" in kinds:
            self.list(child := f"{name}{date.day}", self.worth[name] / 5, self.exchange[name])
            send("spin_off", child=child, new=1, old=2, price=self.local(child, self.worth[child]))
            worth -= self.worth[child] / 2
        if "rights" in kinds:
            send("rights", new=1, old=4, price=self.local(name, self.worth[name] / 2))
            worth, shares = worth + self.worth[name] / 8, shares + Fraction(1, 4)
        elif not {"bonus", "transfer"} & set(kinds) and chance.random() < 0.5:
            send("buyback", fraction="0.1", price=self.local(name, self.worth[name] * 2))
            worth, shares = worth - self.worth[name] / 5, Fraction(9, 10)
        for _ in {"bonus", "transfer"} & set(kinds):
            send("stock_dividend", new=3, old=10)
            shares += Fraction(3, 10)
        if "split" in kinds:
            send("split", new=3, old=2)
            shares *= Fraction(3, 2)
        self.worth[name] = worth / shares
        if "leaves" in kinds and chance.random() < 0.5:
            send("merger", acquirer=chance.choice([other for other in "ABCDEF" if other != name]), new=1, old=2)
            del self.worth[name]
        elif chance.random() < 0.2:
            self.currency[name] = chance.choice(list(DOLLARS))
            self.messages.append(security(name, effective=str(date), currency=self.currency[name]))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("scheme", ["market_cap", "non_market_cap", "price_weighted"])
def test_total_return_does_not_move(ledger, scheme, seed):
    chance = random.Random(f"{scheme} {seed}")
    indices = [
        index(
            f"{mode} {method}",
            shares=dict.fromkeys([*"ABCDEF", "STEADY"], 10),
            base_date=str(DATES[0]),
            calendar="XNYS",
            actions=scheme,
            spin_off=mode,
            dividends=method,
        )
        for mode in ("add_at_zero", "add_at_price", "adjust_price")
        for method in ("points", "divisor")
    ]
    assert ledger.send(Market(chance).messages, indices, close(str(DATES[-1]))).blocked == {}
    for definition in indices:
        levels = ledger.series("tr", definition["index"])
        assert list(map(float, levels)) == pytest.approx([1000] * 11, rel=1e-13), definition["index"]
    assert ledger.verify().ok


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scheme", ["market_cap", "non_market_cap", "price_weighted"])
def test_nor_does_it_move_for_joiners_weighted_at_an_earlier_close(ledger, scheme, seed):
    chance = random.Random(f"joiners {scheme} {seed}")
    rules = {"calendar": "XNYS", "actions": scheme, "spin_off": chance.choice(["add_at_zero", "add_at_price"])}
    definition = index(shares=dict.fromkeys(["A", "STEADY"], 10), base_date=str(DATES[0]), **rules)
    joining = review("2024-01-16", weights=dict.fromkeys([*"ABCDEF", "STEADY"], "0.143"), reference="2024-01-08")
    assert ledger.send(Market(chance).messages, definition, joining, close(str(DATES[-1]))).blocked == {}
    assert list(map(float, ledger.series("tr"))) == pytest.approx([1000] * 11, rel=1e-13)
    assert ledger.verify().ok
