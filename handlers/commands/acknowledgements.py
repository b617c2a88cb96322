"""Finding the alerts that an acknowledgement covers: those that the messages before it in the ledger give."""

import datetime
from collections.abc import Collection, Iterator
from typing import cast

from indexledger.domain.corrections.late_facts import late_facts
from indexledger.domain.day.hold import alerts_of
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.aggregate import Alert, AlertsAcknowledged
from indexledger.domain.messages.indices import Acknowledgement
from indexledger.domain.timeline.timeline import Timeline
from indexledger.projections.acknowledging import AsItStood, unread_acknowledgements
from indexledger.projections.case_record import CaseRecord


def read_acknowledgements(record: CaseRecord, read: int) -> Iterator[AlertsAcknowledged]:
    """Those after the position `read`, once the late facts that came with them have been dealt with."""
    for run in unread_acknowledgements(record, read):
        then, dates = AsItStood(record.session, record.name, run[0].position), {fact.date for fact in run}
        late = late_facts(record, read) if record.book().day else []
        since = min([*dates, *(fact.since for fact in late if fact.position < then.position)])
        calculated, problem = _alerts_on(then.timeline(record.view(), since), dates)
        senders = record.senders([fact.position for fact in run])
        for fact in run:
            message, alerts = cast(Acknowledgement, fact.message), calculated.get(fact.date, ())
            # An earlier release may have published an alert in other words than today's.
            worded = {alert.text for alert in alerts}
            alerts += tuple(alert for alert in then.published_alerts(fact.date) if alert.text not in worded)
            yield AlertsAcknowledged(
                date=fact.date,
                causes=((fact.id, fact.revision),),
                by=senders[fact.position],
                reason=message.reason,
                alerts=tuple(alert for alert in alerts if message.security in (None, alert.security)),
                problem=None if fact.date in calculated else problem,
            )


def _alerts_on(
    timeline: Timeline, dates: Collection[datetime.date]
) -> tuple[dict[datetime.date, tuple[Alert, ...]], str | None]:
    """With what stopped the calculation, if anything did."""
    found = {}
    try:
        for day in timeline.days(max(dates)):
            if day.date in dates:
                found[day.date] = alerts_of(day)
    except BlockedError as error:
        return found, str(error)
    return found, None
