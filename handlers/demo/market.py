"""Seeded closes and exchange rates: a random walk in which each price reacts to its company's actions."""

import datetime
from collections.abc import Iterator
from decimal import Decimal
from random import Random

from indexledger.domain.arithmetic import calculation, plain, rounded
from indexledger.handlers.demo.script import ACTIONS, CHILD, CLOSURE, COMPANIES, FIRST_DAY, LAST_DAY
from indexledger.handlers.demo.stage import Fields

SEED = 2024
RISE, SLIDE, CONVERGENCE = Decimal("0.0006"), Decimal("-0.025"), Decimal("0.4")
"""Daily: the market's drift, a failing company's, and how much of the gap to a bid a target closes."""


@calculation
def quotes(after: str, through: str) -> list[Fields]:
    """The `prices` and `fx` messages of some days, and the `close` that follows them."""
    days = [message for message in _walk() if after < message["date"] <= through]
    return [*days, {"id": f"close-{through}", "type": "close", "date": through}]


def _walk() -> Iterator[Fields]:
    random, euro = Random(SEED), Decimal("1.095")
    prices = {security: Decimal(price) for security, (_, price, *_) in COMPANIES.items() if security != CHILD}

    def noise(basis_points: int) -> Decimal:
        # Of Random's methods, only random() promises the same numbers in every version of Python.
        return Decimal(sum(int(random.random() * 2001) - 1000 for _ in range(3)) * basis_points) / 10**7

    for day in _trading_days():
        for action in ACTIONS:
            _react(prices, action, day)
        market = RISE + noise(55)
        prices = {security: price * (1 + market + noise(90)) for security, price in prices.items()}
        euro *= 1 + noise(30)
        closes = {security: plain(rounded(price, 2)) for security, price in prices.items()}
        yield {"id": f"prices-{day}", "type": "prices", "date": day, "closes": closes}
        yield {"id": f"fx-{day}", "type": "fx", "date": day, "rates": {"EURUSD": plain(rounded(euro, 4))}}


def _trading_days() -> Iterator[str]:
    first, last = (datetime.date.fromisoformat(day).toordinal() for day in (FIRST_DAY, LAST_DAY))
    days = map(datetime.date.fromordinal, range(first, last + 1))
    return (str(day) for day in days if day.weekday() < 5 and str(day) != CLOSURE["date"])


def _react(prices: dict[str, Decimal], action: Fields, day: str) -> None:
    if day > action["ex_date"]:
        return
    security, kind = action["security"], action["type"]
    ratio = Decimal(action.get("new", 1)) / action.get("old", 1)
    if day < action["ex_date"]:
        is_near = (datetime.date.fromisoformat(action["ex_date"]) - datetime.date.fromisoformat(day)).days < 30
        if is_near and kind == "delisting":
            prices[security] *= 1 + SLIDE
        elif is_near and kind == "merger":
            prices[security] += (prices[action["acquirer"]] * ratio - prices[security]) * CONVERGENCE
        return
    match kind:
        case "dividend":
            prices[security] -= Decimal(action["amount"])
        case "split":
            prices[security] /= ratio
        case "stock_dividend":
            prices[security] /= 1 + ratio
        case "rights":
            prices[security] = (prices[security] + ratio * action["price"]) / (1 + ratio)
        case "buyback":
            fraction = Decimal(action["fraction"])
            prices[security] = (prices[security] - fraction * action["price"]) / (1 - fraction)
        case "spin_off":
            prices[action["child"]] = Decimal(COMPANIES[action["child"]][1])
            prices[security] -= ratio * prices[action["child"]]
        case "succession":
            prices[action["successor"]] = prices.pop(security)
        case "merger" | "delisting":
            del prices[security]
