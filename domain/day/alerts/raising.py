"""Recording an alert, and writing its figures."""

from decimal import Decimal

from indexledger.domain.arithmetic import plain, rounded
from indexledger.domain.day.day import Day
from indexledger.domain.index.events import AlertRaised
from indexledger.domain.messages.alert_kinds import AlertKind
from indexledger.domain.messages.envelope import Message

AS_SENT = 18
"""A number with more digits than this has come of a division."""


def alert(day: Day, name: str | None, kind: AlertKind, text: str, *causes: Message) -> None:
    """The text follows the security's name, if the alert is about one."""
    day.because_of(*causes)
    day.record(AlertRaised(date=day.date, security=name, kind=kind, text=f"{name} {text}" if name else text))


def figure(amount: Decimal) -> str:
    exact = plain(amount)
    return exact if len(exact) <= AS_SENT else plain(rounded(amount, max(4, 3 - amount.adjusted())))
