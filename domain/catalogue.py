"""Every type of message, by its name."""

from indexledger.domain.action_messages import ACTIONS
from indexledger.domain.messages import (
    Amendment,
    Change,
    Close,
    Closure,
    Definition,
    Fx,
    Methodology,
    Prices,
    Review,
    Security,
    Terminate,
    by_type,
)
from indexledger.domain.series_messages import SERIES_TYPES

TYPES = (
    by_type(Security, Prices, Fx)
    | ACTIONS
    | by_type(Definition, Review, Change, Amendment, Methodology, Terminate, Closure, Close)
    | SERIES_TYPES
)
