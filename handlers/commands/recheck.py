"""A second calculation of each level from the stored events.

It shares no code with the rules on purpose: a fault in them must not be able to confirm itself.
"""

import calendar
import datetime
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Context, Decimal, localcontext
from operator import mul
from typing import Any, NamedTuple

from indexledger.domain.errors import LedgerError

Details = Mapping[str, Any]
TOLERANCE = Decimal("1e-24")
NO_COLUMN = {"securities": "", "decimals": 0, "units": []}
CHANGING_SHARES = ("ConstituentAdded", "SpinOffAdded", "ConstituentDeleted", "SharesAdjusted", "SharesReset")


class Closing(NamedTuple):
    column: Details
    """The closes of a day's first message, if those are stored as a column."""
    others: dict[str, Decimal]
    """All other prices. They take the place of any in the column."""


class CheckFailedError(LedgerError):
    """The first thing that a check found wrong."""


class Recheck:
    """Follows one index. `messages` gives those at some positions, or None if it lacks them."""

    def __init__(self, index: str, messages: Callable[[list[int]], Sequence[Details] | None]) -> None:
        self.index, self._messages = index, messages
        self.checked = 0
        self._shares: dict[str, Decimal] = {}
        self._currencies: dict[str, str] = {}
        self._prices: Closing | None = Closing(NO_COLUMN, {})
        self._whole: tuple[dict[str, int], int] | None = None
        """The shares as integers with so many decimals, while they stay the same."""
        self._lined_up: tuple[str, list[int], dict[str, int], set[str]] | None = None
        """For a column's securities: those integers in its order, each name's place, and the constituents it lacks."""
        self._levels: dict[str, Decimal] = {}
        self._divisors: dict[str, Decimal] = {}
        self._rules: Details = {}
        self._closed_at: tuple[Decimal, Details] | None = None
        """The value and rates of the last close, while nothing has happened since."""
        self._inputs: dict[str, Decimal] = {}
        self._date = datetime.date.min
        self._unwound = Decimal(1)
        """What a correction taken forward today made of the previous level."""
        self._today: list[tuple[str, Details]] = []

    def read(self, event: str, details: Details) -> None:
        name = details.get("security", "")
        if event not in ("DividendCredited", "LevelPublished"):
            self._closed_at = None
        if event in CHANGING_SHARES:
            self._whole = None
        if event in ("IndexLaunched", "RulesChanged"):
            self._rules = details["rules"]
        elif event in ("ConstituentAdded", "SpinOffAdded"):
            self._shares[name] = Decimal(details["shares"])
            self._reprice(name, details["price"])
        elif event == "ConstituentDeleted":
            del self._shares[name]
            self._currencies.pop(name, None)
        elif event == "SharesAdjusted":
            self._expect(details, f"the shares of {name} before the change", self._shares[name], details["before"])
            self._shares[name] = Decimal(details["after"])
        elif event == "SharesReset":
            for name, before in details["before"].items():
                self._expect(details, f"the shares of {name} before the change", self._shares[name], before)
            self._shares |= _decimals(details["after"])
        elif event in ("PriceAdjusted", "CurrencyChanged"):
            self._reprice(name, details["after"])
        elif event in ("DividendCredited", "DividendCorrected", "DivisorChanged"):
            self._today.append((event, details))
        elif event == "TakenForward":
            with localcontext(Context(prec=200)):
                self._unwind(details)
        elif event == "HistoryRestated":
            self._go_back(details["book"])
        elif event == "LevelPublished":
            with localcontext(Context(prec=200)):
                self._close(details)
        if event in ("ConstituentAdded", "SpinOffAdded", "CurrencyChanged"):
            self._currencies.pop(name, None)
            self._currencies |= {name: details["currency"]} if "currency" in details else {}

    def _unwind(self, event: Details) -> None:
        """The new holdings keep the level at the published closes. The move to the right ones is one of prices."""
        moves = [details for kind, details in self._today if kind == "DivisorChanged" and details["series"] == "pr"]
        divisor = Decimal(moves[-1]["after"]) if moves else self._divisors["pr"]
        before, slack = Decimal(event["value_before"]), 3 * self._slack([divisor])
        self._expect(event, "the previous PR", before / divisor, self._levels["pr"], slack)
        for name, close in event.get("closes", {}).items():
            self._reprice(name, close)
        if self._prices is not None:
            value = self._value(self._prices, event.get("rates", {}))
            self._expect(event, "the value at the right closes", value, event["value_after"])
        self._unwound = Decimal(event["value_after"]) / before

    def _slack(self, divisors: Iterable[Decimal]) -> Decimal:
        """A divisor that is rounded by rule moves the level by as much as its last decimal."""
        decimals = self._rules.get("divisor_decimals")
        return Decimal(0) if decimals is None else Decimal(10) ** -decimals / min(divisors)

    def _reprice(self, name: str, price: str) -> None:
        if self._prices is not None:
            self._prices.others[name] = Decimal(price)

    def _go_back(self, book: Details) -> None:
        self._whole = None
        self._shares, self._levels, self._divisors = (
            _decimals(book.get(part)) for part in ("shares", "levels", "divisors")
        )
        self._currencies, self._rules = dict(book.get("currencies", {})), json.loads(book.get("rules", "{}"))
        self._prices, self._inputs = self._closing_prices(book), _decimals(book.get("inputs"))
        self._date = datetime.date.fromisoformat(book.get("day", "0001-01-01"))

    def _closing_prices(self, close: Details) -> Closing | None:
        if (messages := self._messages(close.get("sources", []))) is None:
            return None
        parts = [message["closes"] for message in messages]
        prices = Closing(parts.pop(0) if parts and _is_column(parts[0]) else NO_COLUMN, {})
        for part in (*parts, close.get("marks", {})):
            prices.others.update(_spelt_out(part) if _is_column(part) else _decimals(part))
        return prices

    def _value(self, prices: Closing, rates: Details) -> Decimal:
        """All at the column's closes, in integers for speed; then what other prices and currencies make of that."""
        shares, (column, others) = self._shares, prices
        if self._whole is None:
            decimals = 40 - min(map(Decimal.adjusted, shares.values()), default=0)
            self._whole = {name: int(count.scaleb(decimals)) for name, count in shares.items()}, decimals
            self._lined_up = None
        if self._lined_up is None or self._lined_up[0] != column["securities"]:
            places = {name: place for place, name in enumerate(column["securities"].split("\n"))}
            counts = [self._whole[0].get(name, 0) for name in places]
            self._lined_up = column["securities"], counts, places, shares.keys() - places.keys()
        _, counts, places, absent = self._lined_up
        units, unit = column["units"], Decimal(1).scaleb(-column["decimals"])
        value = Decimal(sum(map(mul, counts, units))).scaleb(-self._whole[1]) * unit
        for name in filter(shares.__contains__, {*others, *self._currencies, *absent}):
            counted = 0 if name in absent else units[places[name]] * unit
            price = others[name] if name in others or name in absent else counted
            rate = Decimal(rates[self._currencies[name]]) if name in self._currencies else 1
            value += shares[name] * (price * rate - counted)
        return value

    def _close(self, close: Details) -> None:
        levels = _decimals(close.get("unrounded") or {name: close[name] for name in ("pr", "tr", "ntr")})
        if "inputs" in close:
            return self._derived(close, levels)
        divisors, prices = _decimals(close["divisors"]), self._closing_prices(close)
        slack = self._slack(divisors.values())
        if prices is not None:
            value = self._value(prices, close.get("rates", {}))
            self._expect(close, "the market value", value, close["value"])
            for series, divisor in divisors.items():
                self._expect(close, series.upper(), value / divisor, levels[series], 0 if self._levels else slack)
            self.checked += 1
        if self._levels:
            rates = close.get("opening_rates", {})
            opening = self._closed_at[0] if self._closed_at and self._closed_at[1] == rates else None
            if opening is None and self._prices is not None:
                opening = self._value(self._prices, rates)
            self._follows_on(close, levels, divisors, opening, 3 * slack)
        self._closed_at = None if prices is None else (value, close.get("rates", {}))
        self._check_rounding(close, levels)
        self._levels, self._divisors, self._prices, self._today = levels, divisors, prices, []
        self._unwound = Decimal(1)

    def _derived(self, close: Details, levels: dict[str, Decimal]) -> None:
        """From the inputs that are stored with the level."""
        terms, now, then = self._rules["derived"], _decimals(close["inputs"]), self._inputs
        date = datetime.date.fromisoformat(close["date"])
        days, month = (date - self._date).days, calendar.monthrange(date.year, date.month)[1]
        for series, last in self._levels.items():
            if terms["kind"] == "fair_value":
                due = now[series] * now["fair value"] / now["value"]
            elif terms["kind"] == "hedged":
                forward = now["spot"] + (now["forward"] - now["spot"]) * (month - date.day) / month
                unhedged = (now[series] / now["spot"]) / (now[f"reset {series}"] / now["reset spot"])
                due = now[f"reset level {series}"] * (
                    unhedged + now["reset spot"] * (1 / now["reset forward"] - 1 / forward)
                )
            else:
                exposure = now.get(f"exposure {series}", Decimal(terms.get("leverage", 1)))
                growth = 1 + exposure * (now[series] / then[series] - 1) if then[series] else Decimal(0)
                growth += (1 - exposure) * now.get("overnight", 0) * days / 360 - Decimal(
                    terms.get("rate", 0)
                ) * days / 365
                due = (
                    last * growth * now.get("rate", 1) / then.get("rate", 1)
                    - Decimal(terms.get("points", 0)) * days / 365
                )
            self._expect(close, series.upper(), max(due, Decimal(0)) if last else last, levels[series])
        self._check_rounding(close, levels)
        self._levels, self._inputs, self._date, self.checked = levels, now, date, self.checked + 1

    def _check_rounding(self, close: Details, levels: dict[str, Decimal]) -> None:
        for series, level in levels.items():
            places = self._rules.get("level_decimals")
            due = level if places is None else level.quantize(Decimal(10) ** -places, "ROUND_HALF_UP")
            self._expect(close, f"the published {series.upper()}", due, close[series])

    def _follows_on(
        self,
        close: Details,
        levels: dict[str, Decimal],
        divisors: dict[str, Decimal],
        opening: Decimal | None,
        slack: Decimal,
    ) -> None:
        """Maintenance left the level where it was, and TR and NTR gained the dividends and nothing else."""
        moves = [details for event, details in self._today if event == "DivisorChanged" and details["series"] == "pr"]
        self._expect(
            close, "the divisor", Decimal(moves[-1]["after"]) if moves else self._divisors["pr"], divisors["pr"]
        )
        if opening is not None:
            self._expect(close, "the previous PR", opening / divisors["pr"], self._levels["pr"] * self._unwound, slack)
        paid = [details for event, details in self._today if event == "DividendCredited"]
        gross = sum(Decimal(dividend["gross"]) for dividend in paid if not dividend.get("special"))
        tax = sum(Decimal(dividend["gross"]) * Decimal(dividend["tax"]) for dividend in paid)
        for series, cash in (("tr", gross), ("ntr", gross - tax)):
            late = sum(Decimal(details[series]) for event, details in self._today if event == "DividendCorrected")
            points = cash / divisors["pr"]
            if series in divisors:
                growth = (levels["pr"] + late) / (self._levels["pr"] - points / self._unwound)
            else:
                growth = (levels["pr"] + late + points) / self._levels["pr"]
            self._expect(close, series.upper(), self._levels[series] * growth, levels[series], slack)

    def _expect(self, at: Details, what: str, due: Decimal, stored: Decimal | str, slack: Decimal | int = 0) -> None:
        if due != (found := Decimal(stored)) and abs(due - found) > abs(due) * (TOLERANCE + slack):
            raise CheckFailedError(
                f"{self.index} on {at['date']}: {what} is stored as {stored}, and works out at {due:.28g}"
            )


def _is_column(closes: Details) -> bool:
    return isinstance(closes.get("units"), list)


def _spelt_out(column: Details) -> dict[str, Decimal]:
    closes = (Decimal(f"{units}e-{column['decimals']}") for units in column["units"])
    return dict(zip(column["securities"].split("\n"), closes, strict=True))


def _decimals(amounts: Mapping[str, str] | None) -> dict[str, Decimal]:
    return {name: Decimal(amount) for name, amount in (amounts or {}).items()}
