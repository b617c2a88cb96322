"""Messages as objects, for those who prefer them to dicts. They are checked as they are made."""

from indexledger.domain.messages.corporate_actions import (
    Buyback,
    Delisting,
    Dividend,
    Merger,
    Rights,
    ShareChange,
    SpinOff,
    Split,
    StockDividend,
    Succession,
)
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.indices import (
    Acknowledgement,
    Amendment,
    Change,
    Close,
    Definition,
    Methodology,
    Review,
    Terminate,
)
from indexledger.domain.messages.market_data import CalendarYear, Closure, Fx, Prices, Security, Session
from indexledger.domain.messages.series import AdjustedPrices, Derived, ForwardRates, OvernightRates

__all__ = [
    "Acknowledgement",
    "AdjustedPrices",
    "Amendment",
    "Buyback",
    "CalendarYear",
    "Change",
    "Close",
    "Closure",
    "Definition",
    "Delisting",
    "Derived",
    "Dividend",
    "ForwardRates",
    "Fx",
    "Merger",
    "Message",
    "Methodology",
    "OvernightRates",
    "Prices",
    "Review",
    "Rights",
    "Security",
    "Session",
    "ShareChange",
    "SpinOff",
    "Split",
    "StockDividend",
    "Succession",
    "Terminate",
]
