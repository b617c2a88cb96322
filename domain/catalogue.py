"""Every type of message, by its name."""

from indexledger.domain.messages import BASIC_TYPES
from indexledger.domain.series_messages import SERIES_TYPES

TYPES = BASIC_TYPES | SERIES_TYPES
