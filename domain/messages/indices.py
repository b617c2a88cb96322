"""The messages addressed to an index, and the `close` that publishes them all."""

from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from indexledger.domain.arithmetic import plain, total
from indexledger.domain.errors import listed
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.field_types import (
    Currency,
    Date,
    Identifier,
    NotNegative,
    Positive,
    Strict,
    Text,
    Whole,
)

ReviewKind = Literal["reconstitution", "rebalance", "special"]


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


class Acknowledgement(IndexMessage):
    """A person has looked at a day's alerts, or at one security's. It covers the figures as they then stood."""

    type: Literal["acknowledgement"] = "acknowledgement"
    date: Date
    security: Identifier | None = None
    reason: Text

    @model_validator(mode="after")
    def _says_why(self) -> Self:
        if not self.reason.strip():
            raise ValueError("reason is empty; say what you checked, for the record")
        return self


class Close(Message):
    type: Literal["close"] = "close"
    date: Date
