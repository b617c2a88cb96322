"""A second calculation of each level, from the stored holdings, prices and divisors."""

import calendar
import datetime
from collections.abc import Iterable
from decimal import Decimal
from operator import mul

from indexledger.handlers.commands.proof.figures import SERIES, Details, decimals, expect, rounded
from indexledger.handlers.commands.proof.holdings import Holdings, Prices, places_in


class Levels:
    """Follows one index. It reads each event after `held` has taken it in, and a close before."""

    def __init__(self, held: Holdings) -> None:
        self._held = held
        self.checked = 0
        self._whole: tuple[dict[str, int], int, int] | None = None
        """The shares as integers with so many decimals, as they were after so many changes."""
        self._lined_up: tuple[str, list[int], list[int], set[str]] | None = None
        """For a column's securities: the integers of the constituents that it has, their places, and the others."""
        self._levels: dict[str, Decimal] = {}
        self._divisors: dict[str, Decimal] = {}
        self._closed_at: tuple[Decimal, Details] | None = None
        """The value and rates of the last close, while nothing has happened since."""
        self._inputs: dict[str, Decimal] = {}
        self._unwound = Decimal(1)
        """What a correction taken forward today made of the previous level."""
        self._today: list[tuple[str, Details]] = []

    def read(self, event: str, details: Details) -> None:
        if event != "DividendCredited":
            self._closed_at = None
        if event in ("DividendCredited", "DividendCorrected", "DivisorChanged"):
            self._today.append((event, details))
        elif event == "TakenForward":
            self._unwind(details)

    def go_back(self, book: Details) -> None:
        self._levels, self._divisors, self._inputs = (
            decimals(book.get(part)) for part in ("levels", "divisors", "inputs")
        )
        self._closed_at = None

    def _unwind(self, event: Details) -> None:
        """The new holdings keep the level at the published closes. The move to the right ones is one of prices."""
        moves = [details for kind, details in self._today if kind == "DivisorChanged" and details["series"] == "pr"]
        divisor = Decimal(moves[-1]["after"]) if moves else self._divisors["pr"]
        before, slack = Decimal(event["value_before"]), 3 * self._slack([divisor])
        expect("the previous PR", before / divisor, self._levels["pr"], slack)
        if self._held.prices is not None:
            value = self._value(self._held.prices, event.get("rates", {}))
            expect("the value at the right closes", value, event["value_after"])
        self._unwound = Decimal(event["value_after"]) / before

    def _slack(self, divisors: Iterable[Decimal]) -> Decimal:
        """A divisor that is rounded by rule moves the level by as much as its last decimal."""
        places = self._held.rules.get("divisor_decimals")
        return Decimal(0) if places is None else Decimal(10) ** -places / min(divisors)

    def _value(self, prices: Prices, rates: Details) -> Decimal:
        """All at the column's closes, in integers for speed; then what other prices and currencies make of that."""
        shares, currencies, column, others = self._held.shares, self._held.currencies, prices.column, prices.others
        if self._whole is None or self._whole[2] != self._held.changes:
            digits = 40 - min(map(Decimal.adjusted, shares.values()), default=0)
            self._whole = (
                {name: int(count.scaleb(digits)) for name, count in shares.items()},
                digits,
                self._held.changes,
            )
            self._lined_up = None
        places = places_in(column["securities"])
        if self._lined_up is None or self._lined_up[0] != column["securities"]:
            quoted = {places[name]: count for name, count in self._whole[0].items() if name in places}
            self._lined_up = column["securities"], list(quoted.values()), list(quoted), set(shares).difference(places)
        _, counts, own_places, absent = self._lined_up
        units, unit = column["units"], Decimal(1).scaleb(-column["decimals"])
        value = Decimal(sum(map(mul, counts, map(units.__getitem__, own_places)))).scaleb(-self._whole[1]) * unit
        for name in filter(shares.__contains__, {*others, *currencies, *absent}):
            counted = 0 if name in absent else units[places[name]] * unit
            price = others[name] if name in others or name in absent else counted
            rate = Decimal(rates[currencies[name]]) if name in currencies else 1
            value += shares[name] * (price * rate - counted)
        return value

    def close(self, close: Details, prices: Prices | None) -> None:
        levels = decimals(close.get("unrounded") or {name: close[name] for name in SERIES})
        if "inputs" in close:
            return self._derived(close, levels)
        divisors = decimals(close["divisors"])
        slack = self._slack(divisors.values())
        if prices is not None:
            value = self._value(prices, close.get("rates", {}))
            expect("the market value", value, close["value"])
            for series, divisor in divisors.items():
                expect(series.upper(), value / divisor, levels[series], 0 if self._levels else slack)
            self.checked += 1
        if self._levels:
            rates = close.get("opening_rates", {})
            opening = self._closed_at[0] if self._closed_at and self._closed_at[1] == rates else None
            if opening is None and self._held.prices is not None:
                opening = self._value(self._held.prices, rates)
            self._follows_on(levels, divisors, opening, 3 * slack)
        self._closed_at = None if prices is None else (value, close.get("rates", {}))
        self._check_rounding(close, levels)
        self._levels, self._divisors, self._today = levels, divisors, []
        self._unwound = Decimal(1)

    def _derived(self, close: Details, levels: dict[str, Decimal]) -> None:
        """From the inputs that are stored with the level."""
        terms, now, then = self._held.rules["derived"], decimals(close["inputs"]), self._inputs
        date = datetime.date.fromisoformat(close["date"])
        days, month = (
            (date - datetime.date.fromisoformat(self._held.previous)).days,
            calendar.monthrange(date.year, date.month)[1],
        )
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
            expect(series.upper(), max(due, Decimal(0)) if last else last, levels[series])
        self._check_rounding(close, levels)
        self._levels, self._inputs, self.checked = levels, now, self.checked + 1

    def _check_rounding(self, close: Details, levels: dict[str, Decimal]) -> None:
        for series, level in levels.items():
            due = rounded(level, self._held.rules.get("level_decimals"))
            expect(f"the published {series.upper()}", due, close[series])

    def _follows_on(
        self,
        levels: dict[str, Decimal],
        divisors: dict[str, Decimal],
        opening: Decimal | None,
        slack: Decimal,
    ) -> None:
        """Maintenance left the level where it was, and TR and NTR gained the dividends and nothing else."""
        moves = [details for event, details in self._today if event == "DivisorChanged" and details["series"] == "pr"]
        expect("the divisor", Decimal(moves[-1]["after"]) if moves else self._divisors["pr"], divisors["pr"])
        if opening is not None:
            expect("the previous PR", opening / divisors["pr"], self._levels["pr"] * self._unwound, slack)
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
            expect(series.upper(), self._levels[series] * growth, levels[series], slack)
