"""What is known about securities on the date of a review, and conditions on it."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from functools import cache, cached_property
from typing import Any

from indexledger.domain.arithmetic import ONE, ZERO
from indexledger.domain.day.day import Day
from indexledger.domain.day.joining_prices import known_price, known_prices
from indexledger.domain.market.calendar import DAY, Calendar, dates, months_before
from indexledger.domain.market.shares_outstanding import growth, outstanding
from indexledger.domain.messages.field_types import number
from indexledger.domain.methodology.review_settings import FIELDS, FLAGS, NUMBERS, Condition
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.reviews.findings import Finding, as_texts, decisive, matches, within_bounds

DEFAULTS = dict.fromkeys(FLAGS, False) | {"kind": "common", "float": ONE, "dj_broad_market": True, "dj_banks": True}
TRAITS = frozenset(FIELDS) - {*NUMBERS, "security", "company", "tags"} | {"float"}
"""The fields that are one attribute as it was sent, whose value many securities may have in common."""
FEW = 20
"""Up to this many securities are tested one by one, which spares reading the attributes of all."""


class MissingError(Exception):
    """A security lacks the field that this names."""


class Data:
    def __init__(
        self,
        day: Day,
        names: Collection[str],
        on: datetime.date,
        effective: datetime.date,
        attributes_on: datetime.date | None = None,
    ) -> None:
        self.day, self.names, self.on, self.effective = day, names, on, effective
        self._attributes_on = attributes_on or on
        self.later: Data | None = None
        """Stands in for constituents that began to trade after the date."""
        self._ahead = day.rules.universe.as_on_effective_date
        self._values: dict[tuple[str, str], Any] = {}
        self._companies: dict[str, str] = {}
        self._counts: dict[tuple[str, str], Decimal | None] = {}
        self._rates: dict[tuple[str | None, str | None, datetime.date], Decimal] = {}
        self._traded: dict[int, dict[str, Decimal]] = {}

    @cached_property
    def prices(self) -> dict[str, Decimal]:
        return {name: price for name, price in known_prices(self.day, self.names, self.on).items() if price is not None}

    def company(self, name: str) -> str:
        if self.later and name in self.later.names:
            return self.later.company(name)
        if name not in self._companies:
            self._companies[name] = self.day.company(name, self.on)
        return self._companies[name]

    def get(self, name: str, field: str) -> Any:
        if self.later and name in self.later.names:
            return self.later.get(name, field)
        if field in TRAITS:
            value = self._attribute(name, field)
        elif (value := self._values.get((name, field))) is None:
            value = self._values[name, field] = self._work_out(name, field)
        if value is None:
            raise MissingError(field)
        return value

    def _work_out(self, name: str, field: str) -> Any:
        value: Any
        match field:
            case "price":
                value = known_price(self.day, name, self.on) if name in self.names else None
            case "shares" | "global_shares":
                value = self.count(name, field)
            case "market_value" | "float_value" | "ranking_value":
                whole = (
                    field == "ranking_value" and self.get(name, "kind") == "adr" and self.count(name, "global_shares")
                )
                shares = (whole or self.get(name, "shares")) * (
                    self.get(name, "float") if field == "float_value" else 1
                )
                value = shares * self.get(name, "price") * self.rate(name)
            case "company_value":
                shares = self.count(name, "global_shares") or self.get(name, "shares")
                value = shares * self.get(name, "price") * self.rate(name)
            case "months_listed" | "months_traded":
                listed, until = self.get(name, "listed"), self.on if field == "months_listed" else self.effective
                value = Decimal((until.year - listed.year) * 12 + until.month - listed.month)
                value -= field == "months_traded" and months_before(until, int(value)) < listed
            case "average_assets":
                assets = self.get(name, "assets")
                value = sum(assets) / len(assets)
            case "adtv_1m" | "adtv_3m" | "adtv_6m":
                given = self._attribute(name, "adtv") or {}
                value = given[field[-2:]] if field[-2:] in given else self._traded_value(name, int(field[-2]))
            case "security" | "company":
                value = name if field == "security" else self.company(name)
            case _ if field.startswith("tags."):
                tags = self._attribute(name, "tags") or []
                value = tags.get(field[5:]) if isinstance(tags, dict) else field[5:] in tags
            case _:
                value = self._attribute(name, field)
        return value

    def number(self, name: str, field: str) -> Decimal:
        value = self.get(name, field)
        try:
            return value if isinstance(value, Decimal) else Decimal(value) if isinstance(value, bool) else number(value)
        except ValueError:
            raise MissingError(f"number in {field}") from None

    def count(self, name: str, field: str = "shares") -> Decimal | None:
        """Always in the shares that traded on the date, so that it goes with that day's price."""
        if (name, field) not in self._counts:
            self._counts[name, field] = self._read_count(name, field)
        return self._counts[name, field]

    def _read_count(self, name: str, field: str) -> Decimal | None:
        market = self.day.market
        if field not in self._ahead:
            return outstanding(market, self._name_on(name, self.on), self.on, field)
        name = self._name_on(name, self.effective)
        count = outstanding(market, name, self.effective, field)
        return count and count / growth(market, name, self.on, self.effective)

    def rate(self, name: str) -> Decimal:
        return self._rate(self.day.foreign_currency(name, self.on), self.day.rules.universe.values_in, self.on)

    def test(self, name: str, condition: Condition) -> Finding:
        findings = [self._test_field(name, condition.field, condition)] if condition.field else []
        if condition.all_of:
            findings += [self.test(name, part) for part in condition.all_of]
        if condition.named:
            findings.append(self.test(name, self.day.rules.classes[condition.named]))
        if condition.negated:
            holds, because = self.test(name, condition.negated)
            findings.append(Finding(None if holds is None else not holds, because))
        if condition.any_of:
            findings.append(decisive([self.test(name, part) for part in condition.any_of], True))
        return findings[0] if len(findings) == 1 else decisive(findings, False)

    def test_each(self, names: Sequence[str], condition: Condition) -> list[Finding]:
        """A condition on traits alone is tested once for all the securities that are alike in them."""
        fields = {part.field for part in parts(condition, self.day.rules) if part.field}
        if self.later or len(names) <= FEW or not fields <= TRAITS:
            return [self.test(name, condition) for name in names]
        kinds = list(zip(*(self._column(names, field) for field in fields), strict=True))
        findings = {kind: self.test(name, condition) for kind, name in dict(zip(kinds, names, strict=True)).items()}
        return [findings[kind] for kind in kinds]

    def meets(self, name: str, condition: Condition | None) -> bool:
        return condition is None or bool(self.test(name, condition).holds)

    def _test_field(self, name: str, field: str, condition: Condition) -> Finding:
        try:
            if condition.at_least is not None or condition.above is not None or condition.at_most is not None:
                return within_bounds(field, self.number(name, field), condition)
            value = self.get(name, field)
        except MissingError as missing:
            if condition.equals is None and field != "tags":
                return Finding(None, f"no {missing}")
            value = False if condition.equals is not None else []
        if condition.equals is not None:
            return Finding((value is True) == condition.equals, f"{field} is {str(value).lower()}")
        texts = [value] if isinstance(value, str) else as_texts(value)
        one_of = None if condition.one_of is None else tuple(condition.one_of)
        return matches(field, one_of, condition.starts_with, *texts)

    def _attribute(self, name: str, field: str) -> Any:
        on = self.effective if field in self._ahead else self._attributes_on
        return self.day.market.attributes(self._name_on(name, on), on).get(field, DEFAULTS.get(field))

    def _column(self, names: Sequence[str], field: str) -> list[Any]:
        on, default = self.effective if field in self._ahead else self._attributes_on, DEFAULTS.get(field)
        market = self.day.market
        then = market.successions.each_on(names, on, self.day.previous)
        values = [attributes.get(field, default) for attributes in market.attributes_of(then, on)]
        return [tuple(value) if type(value) is list else value for value in values]

    def _name_on(self, name: str, on: datetime.date) -> str:
        """Securities go by their identifiers at the last close, whatever they were called on the date."""
        return self.day.market.successions.name_on(name, on, self.day.previous)

    def _rate(self, source: str | None, target: str | None, on: datetime.date) -> Decimal:
        if (source, target, on) not in self._rates:
            self._rates[source, target, on] = self._read_rate(source, target, on)
        return self._rates[source, target, on]

    def _traded_value(self, name: str, months: int) -> Decimal | None:
        if months not in self._traded:
            self._traded[months] = self._read_traded_values(months)
        return self._traded[months].get(name)

    def _read_rate(self, source: str | None, target: str | None, on: datetime.date) -> Decimal:
        own = self.day.book.currency
        return (
            self.day.rate_on(source, on)
            if target in (None, own)
            else self.day.market.rate(source or own, str(target), on)
        )

    def _read_traded_values(self, months: int) -> dict[str, Decimal]:
        """The average in USD over all the trading days of the window since the listing, with or without a trade."""
        day, sums, window = self.day, defaultdict[str, Decimal](lambda: ZERO), list[datetime.date]()
        traded, start = defaultdict[str, list[datetime.date]](list), months_before(self.on, months)
        listed = {name: date for name in self.names if (date := self._attribute(name, "listed")) and date <= self.on}
        has_begun = bool(day.market.facts.latest_before("prices", start + DAY))
        for date in dates(start, self.on):
            prices = day.market.prices(date)
            # Of the days before the ledger's first prices, nothing is known.
            if has_begun := has_begun or bool(prices.sources):
                window.append(date)
            for name in self.names if prices.volumes else ():
                then = day.name_on(name, date)
                if then in prices.volumes and then in prices.closes and listed.get(name, date) <= date:
                    rate = self._rate(day.foreign_currency(name, date), "USD", date)
                    sums[name] += prices.volumes[then] * prices.closes[then] * rate
                    traded[name].append(date)

        @cache
        def sessions(calendar: Calendar, first: datetime.date) -> set[datetime.date]:
            return {date for date in window if date >= first and calendar.is_session(date)}

        def days(name: str) -> int:
            first = max(start, listed.get(name, start))
            return len(sessions(day.calendar_of(name, self.on), first).union(traded[name]))

        return {name: value / days(name) for name, value in sums.items()}


