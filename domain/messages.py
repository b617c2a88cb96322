"""The envelope of every message, and the messages about the market and about an index."""

import datetime
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from indexledger.domain.arithmetic import plain, total
from indexledger.domain.errors import InvalidError, listed
from indexledger.domain.quotes import PARTS, Quotes
from indexledger.domain.values import (
    CalendarName,
    Closes,
    Country,
    Currency,
    Date,
    Digits,
    Exchange,
    Fraction,
    Identifier,
    NotNegative,
    Pair,
    Positive,
    Strict,
    Text,
    Volumes,
    Whole,
    not_negative,
)


class Message(Strict):
    id: Identifier
    type: str
    revision: Annotated[Whole, Field(ge=1, le=2**63 - 1)] = 1
    cancelled: bool = False
    source: Text | None = None
    reason: Text | None = None

    def __init__(self, **fields: Any) -> None:
        """For a message that is made in Python: its errors are of the ledger's own family."""
        try:
            super().__init__(**fields)
        except ValidationError as failure:
            problems = (f"{'.'.join(map(str, error['loc']))}: {error['msg']}" for error in failure.errors())
            raise InvalidError("; ".join(problems).replace("Value error, ", "")) from None

    # Otherwise pydantic would also send every parsed message through it.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def securities(self) -> set[str] | None:
        """The securities that it is about, or None if it may bear on any."""
        return None

    def as_json(self) -> dict[str, Any]:
        fields = self.__pydantic_serializer__.to_python(self, mode="json", exclude_defaults=True)
        return {"id": self.id, "type": self.type, **fields}

    def as_stored(self) -> dict[str, Any]:
        return self.as_json()


class Cancellation(Message):
    """Withdraws a fact of any type."""

    @model_validator(mode="after")
    def _follows_a_revision(self) -> Self:
        if self.revision < 2:
            raise ValueError('a cancellation needs a higher revision than the fact that it withdraws, as "revision": 2')
        return self


def _every_window(value: object) -> object:
    return value if isinstance(value, dict) else dict.fromkeys(("1m", "3m", "6m"), not_negative(value))


Kind = Literal["common", "adr", "tracking", "reit", "spac", "when_issued", "lp"]
ReviewKind = Literal["reconstitution", "rebalance", "special"]
Window = Literal["1m", "3m", "6m"]


class Attributes(Strict):
    """What is known about a security. None is what was never given."""

    ticker: Identifier | None = None
    name: Text | None = None
    isin: Identifier | None = None
    company: Identifier | None = None
    exchange: Exchange | None = None
    currency: Currency | None = None
    country: Country | None = None
    headquarters: Country | None = None
    kind: Kind | None = None
    shares: Positive | None = None
    global_shares: Positive | None = None
    float: Fraction | None = None
    listed: Date | None = None
    adtv: Annotated[dict[Window, NotNegative], BeforeValidator(_every_window)] | None = None
    bankrupt: bool | None = None
    pending_deal: bool | None = None
    icb: Digits | None = None
    dj_subsector: Annotated[Digits, Field(min_length=4, max_length=4)] | None = None
    dj_broad_market: bool | None = None
    dj_banks: bool | None = None
    residential_revenue: Fraction | None = None
    assets: Annotated[list[NotNegative], Field(min_length=1, max_length=3)] | None = None
    rbics: list[Text] | None = None
    iaas: bool | None = None
    paas: bool | None = None
    saas: bool | None = None
    tags: list[Text] | dict[Identifier, Any] | None = None


class Security(Attributes, Message):
    type: Literal["security"] = "security"
    security: Identifier
    effective: Date | None = None

    def securities(self) -> set[str]:
        return {self.security}

    def given(self) -> dict[str, Any]:
        return {name: value for name in Attributes.model_fields if (value := getattr(self, name)) is not None}


class Prices(Message):
    type: Literal["prices"] = "prices"
    date: Date
    closes: Closes
    volumes: Volumes = Field(default_factory=Quotes)

    def securities(self) -> set[str]:
        return {*self.closes, *self.volumes}

    def as_stored(self) -> dict[str, Any]:
        fields = self.__pydantic_serializer__.to_python(self, mode="json", exclude_defaults=True, exclude=set(PARTS))
        quotes = {"closes": self.closes.stored()} | ({"volumes": self.volumes.stored()} if self.volumes else {})
        return {"id": self.id, "type": self.type, **fields, **quotes}


