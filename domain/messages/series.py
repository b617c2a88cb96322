"""The messages that define a derived series, and those that bring its inputs."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from indexledger.domain.messages.envelope import Message, by_type
from indexledger.domain.messages.field_types import (
    Closes,
    Currency,
    Date,
    Fraction,
    Identifier,
    NotNegative,
    Number,
    Pair,
    Positive,
    Strict,
    Whole,
)
from indexledger.domain.messages.indices import IndexMessage

Decimals = Annotated[Whole, Field(ge=0, le=20)] | None
TERMS = {
    "currency": {"currency"},
    "hedged": {"currency"},
    "leveraged": {"leverage"},
    "inverse": {"leverage"},
    "decrement": {"rate", "points"},
    "risk_control": {"target", "maximum"},
    "fair_value": set(),
}


class Recalculation(Strict):
    window: Annotated[Whole, Field(ge=0, le=100_000)] = 2
    threshold_bp: NotNegative = Decimal(0)


class Derived(IndexMessage):
    """Defines a series. By default it starts on its parent's first day, at its parent's levels."""

    type: Literal["derived"] = "derived"
    parent: Identifier
    kind: Literal["currency", "hedged", "leveraged", "inverse", "decrement", "risk_control", "fair_value"]
    currency: Currency | None = None
    leverage: Number | None = None
    rate: Fraction | None = None
    points: NotNegative | None = None
    target: Annotated[Fraction, Field(gt=0)] | None = None
    maximum: Positive | None = None
    carry_days: Annotated[Whole, Field(ge=0, le=31)] = 0
    """For how many days an overnight or forward rate may stand in for a missing one."""
    base_date: Date | None = None
    base_level: Positive | None = None
    live_date: Date | None = None
    level_decimals: Decimals = None
    tickers: dict[Literal["pr", "tr", "ntr"], Identifier] = Field(default_factory=dict)
    recalculation: Recalculation = Field(default_factory=Recalculation)

    @model_validator(mode="after")
    def _has_the_terms_of_its_kind(self) -> Self:
        given, own = (
            {name for terms in TERMS.values() for name in terms if getattr(self, name) is not None},
            TERMS[self.kind],
        )
        if stray := sorted(given - own):
            raise ValueError(f"{stray[0]} is not a term of a {self.kind} series")
        if len(given) != (1 if self.kind == "decrement" else len(own)):
            raise ValueError(
                f"a {self.kind} series needs {(' or ' if self.kind == 'decrement' else ' and ').join(sorted(own))}"
            )
        if self.leverage == 0 or (self.kind == "inverse" and (self.leverage or 0) > 0):
            raise ValueError("leverage must not be zero, and for an inverse series is below it, as -1")
        if self.kind == "fair_value" and self.base_level:
            raise ValueError("a fair value has its parent's divisor, and so no base_level")
        if self.kind == "risk_control" and not self.base_date:
            raise ValueError("a risk_control series needs a base_date, on or after its parent's 62nd close")
        if self.parent == self.index:
            raise ValueError("parent is the series itself")
        return self


def _yearly(rate: Decimal) -> Decimal:
    if not Decimal("-0.2") <= rate <= 1:
        raise ValueError("must be a fraction a year, from -0.2 to 1; write 5.3% as 0.053")
    return rate


class OvernightRates(Message):
    type: Literal["overnight_rates"] = "overnight_rates"
    date: Date
    rates: dict[Currency, Annotated[Number, AfterValidator(_yearly)]]


class ForwardRates(Message):
    """One month forward, as outright rates."""

    type: Literal["forward_rates"] = "forward_rates"
    date: Date
    rates: dict[Pair, Positive]


class AdjustedPrices(Message):
    """A vendor's fair values, each in its security's currency."""

    type: Literal["adjusted_prices"] = "adjusted_prices"
    date: Date
    prices: Closes


INPUTS = by_type(OvernightRates, ForwardRates, AdjustedPrices)
SERIES_TYPES = by_type(Derived) | INPUTS
