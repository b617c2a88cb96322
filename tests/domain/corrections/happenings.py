"""A made-up family of indices, and the facts that chance may send it.

X is a basket, K takes its members from X, Y is a leveraged series of X, Z is K in euros, and H is K hedged.
"""

import datetime

from tiny import MON, action, change, closure, day, dividend, fx, index, prices, review, security, split

DAYS = [str(date) for ahead in range(30) if (date := day(MON) + datetime.timedelta(ahead)).weekday() < 5]
PARENTS = {"X": None, "K": "X", "Y": "X", "Z": "K", "H": "K"}
NAMES = "ABCD"
MARKET = [
    *(security(name, shares=count) for name, count in {"C": 300, "D": 500, "E": 900}.items()),
    security("B", shares=700, currency="EUR", country="NL"),
    fx("2024-03-01", EURUSD="1.1"),
    prices("2024-03-01", A=100, B=50, C=70, D=30, E=90),
]
"""A has no share count, so that one can come late."""


def amount(chance, low, high):
    return f"{chance.uniform(low, high):.2f}"


def policy(chance, thresholds):
    return {"window": chance.choice([0, 2, 2, 50]), "threshold_bp": chance.choice(thresholds)}


def overnight(chance, date):
    return {"id": f"rate-{date}", "type": "overnight_rates", "date": date, "rates": {"USD": amount(chance, 0, 0.1)}}


def forward_rate(chance, date):
    return {"id": f"forward-{date}", "type": "forward_rates", "date": date, "rates": {"EURUSD": amount(chance, 1, 1.3)}}


def definition(chance, name, thresholds):
    recalculation = policy(chance, thresholds)
    if name == "X":
        return index(
            shares={"A": 10, "B": 20, "E": 7},
            actions=chance.choice(["market_cap", "market_cap", "non_market_cap", "price_weighted"]),
            spin_off=chance.choice(["add_at_zero", "add_at_price", "adjust_price"]),
            dividends=chance.choice(["points", "divisor"]),
            share_change_threshold="0.05",
            recalculation=recalculation,
        )
    if name == "K":
        follows = {"universe": {"source": "parent"}, "weighting": {"by": "market_value"}}
        return index("K", shares={"B": 700, "E": 900}, recalculation=recalculation, **follows) | {"parent": "X"}
    terms = (
        {"kind": "leveraged", "leverage": chance.choice([2, 3])}
        if name == "Y"
        else {"kind": "hedged" if name == "H" else "currency", "currency": "EUR"}
    )
    series = {"id": f"index-{name}", "type": "derived", "index": name, "parent": PARENTS[name]}
    return series | terms | {"recalculation": recalculation}


def closes(chance, date, halted=()):
    """E is never halted, nor the subject of an action, so that few courses leave an index waiting."""
    return prices(date, **{name: amount(chance, 80, 120) for name in "ABCDE" if name not in halted})


def fact(chance, days, thresholds):
    """A batch of one message, or of two that matter only together."""
    date, (name, other) = chance.choice(days), chance.sample(NAMES, 2)
    ratio = {"new": chance.randint(1, 3), "old": chance.randint(1, 3)}
    cash, price, count = amount(chance, 1, 3), amount(chance, 60, 120), chance.randint(200, 2000)
    reference = chance.choice(DAYS[: DAYS.index(date)])
    amendment = {"type": "amendment", "index": chance.choice("XK"), "effective": date, "reason": "made up"}
    choice = chance.choice(
        [
            dividend(name, date, cash),
            dividend(name, date, cash, special=True),
            split(name, date, **ratio),
            action("stock_dividend", name, date, **ratio),
            action("rights", name, date, price=price, **ratio),
            action("buyback", name, date, fraction="0.1", price=price),
            action("spin_off", name, date, child=other, new=1, old=9),
            action("spin_off", name, date, child=other, new=1, old=9, price=cash),
            action("merger", name, date, acquirer=other, **ratio),
            action("succession", name, date, successor=other),
            action("succession", name, date, successor=other, **ratio),
            action("delisting", name, date),
            action("delisting", name, date, price=cash),
            action("share_change", name, date, shares=count),
            [security("A", shares=count), action("share_change", "A", date, shares=3000)],
            change(date, add={name: price}),
            change(date, delete=[name]),
            review(date, shares={name: price, "E": 5}),
            review(date, reference=reference, weights={name: 30, other: 30, "E": 40}),
            prices(date, **{name: price}),
            prices(days[-1], E=price),
            fx(date, EURUSD=amount(chance, 1, 1.3)),
            overnight(chance, date),
            forward_rate(chance, date),
            security(name, effective=date, currency=chance.choice(["USD", "EUR"])),
            security(name, shares=count),
            closure(date),
            amendment | {"rules": {"recalculation": policy(chance, thresholds)}},
            amendment | {"rules": {"dividends": chance.choice(["points", "divisor"]), "withholding": {"NL": "0.15"}}},
        ]
    )
    return choice if isinstance(choice, list) else [choice]
