"""The ledger as it stood when an acknowledgement was sent."""

import datetime
from collections import defaultdict
from decimal import Decimal

from sqlalchemy import select

from indexledger.domain.index.aggregate import Alert, DayHeld
from indexledger.domain.market.facts import Fact
from indexledger.projections.alerts import acknowledgements, held_days
from indexledger.projections.facts import every_revision
from indexledger.projections.history import History
from indexledger.projections.parent import PublishedParent
from indexledger.projections.tables import facts


class AsItStood(History):
    def parent(self, name: str, position: int | None = None) -> PublishedParent:
        """As it is now, since the same batch of messages may have let the parent's day out."""
        return super().parent(name, position or self.session.queries.position)

    def published_alerts(self, day: datetime.date) -> list[Alert]:
        rows = self.queries.alerts(self.name, day, day)
        return [Alert(row["security"], row["kind"], row["text"], "") for row in rows if not row["held"]]


def unread_acknowledgements(history: History, read: int) -> list[list[Fact]]:
    """In runs that have no other message between them, and so saw the same figures."""
    is_one, runs = facts.c.type == "acknowledgement", defaultdict(list)
    own = is_one, facts.c.subject == history.name, facts.c.position.between(read + 1, history.position)
    for fact in every_revision(history.connection, *own):
        others = select(facts.c.position).where(~is_one, facts.c.position < fact.position)
        runs[history.connection.scalar(others.order_by(facts.c.position.desc()).limit(1))].append(fact)
    return list(runs.values())


def acknowledged_figures(history: History) -> set[str]:
    standing = acknowledgements(history.queries, facts.c.subject == history.name)
    return {alert["figures"] for said in standing for alert in said["alerts"]}


def is_on_record(history: History, held: DayHeld) -> bool:
    """Whether the index is already waiting on just those figures."""
    return any(
        [alert["figures"] for alert in day["alerts"]] == [alert.figures for alert in held.alerts]
        and {series: Decimal(level) for series, level in day["levels"].items()} == held.levels
        for day in held_days(history.queries, history.name)
    )
