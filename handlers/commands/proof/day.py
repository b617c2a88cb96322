"""One stored day, with the messages that it is held to."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from indexledger.handlers.commands.proof.ex_dates import Exchanges
from indexledger.handlers.commands.proof.figures import Details, Step, rounded
from indexledger.handlers.commands.proof.holdings import Holdings
from indexledger.handlers.commands.proof.messages import Filed, Sight
from indexledger.handlers.commands.proof.rates import SUBUNITS, Rates


@dataclass
class Day:
    index: str
    steps: list[Step]
    """All its events before the level."""
    level: Step
    held: Holdings
    sight: Sight
    rates: Rates
    exchanges: Callable[[Sight], Exchanges]

    @property
    def close(self) -> Details:
        return self.level.details

    @property
    def date(self) -> str:
        return str(self.close["date"])

    @property
    def edition(self) -> int:
        return int(self.close.get("edition", 1))

    def going_ex(self, after: str, through: str) -> list[Filed]:
        """The first edition took every ex-date as it was given."""
        if self.edition == 1:
            return self.sight.dated("action", after, through)
        return self.exchanges(self.sight).going_ex(after, through)

    def rate_on(self, currency: str, date: str) -> tuple[Decimal, str]:
        """Into the index's currency, with the messages that give it."""
        rate, messages = self.rates.rate(self.sight, currency, self.held.currency, date)
        parts = SUBUNITS[currency][1] if currency in SUBUNITS and self.edition > 1 else 1
        return rounded(rate * parts, self.held.rules.get("fx_decimals")) / parts, messages

    def opening_rate(self, currency: str) -> Decimal:
        """That of the previous close."""
        if currency == self.held.currency:
            return Decimal(1)
        if currency in self.held.rates:
            return Decimal(self.held.rates[currency])
        return self.rate_on(currency, self.held.previous)[0]

    def converted(self, amount: Decimal, source: str, target: str) -> Decimal:
        return amount if source == target else amount * self.opening_rate(source) / self.opening_rate(target)
