"""Prints what came of a command that sent messages: the counts, the levels, the alerts, and what waits."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

import typer

from indexledger.domain.errors import counted, listed
from indexledger.handlers.cli.output import Column, Format, Record, fixed, show, table, tell
from indexledger.projections.rows import AlertRow, LastDayRow

if TYPE_CHECKING:
    from indexledger.handlers.commands.ingest import Outcome
    from indexledger.handlers.commands.receipt import Receipt

MOST = 30
"""Rows of levels. Half as many alerts are shown, as each takes two lines."""


def _change(bp: Decimal) -> str:
    return ("+" if bp >= Decimal("0.5") else "") + fixed(2, suffix="%")(bp / 100)


LEVELS = [Column("index"), Column("date"), *(Column(series, fixed(2)) for series in ("pr", "tr", "ntr"))]
LEVELS += [Column("change_bp", _change, "change"), Column("state")]


def report(outcome: "Outcome", form: Format, *, dry_run: bool = False) -> None:
    details = outcome.days | ({"cases": outcome.cases} if dry_run or outcome.cases else {})
    show(outcome.counts | (details if form is Format.json else {}), form, [Column(n, str) for n in outcome.counts])
    if form is Format.table:
        _print_levels(outcome.published, outcome.held, "would be " if dry_run else "")
        _print_alerts(outcome.alerts)
    elif outcome.alerts and form is not Format.json:
        tell(f"{counted(len(outcome.alerts), 'new alert')}: see them with --format table or json")
    tell_rejections(outcome.receipt)
    for case in outcome.cases:
        stops = f"; its replay stops: {case['blocked']}" if case["blocked"] else ""
        impact = f"up to {fixed(2)(case['impact_bp'])} bp from {case['first_date']}"
        tell(f"case {case['case']} {'would be' if dry_run else 'is'} {case['status']}: {impact}{stops}")
    waiting = list(outcome.blocked.items())
    told = waiting[: MOST // 2] if form is Format.table else waiting
    for index, reason in told:
        tell(f"{index} {'would be' if dry_run else 'is'} waiting: {reason}")
    if more := len(waiting) - len(told):
        tell(f"{counted(more, 'more index is', 'more indices are')} waiting; `indexledger status` lists all")
    if outcome.closed and form is Format.table:
        _tell_how_far(outcome, "would be " if dry_run else "")
    for note in outcome.notes:
        tell(f"note: {note}")
    if outcome.failed:
        raise typer.Exit(1)


def tell_rejections(receipt: "Receipt") -> None:
    for origin, reason in receipt.rejections:
        tell(f"rejected: {origin}: {reason}")
    if more := receipt.rejected - len(receipt.rejections):
        tell(f"rejected: {more:,} more; `indexledger rejected` lists all that are stored")


def state_of(alert: AlertRow) -> str:
    who = alert["acknowledged_by"]
    return f"acknowledged by {who}: {alert['reason']}" if who else "held" if alert["held"] else ""


def _print_levels(published: Sequence[LastDayRow], held: Sequence[LastDayRow], mood: str) -> None:
    rows: list[Record] = [
        {**row, "state": mood + state} for state, days in (("published", published), ("held", held)) for row in days
    ]
    first = sorted(rows, key=lambda row: (not row["state"].endswith("held"), -abs(row["change_bp"] or 0)))[:MOST]
    rest = f"and {len(rows) - MOST:,} more, after the held days and the largest changes"
    _print(first if len(rows) > MOST else sorted(rows, key=lambda row: row["index"]), LEVELS, len(rows) > MOST and rest)


def _print_alerts(alerts: Sequence[AlertRow]) -> None:
    """One that many indices share is shown once. Those of held days and the latest come before any other."""
    shared = defaultdict(list)
    for alert in sorted(alerts, key=lambda alert: (alert["held"], alert["date"])):
        shared[alert["date"], alert["text"], state_of(alert)].append(alert["index"])
    rows = [
        {"date": date, "index": listed(names, 2), "alert": text, "state": state}
        for (date, text, state), names in shared.items()
    ]
    columns = [Column(name) for name in ("index", "date", "alert", "state") if any(row[name] for row in rows)]
    more = len(rows) - MOST // 2
    _print(rows[-MOST // 2 :], columns, more > 0 and f"and {counted(more, 'earlier alert')}")


def _print(rows: Sequence[Record], columns: Sequence[Column], left_out: str | bool) -> None:
    if rows:
        print("", *table(rows, columns), sep="\n", flush=True)
    if left_out:
        print(f"{left_out}; --format json gives all", flush=True)


def _tell_how_far(outcome: "Outcome", mood: str) -> None:
    days = {row["index"]: row["published_through"] for row in outcome.status if not row["blocked"]}
    for day in sorted(set(filter(None, days.values()))):
        names = [name for name in days if days[name] == day]
        who = ", ".join(names) if len(names) < 6 else counted(len(names), "index", "indices")
        tell(f"{who}: {mood}published through {day}")
    if not outcome.status:
        tell("note: no index is defined, so nothing was published; a close does not reach indices defined after it")
