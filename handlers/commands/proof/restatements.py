"""Every published number that changed has its decided case, and changed by what that case showed."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from indexledger.handlers.commands.proof.figures import (
    SERIES,
    TOLERANCE,
    CheckFailedError,
    Details,
    MismatchError,
    Step,
    decimals,
)
from indexledger.handlers.commands.proof.holdings import CHANGING_SHARES, ClosingPrices, Holdings, Prices
from indexledger.handlers.commands.proof.survey import Survey

REVALUING = (*CHANGING_SHARES, "PriceAdjusted", "CurrencyChanged", "RulesChanged", "IndexLaunched")


class Shown(NamedTuple):
    """What clients had of a day. Long lists are kept as their hashes."""

    levels: tuple[Decimal, ...]
    divisor: Decimal
    holdings: int
    prices: int
    """Of the opening prices, the currencies and the rates."""
    close: Details


@dataclass
class Restatement:
    step: Step
    old: dict[str, Shown]
    last: str
    """The last day that stood."""
    reached: str
    """The latest that had ever been published."""
    new: set[str] = field(default_factory=set)
    changes: dict[str, str] = field(default_factory=dict)
    """What differs on each day that does."""
    largest: Decimal = Decimal(0)


class Restatements:
    """Follows one index."""

    def __init__(self, index: str, survey: Survey, held: Holdings, closing_prices: ClosingPrices) -> None:
        self._index, self._survey, self._held, self._closing_prices = index, survey, held, closing_prices
        self._days: dict[str, Shown] = {}
        """Those that stand, if the index is ever restated."""
        self._seen: dict[str, tuple[Decimal, ...]] = {}
        """The levels that clients last saw of each day, whether it stands or was dropped."""
        self._last = self._reached = ""
        self._open: Restatement | None = None
        self._applied: set[str] = set()
        self._hashed = -1, 0

    def begin(self, step: Step) -> None:
        """After the holdings have gone back."""
        self.end()
        first, book = step.details["date"], step.details["book"]
        old = {date: self._days.pop(date) for date in list(self._days) if date >= first}
        self._open, self._last = Restatement(step, old, self._last, self._reached), max(self._days, default="")
        if book.get("day", "") != self._last or (self._last and not self._is_kept(book, self._days[self._last])):
            raise MismatchError("the restatement does not start from the close that was published before that day")

    def close(self, steps: list[Step], close: Details, prices: Prices | None) -> None:
        if (date := close["date"]) <= self._last:
            raise MismatchError("a level is published for the past, with no restatement")
        self._last = date
        if not self._survey.restatements:
            return
        held = self._held
        opening = {name: price for name, price in _opening(steps).items() if name in held.shares}
        priced = held.currency, *map(frozenset, (opening.items(), held.currencies.items()))
        new = self._days[date] = Shown(
            tuple(Decimal(close[series]) for series in SERIES),
            Decimal(close.get("divisors", {}).get("pr", 0)),
            self._holdings(),
            hash((*priced, frozenset(decimals(close.get("rates")).items()))),
            {part: close[part] for part in ("sources", "marks", "unrounded") if part in close},
        )
        edition, seen = close.get("edition", 1), self._seen.get(date)
        # The first edition published dropped last days again as new ones, which did no harm if they were the same.
        if self._open and date <= (self._open.reached if edition > 1 else self._open.last):
            self._compare(self._open, date, new, prices, edition)
        elif seen and (edition > 1 or seen != new.levels):
            raise MismatchError("a day that was dropped is published again, with no case")
        self._seen[date], self._reached = new.levels, max(self._reached, date)

    def end(self) -> None:
        if not (found := self._open):
            return
        self._open, (position, _, event) = None, found.step
        found.changes |= dict.fromkeys(found.old.keys() - found.new, "the day is dropped")
        if problem := self._beyond_its_case(found, event.get("case")):
            date = min(found.changes, default=event["date"])
            raise CheckFailedError(f"{self._index} on {date}: {problem} (position {position})")

    def finish(self) -> None:
        self.end()
        for name, case in self._survey.cases.items():
            if case.decision and case.decision.details["status"] == "restated" and name not in self._applied:
                raise CheckFailedError(f"{self._index}: case {name} is decided as restated, and no restatement follows")

    def _compare(self, found: Restatement, date: str, new: Shown, prices: Prices | None, edition: int) -> None:
        found.new.add(date)
        if (old := found.old.get(date)) is None:
            found.changes[date] = "the day is added"
            if edition > 1 and date in self._seen:
                found.largest = max(found.largest, _largest_move(self._seen[date], new.levels))
        elif old.levels != new.levels:
            series, was, now = next(row for row in zip(SERIES, old.levels, new.levels, strict=True) if row[1] != row[2])
            found.changes[date] = f"{series.upper()} changes from {was} to {now}"
            found.largest = max(found.largest, _largest_move(old.levels, new.levels))
        elif (old.divisor, old.holdings) != (new.divisor, new.holdings):
            found.changes[date] = "the divisor changes" if old.divisor != new.divisor else "the holdings change"
        elif edition > 1 and (old.prices != new.prices or self._closes_differ(old, new, prices)):
            found.changes[date] = "a price or a rate changes"

    def _closes_differ(self, old: Shown, new: Shown, now: Prices | None) -> bool:
        was = self._closing_prices(old.close) if old.close != new.close else None
        return bool(was and now and any(was.get(name) != now.get(name) for name in self._held.shares))

    def _beyond_its_case(self, found: Restatement, name: str | None) -> str | None:
        position, first = found.step.position, min(found.changes, default=None)
        if name is None:
            return first and f"{found.changes[first]} in a restatement that has no case"
        case = self._survey.cases.get(name)
        if not case or case.status(position) != "restated" or name in self._applied:
            return f"it is restated under case {name}, which had no decision to restate that was still to be applied"
        self._applied.add(name)
        figures = case.figures(position)
        impact = figures["impact"]
        # A case may start with a change of prices alone. Those are compared only for cases with a version.
        is_exact = "version" in figures and self._held.prices is not None
        if first != impact["first_date"] and (is_exact or (first and first < impact["first_date"])):
            return f"the first day changed is {first or 'none'}, and case {name} decided {impact['first_date']}"
        if abs(found.largest - (decided := Decimal(impact["impact_bp"]))) > decided * TOLERANCE:
            return f"the largest change is {found.largest:.28g} bp, and case {name} decided {decided} bp"
        if (found.old.keys() != found.new) != impact.get("calendar_changed", False):
            return f"the days that are published are not those that case {name} decided"
        if is_exact and (last := max(found.changes)) != impact["last_date"]:
            return f"the last day changed is {last}, and case {name} decided {impact['last_date']}"
        return None

    def _is_kept(self, book: Details, kept: Shown) -> bool:
        levels = decimals(kept.close.get("unrounded")) or dict(zip(SERIES, kept.levels, strict=True))
        divisor = Decimal(book.get("divisors", {}).get("pr", 0))
        return (decimals(book["levels"]), divisor, self._holdings()) == (levels, kept.divisor, kept.holdings)

    def _holdings(self) -> int:
        if self._hashed[0] != self._held.changes:
            self._hashed = self._held.changes, hash(frozenset(self._held.shares.items()))
        return self._hashed[1]


def _largest_move(old: tuple[Decimal, ...], new: tuple[Decimal, ...]) -> Decimal:
    """In basis points."""
    return max((abs(b - a) * 10_000 / (a or b) for a, b in zip(old, new, strict=True) if a != b), default=Decimal(0))


def _opening(steps: list[Step]) -> dict[str, Decimal]:
    """The prices that the day's maintenance set, and the closes corrected forward if it went on to use those."""
    prices: dict[str, str] = {}
    corrected: dict[str, str] = {}
    for _, kind, event in steps:
        if kind == "TakenForward":
            corrected = event.get("closes", {})
        elif kind in REVALUING:
            prices, corrected = prices | corrected if corrected else prices, {}
            if kind in ("ConstituentAdded", "SpinOffAdded", "PriceAdjusted", "CurrencyChanged"):
                prices[event["security"]] = event["price" if "price" in event else "after"]
    return decimals(prices)
