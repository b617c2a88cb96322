"""One trading day of one index in the making: a book, and the events that change it."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from indexledger.domain.arithmetic import ONE, fractions, plain, rounded
from indexledger.domain.errors import BlockedError
from indexledger.domain.event import Cause
from indexledger.domain.index.book import Book, Memory
from indexledger.domain.index.events import (
    ActionIgnored,
    ConstituentAdded,
    ConstituentDeleted,
    DayEvent,
    PriceAdjusted,
    RulesChanged,
    SharesAdjusted,
    SharesCounted,
    SharesReset,
    SpinOffFollowed,
    StandingNoted,
)
from indexledger.domain.market.calendar import Calendar
from indexledger.domain.market.fx import rounded_rate
from indexledger.domain.market.market import Market
from indexledger.domain.market.shares_outstanding import outstanding
from indexledger.domain.messages.corporate_actions import Action, Dividend
from indexledger.domain.messages.envelope import Message
from indexledger.domain.methodology.settings import rules_from

MANY = 20


class Quote(NamedTuple):
    date: datetime.date
    price: Decimal
    currency: str


class Day:
    """Rules change the book only by recording events here, so the stored events always lead to the same book."""

    def __init__(self, index: str, book: Book, market: Market, date: datetime.date) -> None:
        self.index, self.book, self.market, self.date = index, book, market, date
        self.previous = book.day or date
        self.rules = rules_from(book.rules)
        self.calendar = market.calendar(self.rules.calendar)
        self.rates = dict(book.rates)
        """At the previous close, which is what maintenance uses."""
        self.events: list[DayEvent] = []
        self.causes: tuple[Cause, ...] = ()
        """What the next events are put down to."""
        self.actions: list[Action] = []
        """The corporate actions on constituents that have been taken up today."""
        self.ex_prices: dict[str, Quote] = {}
        """What those actions leave a share worth. Unlike the book, this heeds regular dividends and day-off closes."""

    def because_of(self, *messages: Message) -> None:
        self.causes = tuple((message.id, message.revision) for message in messages)

    def record(self, event: DayEvent) -> None:
        event.causes = event.causes or self.causes
        event.apply(self.book)
        self.events.append(event)

    def adopt_rules(self, event: RulesChanged) -> None:
        if event.currency != self.book.currency:
            self.rates = {}
        self.record(event)
        self.rules = rules_from(self.book.rules)
        self.calendar = self.market.calendar(self.rules.calendar)

    def remember(self, memory: Memory) -> None:
        if memory != self.book.memory:
            self.record(StandingNoted(date=self.date, memory=memory))

    def add(self, security: str, shares: Decimal, price: Decimal, reason: str) -> None:
        currency = self.foreign_currency(security, self.previous)
        self.record(
            ConstituentAdded(
                date=self.date, security=security, shares=shares, price=price, currency=currency, reason=reason
            )
        )

    def delete(self, security: str, reason: str) -> None:
        shares, price = self.book.shares[security], self.book.prices[security]
        self.record(ConstituentDeleted(date=self.date, security=security, shares=shares, price=price, reason=reason))

    def set_shares(self, security: str, shares: Decimal, reason: str) -> None:
        if shares != (before := self.book.shares[security]):
            self.record(SharesAdjusted(date=self.date, security=security, before=before, after=shares, reason=reason))

    def reset_shares(self, shares: Mapping[str, Decimal], reason: str) -> None:
        held = self.book.shares
        after = {name: shares[name] for name in sorted(shares) if name in held and shares[name] != held[name]}
        if len(after) > MANY:
            self.record(
                SharesReset(date=self.date, before={name: held[name] for name in after}, after=after, reason=reason)
            )
        else:
            for name, count in after.items():
                self.set_shares(name, count, reason)

    def set_price(self, security: str, price: Decimal, reason: str) -> None:
        before = self.book.prices[security]
        price = rounded(price, self.rules.price_decimals)
        if price <= 0 and price != before:
            raise self.impossible(security, reason, before, price)
        if price != before:
            self.record(PriceAdjusted(date=self.date, security=security, before=before, after=price, reason=reason))

    def impossible(self, security: str, reason: str, before: Decimal, after: Decimal) -> BlockedError:
        messages = "".join(f'; revise or cancel "{name}"' for name, _ in self.causes[:1])
        return BlockedError(
            f"the {reason} would take the price of {security} from {plain(rounded(before, 6))} "
            f"to {plain(rounded(after, 6))}{messages}"
        )

    def set_counts(self, counts: dict[str, Decimal | None]) -> None:
        known = self.book.counts
        if self.rules.counts_shares and (changed := {name: n for name, n in counts.items() if n != known.get(name)}):
            self.record(SharesCounted(date=self.date, counts=changed))

    def recount(self, securities: list[str], day: datetime.date) -> None:
        if self.rules.counts_shares:
            counts = {name: outstanding(self.market, name, day) for name in securities}
            self.set_counts({name: count and self.counted(name, count, day) for name, count in counts.items()})

    def counted(self, security: str, shares: Decimal, day: datetime.date) -> Decimal:
        """As many of its shares as a float multiple lets count."""
        if not (self.rules.weighting and self.rules.weighting.float_multiple):
            return shares
        return shares * self.rules.counted(self.market.attributes(self.name_on(security, day), day).get("float", ONE))

    def keep(self, security: str) -> None:
        """A spun-off child that a review or committee names stays, whatever its spin-off would have done."""
        if (child := self.book.children.get(security)) and child.temporary:
            self.record(SpinOffFollowed(date=self.date, security=security, child=replace(child, temporary=False)))

    def ignore(self, security: str, reason: str) -> None:
        self.record(ActionIgnored(date=self.date, security=security, reason=reason))

    def name_on(self, security: str, day: datetime.date) -> str:
        """The identifier that a security had on a past day."""
        return self.market.successions.name_on(security, day, self.previous) if day < self.previous else security

    def calendar_of(self, security: str, day: datetime.date) -> Calendar:
        """That of its own exchange, or the index's if it has none."""
        exchange = self.market.attributes(self.name_on(security, day), day).get("exchange")
        return self.market.calendar(exchange) if exchange else self.calendar

    def foreign_currency(self, security: str, day: datetime.date) -> str | None:
        currency: str | None = self.market.attributes(self.name_on(security, day), day).get("currency")
        return None if currency == self.book.currency else currency

    def foreign_currencies(self, securities: Collection[str], day: datetime.date) -> dict[str, str]:
        """Of those that do not trade in the index's."""
        known, successors = self.market.described, self.market.successions.into
        described = (name for name in securities if name in known or name in successors)
        return {name: currency for name in described if (currency := self.foreign_currency(name, day))}

    def company(self, security: str, day: datetime.date | None = None) -> str:
        name = self.name_on(security, day or self.date)
        return str(self.market.attributes(name, day or self.date).get("company", name))

    def weights(self, rates: dict[str, Decimal]) -> dict[str, Decimal]:
        shares, prices = self.book.shares, self.book.prices.as_dict()
        return fractions(
            {name: shares[name] * prices[name] * rates.get(self.currency_of(name), ONE) for name in shares}
        )

    def by_company(self, weights: dict[str, Decimal], day: datetime.date) -> dict[str, Decimal]:
        companies: dict[str, Decimal] = {}
        for name in sorted(weights):
            company = self.company(name, day)
            companies[company] = companies.get(company, 0) + weights[name]
        return companies

    def tax_on(self, dividend: Dividend) -> Decimal:
        if dividend.withholding is not None:
            return dividend.withholding
        return self.rules.tax(self.market.attributes(dividend.security, self.date).get("country"))

    def currency_of(self, security: str) -> str:
        return self.book.currencies.get(security, self.book.currency)

    def rate_on(self, currency: str | None, day: datetime.date) -> Decimal:
        """Units of the index's currency for one of `currency`."""
        if currency in (None, self.book.currency):
            return ONE
        rate = self.market.rate(str(currency), self.book.currency, day)
        return rounded_rate(rate, str(currency), self.rules.fx_decimals)

    def rate(self, currency: str) -> Decimal:
        if currency == self.book.currency:
            return ONE
        if currency not in self.rates:
            self.rates[currency] = self.rate_on(currency, self.previous)
        return self.rates[currency]

    def convert(self, amount: Decimal, source: str, target: str) -> Decimal:
        return amount if source == target else amount * self.rate(source) / self.rate(target)

    def opening_rates(self) -> dict[str, Decimal]:
        return {currency: self.rate(currency) for currency in sorted(set(self.book.currencies.values()))}

    def opening_value(self) -> Decimal:
        return self.book.market_value(self.opening_rates())
