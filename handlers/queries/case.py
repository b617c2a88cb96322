"""What an approver has to decide: a case's published and corrected figures, side by side."""

import datetime
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple, cast

from indexledger.domain.arithmetic import change_bp, plain
from indexledger.domain.corrections.case import CaseUpdated, Correction
from indexledger.domain.corrections.figures import granted, with_figures
from indexledger.domain.corrections.late_facts import late_facts
from indexledger.domain.corrections.replay import Replay, replay
from indexledger.domain.index.book import SERIES
from indexledger.domain.market.calendar import DAY
from indexledger.handlers.queries.replaced import Replacements
from indexledger.projections.case_record import CaseRecord
from indexledger.projections.cases import around_restatement, correction, judged_through
from indexledger.projections.queries import Queries
from indexledger.projections.rows import CaseDetails, CaseHoldingRow, CaseLevelRow, CorrectionRow, HoldingRow
from indexledger.projections.session import Session

Levels = Mapping[str, Any]


class _Side(NamedTuple):
    levels: Mapping[str, Levels]
    holdings: list[HoldingRow]


def case(queries: Queries, case: str, as_of: datetime.date | None = None) -> CaseDetails:
    """A case with its messages, and the published and corrected levels, and holdings on a day: by default its first.

    A pending case gives the figures of the moment, and their version. A decided one gives those that were decided.
    """
    session, row = Session(queries.connection), correction(queries, case)
    stored = CaseRecord(session, row["index"], queries.position).case(case)
    record = CaseRecord(session, row["index"], row["decided"] - 1 if row["decided"] else queries.position)
    around = around_restatement(queries, row) if row["status"] == "restated" else None
    before, after = around or (record.queries, record.queries)
    figures, found = (stored.figures, None) if around or row["status"] == "withdrawn" else _replay(record, stored, row)

    first, last = figures.impact.first_date, record.reached() or figures.impact.first_date
    as_of = as_of or first
    day = min(as_of, last)
    published = _published(before, figures, day)
    corrected = _replayed(record, stored, found, published, day) if found else _published(after, figures, day)
    dropped = {str(date): seen for date, seen in record.dropped_levels(first).items() if str(date) in corrected.levels}
    published = published._replace(levels={**dropped, **published.levels})
    dates = [date for date in sorted({*published.levels, *corrected.levels}) if str(first) <= date <= str(last)]
    replacements = Replacements(record, figures)
    return {
        **_with_figures(row, figures),
        "messages": replacements.messages(),
        "together_with": replacements.together_with(),
        "followers": list(figures.followers) if figures.version else record.followers(),
        "parent": figures.parent,
        "arithmetic_differs_from": _iso(figures.arithmetic_differs_from),
        "levels": [_level_row(date, published.levels.get(date, {}), corrected.levels.get(date, {})) for date in dates],
        "as_of": str(as_of),
        "holdings": _holding_rows(published.holdings, corrected.holdings),
    }


def _replay(record: CaseRecord, case: Correction, row: CorrectionRow) -> tuple[CaseUpdated, Replay | None]:
    """One replay gives a pending case both its figures and their version. None if it changes nothing."""
    unjudged = late_facts(record, judged_through(record.queries, row))
    view = record.view().without([fact.position for fact in unjudged])
    found = replay(record, granted(view, case.figures), case.figures.since)
    if case.decision:
        return case.figures, found if found.impact or case.decision.corrected else None
    current = with_figures(record, view, case.figures, found)
    return (current, found) if current else (case.figures, None)


def _with_figures(row: CorrectionRow, figures: CaseUpdated) -> CorrectionRow:
    impact = figures.impact
    return row | {
        "first_date": str(impact.first_date),
        "last_date": _iso(impact.last_date),
        "impact_bp": Decimal(plain(impact.impact_bp)),
        "days": impact.days,
        "blocked": impact.blocked,
        "version": figures.version,
    }


def _iso(day: datetime.date | None) -> str | None:
    return str(day) if day else None


def _published(queries: Queries, case: CaseUpdated, day: datetime.date) -> _Side:
    levels = {row["date"]: row for row in queries.levels(case.index, case.impact.first_date)}
    return _Side(levels, _holdings(queries, case.index, day))


def _replayed(record: CaseRecord, case: Correction, found: Replay, published: _Side, day: datetime.date) -> _Side:
    seen = (case.decision and case.decision.corrected) or found.levels
    levels = {str(date): {name: Decimal(plain(one[name])) for name in SERIES} for date, one in seen.items()}
    stops_after = max(levels, default="")
    if found.impact and found.impact.blocked and any(stops_after < date <= str(day) for date in published.levels):
        return _Side(levels, [])
    book = record.book_before(min(day + DAY, found.restate_from or datetime.date.max))
    for event in found.events:
        if event.date <= day:
            event.apply(book)
    book.restore_prices(record.queries.closes_in(book.sources))
    held = {name: (shares, book.prices[name]) for name, shares in book.shares.items()}
    rates = {name: book.rates[code] for name, code in book.currencies.items()}
    return _Side(levels, record.queries.weighted(held, rates, str(book.day)))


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