def parts(condition: Condition, rules: Rules) -> Iterator[Condition]:
    """The condition, and all those within it."""
    yield condition
    named = rules.classes[condition.named] if condition.named else None
    for part in filter(None, [*(condition.all_of or ()), *(condition.any_of or ()), condition.negated, named]):
        yield from parts(part, rules)


def is_eligible(day: Day, name: str) -> bool:
    """By every screen, as it stands today."""
    data = Data(day, [name], day.previous, day.date, attributes_on=day.date)
    return all(data.meets(name, screen) for screen in day.rules.screens.values())


def failed_screen(day: Day, name: str, when: Collection[str] = ("at_once",)) -> str | None:
    """Why it must be deleted today, by the screens that delete between reviews."""
    return failed_screens(day, [name], when).get(name)


def failed_screens(day: Day, names: Sequence[str], when: Collection[str] = ("at_once",)) -> dict[str, str]:
    data, failed = Data(day, set(names), day.previous, day.date, attributes_on=day.date), dict[str, str]()
    for label, screen in day.rules.screens.items():
        if screen.deletes in when:
            names = [name for name in names if name not in failed]
            for name, finding in zip(names, data.test_each(names, screen), strict=True):
                if finding.holds is False:
                    failed[name] = f'fails the screen "{label}": {finding.because}'
    return failed
