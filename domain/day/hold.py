"""Keeping a new day back until a person has acknowledged its alerts, on the very figures that it would go out with."""

import datetime
import json
import shlex
from collections.abc import Collection, Sequence
from hashlib import sha256
from typing import cast

from indexledger.domain.arithmetic import ZERO, plain
from indexledger.domain.day.day import Day
from indexledger.domain.errors import listed
from indexledger.domain.index.aggregate import Alert, DayHeld, IndexBlocked
from indexledger.domain.index.events import AlertRaised, LevelPublished, opening_prices

ENVELOPE = {"id", "revision", "source", "reason"}


def alerts_of(day: Day) -> tuple[Alert, ...]:
    raised = (event for event in day.events if isinstance(event, AlertRaised))
    return tuple(Alert(event.security, event.kind, event.text, _figures(day, event)) for event in raised)


def hold(day: Day, acknowledged: Collection[str]) -> tuple[IndexBlocked, DayHeld] | None:
    """None lets the day go out. `acknowledged` are the figures of the alerts that people have covered."""
    alerts = alerts_of(day)
    holding = [alert for alert in alerts if alert.kind in (day.rules.hold or ()) and alert.figures not in acknowledged]
    if not holding:
        return None
    return (
        IndexBlocked(date=day.date, reason=_reason(day.index, day.date, holding)),
        DayHeld(date=day.date, levels=_close(day).levels, alerts=alerts),
    )


def _figures(day: Day, alert: AlertRaised) -> str:
    """A digest of the alert with its security's prices and actions, or if it has no security, with the levels."""
    if name := alert.security:
        amounts = [day.book.prices.get(name, ZERO), opening_prices(day.events).get(name, ZERO)]
        actions = [action for action in day.actions if name in (action.securities() or ())]
    else:
        amounts, actions = list(_close(day).levels.values()), []
    terms = [action.model_dump(mode="json", exclude=ENVELOPE, exclude_defaults=True) for action in actions]
    figures = str(day.date), name, alert.kind, alert.text, list(map(plain, amounts)), terms
    return sha256(json.dumps(figures).encode()).hexdigest()[:32]


def _reason(index: str, date: datetime.date, alerts: Sequence[Alert]) -> str:
    about = {f"{alert.kind} of {alert.security}" if alert.security else alert.kind for alert in alerts}
    first, *others = {alert.security for alert in alerts}
    only = ["--security", first] if first and not others else []
    command = shlex.join(["indexledger", "acknowledge", index, "--date", str(date), *only, "--reason", "TEXT"])
    return f"{date} is held for {listed(about)}; mend the data, or if it is right run `{command}`"


def _close(day: Day) -> LevelPublished:
    return cast(LevelPublished, day.events[-1])