class Fx(Message):
    type: Literal["fx"] = "fx"
    date: Date
    rates: dict[Pair, Positive]


class IndexMessage(Message):
    index: Identifier


class Composition(IndexMessage):
    """A message that may give the whole composition of an index."""

    shares: Annotated[dict[Identifier, Positive], Field(min_length=1)] | None = None
    weights: dict[Identifier, NotNegative] | None = None

    @model_validator(mode="after")
    def _is_one_whole_composition(self) -> Self:
        if self.weights is None:
            return self
        if self.shares is not None:
            raise ValueError("give shares or weights, not both")
        whole = total(self.weights.values())
        if not (Decimal("0.995") <= whole <= Decimal("1.005") or Decimal("99.5") <= whole <= Decimal("100.5")):
            raise ValueError(f"weights total {plain(whole)}; they must total 1 or 100, within half a percent")
        return self


class GivenStanding(Strict):
    """What the rules remember of a company."""

    rank: Annotated[Whole, Field(ge=1)] | None = None
    joined: Literal["review", "replacement", "spin_off"] | None = None
    failed: list[Identifier] = Field(default_factory=list)


class Definition(Composition):
    type: Literal["index"] = "index"
    methodology: Identifier
    base_date: Date | None = None
    base_level: Positive | None = None
    currency: Currency = "USD"
    parent: Identifier | None = None
    rules: dict[str, Any] = Field(default_factory=dict)
    standing: dict[Identifier, GivenStanding] = Field(default_factory=dict)


class Review(Composition):
    type: Literal["review"] = "review"
    effective: Date
    reference: Date | None = None
    kind: ReviewKind | None = None
    moves: Date | None = None
    """The effective date of the scheduled review that this one takes the place of."""

    @model_validator(mode="after")
    def _looks_back(self) -> Self:
        if self.reference and self.reference >= self.effective:
            raise ValueError(f"reference {self.reference} must be before effective {self.effective}")
        return self


class Change(IndexMessage):
    type: Literal["change"] = "change"
    effective: Date
    add: dict[Identifier, Positive] = Field(default_factory=dict)
    delete: list[Identifier] = Field(default_factory=list)
    prices: dict[Identifier, NotNegative] = Field(default_factory=dict)
    placeholders: list[Identifier] = Field(default_factory=list)
    """Leavers whose value stays in the index, under the name $TICKER$, until they are replaced."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.add and not self.delete:
            raise ValueError("a change needs add or delete")
        if both := self.add.keys() & self.delete:
            raise ValueError(f"{listed(both)} is in both add and delete")
        if staying := self.prices.keys() - self.delete:
            raise ValueError(f"prices is for leavers, and {listed(staying)} is not in delete")
        if staying := set(self.placeholders).difference(self.delete):
            raise ValueError(f"placeholders is for leavers, and {listed(staying)} is not in delete")
        return self


class Amendment(IndexMessage):
    """A change of methodology, which leaves the days before it alone."""

    type: Literal["amendment"] = "amendment"
    effective: Date
    reason: Annotated[Text, Field(min_length=1)]
    methodology: Identifier | None = None
    rules: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.methodology or self.rules):
            raise ValueError("an amendment needs methodology or rules")
        return self


class Methodology(Message):
    """A user's own methodology file, for the indices that are defined after it."""

    type: Literal["methodology"] = "methodology"
    name: Identifier
    toml: Annotated[Text, Field(max_length=200_000)]


class Terminate(IndexMessage):
    type: Literal["terminate"] = "terminate"
    date: Date
    """The last day that is published."""
    notice: Annotated[Text, Field(min_length=1)]
    announced: Date | None = None


class Closure(Message):
    type: Literal["closure"] = "closure"
    exchange: CalendarName
    date: Date
    early: bool = False


class Close(Message):
    type: Literal["close"] = "close"
    date: Date


def by_type(*models: type[Message]) -> dict[str, type[Message]]:
    return {get_args(model.model_fields["type"].annotation)[0]: model for model in models}


BEGINNING = datetime.date.min
"""The date of a fact that has always held."""
