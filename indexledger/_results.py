"""What a Python caller is told about a change to the ledger."""

from dataclasses import dataclass, field

from indexledger.domain.errors import BlockedError, InvalidError
from indexledger.handlers.commands.ingest import Outcome
from indexledger.projections.rows import AlertRow, LastDayRow


@dataclass(frozen=True)
class Result:
    """What came of `Ledger.ingest`, `close` or `acknowledge`, or in a dry run what would."""

    accepted: int
    duplicates: int
    rejected: int
    position: int
    """Pass it as `known_at` to get the answers of this moment for ever."""
    rejections: list[str]
    """The first few, each with its place and reason. `Ledger.rejected` has all."""
    blocked: dict[str, str]
    """Why each index waits."""
    cases: dict[str, str]
    """The status of each case that was opened or changed."""
    notes: list[str]
    dry_run: bool = False
    published: list[LastDayRow] = field(default_factory=list)
    """The last day of each index that moved: `index`, `date`, `pr`, `tr`, `ntr` and `change_bp`."""
    held: list[LastDayRow] = field(default_factory=list)
    """The same of each day that is kept back."""
    alerts: list[AlertRow] = field(default_factory=list)
    """The new ones, and those of held days."""


def result(outcome: Outcome, *, strict: bool, dry_run: bool) -> Result:
    outcome, receipt = outcome.as_dry_run() if dry_run else outcome, outcome.receipt
    rejections = [f"{origin}: {reason}" for origin, reason in receipt.rejections]
    if strict and rejections:
        rest = "in a dry run that stored nothing" if dry_run else "and stored"
        counts = f"{receipt.rejected:,} rejected, and {receipt.accepted:,} accepted {rest}:"
        raise InvalidError("\n".join([counts, *rejections]))
    if strict and outcome.failed:
        waits = "would be waiting" if dry_run else "is waiting"
        raise BlockedError("\n".join(f"{index} {waits}: {reason}" for index, reason in outcome.blocked.items()))
    return Result(
        **outcome.counts,
        rejections=rejections,
        blocked=outcome.blocked,
        cases={case["case"]: case["status"] for case in outcome.cases},
        notes=outcome.notes,
        dry_run=dry_run,
        published=outcome.published,
        held=outcome.held,
        alerts=outcome.alerts,
    )
