"""Every query by its name. The command line, Python and HTTP each offer all of them.

Each takes a `Queries` first, checks its own arguments, and answers with the rows of `projections/rows.py`. A door
imports a query from its own module, as this one loads them all.
"""

from collections.abc import Callable

from indexledger.handlers.queries.case import case
from indexledger.handlers.queries.corrections import corrections
from indexledger.handlers.queries.events import events
from indexledger.handlers.queries.methodologies import methodologies, methodology, proforma, schedule
from indexledger.handlers.queries.reviews import review, reviews
from indexledger.projections.announcements import announcements
from indexledger.projections.diff import diff
from indexledger.projections.explain import explain
from indexledger.projections.queries import Queries
from indexledger.projections.why import why

QUERIES: dict[str, Callable[..., object]] = {
    "status": Queries.status,
    "levels": Queries.levels,
    "holdings": Queries.holdings,
    "events": events,
    "explain": explain,
    "why": why,
    "prices": Queries.prices,
    "alerts": Queries.alerts,
    "announcements": announcements,
    "diff": diff,
    "corrections": corrections,
    "case": case,
    "message": Queries.cause,
    "rejected": Queries.rejected,
    "review": review,
    "reviews": reviews,
    "proforma": proforma,
    "methodologies": methodologies,
    "methodology": methodology,
    "schedule": schedule,
}
ONLY_NOW = ("status",)
"""This tells how things stand. Every other can be asked as known at an earlier moment."""
