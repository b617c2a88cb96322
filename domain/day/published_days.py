"""What the rules may ask about days that are already published: the index's own, and its parent's."""

import datetime
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

from indexledger.domain.day.day import Day
from indexledger.domain.index.events import SecurityEvent, SpinOffAdded

CHANGES = ("ConstituentAdded", "SpinOffAdded", "ConstituentDeleted", "ConstituentReplaced")


class PastClose(NamedTuple):
    value: Decimal
    divisor: Decimal
    shares: Mapping[str, Decimal]


class Parent(Protocol):
    published_through: datetime.date | None

    ended: datetime.date | None
    is_waiting: bool
    """It is blocked, or has published nothing."""

    def currency(self, day: datetime.date) -> str: ...

    def rules(self, day: datetime.date) -> Mapping[str, Any]: ...

    def first_day_from(self, day: datetime.date) -> datetime.date | None: ...

    def expected_after(self, day: datetime.date) -> datetime.date: ...

    def is_back_tested(self, day: datetime.date) -> bool: ...

    def levels(self, day: datetime.date) -> Mapping[str, Decimal]: ...

    def levels_through(self, day: datetime.date) -> Sequence[Mapping[str, Decimal]]: ...

    def holdings(self, day: datetime.date) -> Mapping[str, tuple[Decimal, Decimal]]:
        """At the close: each constituent's shares times its FX rate, and its price."""

    def members(self, day: datetime.date) -> frozenset[str]: ...

    def changes(self, after: datetime.date, through: datetime.date) -> Sequence[SecurityEvent]:
        """Its additions, deletions and replacements."""

    def spin_offs(self, through: datetime.date) -> Sequence[SpinOffAdded]:
        """Every one that it has added."""


class Past(Protocol):
    def close_on(self, day: datetime.date) -> PastClose:
        """The last close on or before the day."""

    def parent(self, day: Day) -> Parent:
        """Raises BlockedError unless the parent has published that day."""
