"""The messages of corporate actions."""

from decimal import Decimal
from typing import Literal, Self

from pydantic import model_validator

from indexledger.domain.messages.envelope import Message, by_type
from indexledger.domain.messages.field_types import Currency, Date, Fraction, Identifier, NotNegative, Positive


class Action(Message):
    """A corporate action. Its terms are in the shares that traded at the close before its date."""

    security: Identifier
    ex_date: Date
    announced: Date | None = None

    def securities(self) -> set[str]:
        return {self.security}

    @property
    def moves_price(self) -> bool:
        """Whether the open may adjust the price for it."""
        return self.special if isinstance(self, Dividend) else not isinstance(self, ShareChange)


class Dividend(Action):
    type: Literal["dividend"] = "dividend"
    amount: Positive
    special: bool = False
    currency: Currency | None = None
    withholding: Fraction | None = None
    """The rate of tax on this payment, in place of that for the payer's country."""


class Split(Action):
    type: Literal["split"] = "split"
    new: Positive
    old: Positive


class StockDividend(Action):
    type: Literal["stock_dividend"] = "stock_dividend"
    new: Positive
    old: Positive


class Rights(Action):
    type: Literal["rights"] = "rights"
    new: Positive
    old: Positive
    price: NotNegative


class Buyback(Action):
    type: Literal["buyback"] = "buyback"
    fraction: Fraction
    price: Positive

    @model_validator(mode="after")
    def _leaves_some_shares(self) -> Self:
        if self.fraction in (0, 1):
            raise ValueError("fraction must lie between 0 and 1; a tender for every share is a merger or a delisting")
        return self


class SpinOff(Action):
    type: Literal["spin_off"] = "spin_off"
    child: Identifier
    new: Positive
    old: Positive
    price: Positive | None = None

    def securities(self) -> set[str]:
        return {self.security, self.child}

    @model_validator(mode="after")
    def _has_another_child(self) -> Self:
        if self.child == self.security:
            raise ValueError("child is the security itself; a payment in its own shares is a stock_dividend")
        return self


class Merger(Action):
    type: Literal["merger"] = "merger"
    acquirer: Identifier | None = None
    new: Positive | None = None
    old: Positive | None = None
    cash: NotNegative | None = None

    def securities(self) -> set[str]:
        return {self.security, self.acquirer or self.security}

    @model_validator(mode="after")
    def _has_whole_terms(self) -> Self:
        if (self.new is None) != (self.old is None):
            raise ValueError("new and old go together: give both or neither")
        if self.new and not self.acquirer:
            raise ValueError("acquirer is missing: new and old say how many of its shares are paid")
        if self.acquirer == self.security:
            raise ValueError("acquirer is the target itself")
        return self


class Succession(Action):
    type: Literal["succession"] = "succession"
    successor: Identifier
    new: Positive | None = None
    old: Positive | None = None

    def securities(self) -> set[str]:
        return {self.security, self.successor}

    @property
    def ratio(self) -> Decimal:
        return self.new / self.old if self.new and self.old else Decimal(1)

    @model_validator(mode="after")
    def _has_whole_terms(self) -> Self:
        if (self.new is None) != (self.old is None):
            raise ValueError("new and old go together: give both, or neither for one for one")
        if self.successor == self.security:
            raise ValueError("successor is the security itself; a change in the number of shares alone is a split")
        return self


class ShareChange(Action):
    type: Literal["share_change"] = "share_change"
    shares: Positive


class Delisting(Action):
    type: Literal["delisting"] = "delisting"
    cause: Literal["delisted", "bankrupt", "nationalised"] = "delisted"
    price: NotNegative | None = None


# In the order in which a day applies them. Terms are per old share, so splits come after all that is paid per share.
ACTIONS = by_type(Dividend, SpinOff, Rights, Buyback, Merger, Delisting, Split, StockDividend, ShareChange, Succession)
