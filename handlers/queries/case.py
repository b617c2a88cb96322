"""What an approver has to decide: a case's published and corrected figures, side by side."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any, cast

from indexledger.domain.arithmetic import change_bp
from indexledger.domain.corrections.case import CaseUpdated
from indexledger.domain.errors import BlockedError
from indexledger.domain.index.book import SERIES, Book
from indexledger.domain.timeline.view import View
from indexledger.projections.cases import correction, restated_by
from indexledger.projections.history import History
from indexledger.projections.queries import Queries
from indexledger.projections.rows import CaseDetails, CaseHoldingRow, CaseLevelRow, HoldingRow
from indexledger.projections.session import Session

Levels = Mapping[str, Any]


def case(queries: Queries, case: str, as_of: datetime.date | None = None) -> CaseDetails:
    """A case with its messages, and the published and corrected levels, and holdings on a day: by default its first."""
    session = Session(queries.connection)
    now = session.queries
    record = correction(now, case)
    figures = session.store.case(case).figures
    index, first = figures.index, figures.impact.first_date
    as_of = as_of or first
    if record["status"] == "restated":
        finished = restated_by(now, case)
        published, after = Queries(now.connection, record["decided"]), Queries(now.connection, finished)
        levels: dict[str, Levels] = {row["date"]: row for row in after.levels(index, first)}
        holdings = _holdings(after, index, as_of)
    else:
        published = now
        levels, holdings = _replayed(session, figures, as_of)
    before = {row["date"]: row for row in published.levels(index, first)}
    last = max(before, default="")
    days = [day for day in sorted(before.keys() | levels.keys()) if str(first) <= day <= last]
    return {
        **record,
        "messages": [now.message(position) for position in figures.facts],
        "levels": [_level_row(day, before.get(day, {}), levels.get(day, {})) for day in days],
        "as_of": str(as_of),
        "holdings": _holding_rows(_holdings(published, index, as_of), holdings),
    }


def _replayed(
    session: Session, figures: CaseUpdated, as_of: datetime.date
) -> tuple[dict[str, Levels], list[HoldingRow]]:
    history = History(session, figures.index)
    view: View = history.view().including(figures.facts)
    view = replace(view, forwards=tuple(forward for forward in view.forwards if forward.case != figures.case))
    timeline = history.timeline(view, figures.since)
    levels: dict[str, Levels] = {}
    book = timeline.book
    with suppress(BlockedError):
        for day in timeline.days(session.fold.index(figures.index).book.day or as_of):
            levels[str(day.date)] = {name: getattr(day.events[-1], name) for name in SERIES}
            book = day.book if day.date <= as_of else book
    stopped = figures.impact.blocked and timeline.attempted and timeline.attempted <= as_of
    return levels, [] if stopped else holdings_of(session.queries, book)


def holdings_of(queries: Queries, book: Book) -> list[HoldingRow]:
    held = {name: (shares, book.prices[name]) for name, shares in book.shares.items()}
    return queries.weighted(held, {name: book.rates[code] for name, code in book.currencies.items()}, str(book.day))


def _holdings(queries: Queries, index: str, day: datetime.date) -> list[HoldingRow]:
    closes = queries.last_closes(index, day)
    return queries.holdings(index, datetime.date.fromisoformat(closes[0].date)) if closes and closes[0].divisor else []


def _level_row(day: str, published: Levels, corrected: Levels) -> CaseLevelRow:
    row: dict[str, object] = {"date": day}
    for name in SERIES:
        row |= {f"published_{name}": published.get(name), f"corrected_{name}": corrected.get(name)}
    changes = [change_bp(published[name], corrected[name]) for name in SERIES if published and corrected]
    return cast(CaseLevelRow, row | {"change_bp": max(changes, key=Decimal.copy_abs, default=None)})


def _holding_rows(published: list[HoldingRow], corrected: list[HoldingRow]) -> list[CaseHoldingRow]:
    """Those whose shares or price differ come first."""
    sides = {"published": published, "corrected": corrected}
    by_name = {side: {row["security"]: dict(row) for row in rows} for side, rows in sides.items()}
    rows = []
    for name in by_name["published"] | by_name["corrected"]:
        row: dict[str, object] = {"security": name}
        for column in ("shares", "price", "weight"):
            row |= {f"{side}_{column}": by_name[side].get(name, {}).get(column) for side in sides}
        differs = any(row[f"published_{column}"] != row[f"corrected_{column}"] for column in ("shares", "price"))
        rows.append(cast(CaseHoldingRow, row | {"differs": differs}))
    return sorted(rows, key=lambda row: not row["differs"])
