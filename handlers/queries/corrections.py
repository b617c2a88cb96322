"""The list of correction cases."""

from typing import get_args

from indexledger.domain.corrections.case import Status
from indexledger.handlers.queries.filters import among
from indexledger.projections import cases
from indexledger.projections.queries import Queries
from indexledger.projections.rows import CorrectionRow


def corrections(queries: Queries, index: str | None = None, status: str | None = None) -> list[CorrectionRow]:
    """The correction cases, oldest first. A status is pending, restated, forward, rejected or withdrawn."""
    among("status", status, get_args(Status))
    if index:
        queries.require_index(index)
    return [
        row
        for row in cases.corrections(queries)
        if index in (None, "", row["index"]) and status in (None, row["status"])
    ]
