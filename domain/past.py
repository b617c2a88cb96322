"""What the rules may ask about days that are already published: the index's own, and its parent's."""

import datetime
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, Protocol

from indexledger.domain.day import Day
from indexledger.domain.events import SecurityEvent


class PastClose(NamedTuple):
    value: Decimal
    divisor: Decimal
    shares: Mapping[str, Decimal]


class Parent(Protocol):
    published_through: datetime.date | None

    def members(self, day: datetime.date) -> frozenset[str]: ...

    def changes(self, after: datetime.date, through: datetime.date) -> Sequence[SecurityEvent]:
        """Its additions, deletions and replacements."""


class Past(Protocol):
    def close_on(self, day: datetime.date) -> PastClose:
        """The last close on or before the day."""

    def parent(self, day: Day) -> Parent:
        """Raises BlockedError unless the parent has published that day."""
