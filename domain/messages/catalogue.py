"""Every type of message, by its name."""

from typing import Any

from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.domain.messages.envelope import Cancellation, Message, by_type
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
from indexledger.domain.messages.quotes import PARTS, Quotes
from indexledger.domain.messages.series import SERIES_TYPES

TYPES = (
    by_type(Security, Prices, Fx)
    | ACTIONS
    | by_type(Definition, Review, Change, Amendment, Methodology, Terminate, Closure, Session, CalendarYear, Close)
    | by_type(Acknowledgement)
    | SERIES_TYPES
)


CANCELLED = "cancelled"


def restored(stored: dict[str, Any]) -> Message:
    if stored.get("cancelled"):
        return Cancellation.model_validate(stored)
    if stored["type"] == "prices":
        stored = stored | {part: Quotes.read(stored[part]) for part in PARTS if part in stored}
    return TYPES[stored["type"]].model_validate(stored)
