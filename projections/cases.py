"""Queries about corrections: the cases, and what their restatements changed."""

from decimal import Decimal

from sqlalchemy import ColumnElement, func, select
from sqlalchemy import case as choice

from indexledger.domain.errors import NotFoundError, shown
from indexledger.infra.store.packing import load, timestamp
from indexledger.infra.store.tables import events
from indexledger.projections.queries import Queries
from indexledger.projections.rows import CorrectionRow, Stored
from indexledger.projections.tables import cases, restatements


def corrections(queries: Queries, *conditions: ColumnElement[bool]) -> list[CorrectionRow]:
    """Oldest first."""
    figures, decision, known = events.alias(), events.alias(), queries.position
    query = select(cases, figures.c.state, decision.c.state.label("verdict"), decision.c.recorded_at)
    earlier = select(func.max(events.c.position)).where(
        events.c.stream == "case:" + cases.c.case_id, events.c.position <= known
    )
    then = choice((cases.c.figures <= known, cases.c.figures), else_=earlier.scalar_subquery())
    query = query.select_from(cases).join(figures, figures.c.position == then).where(cases.c.position <= known)
    query = query.outerjoin(decision, (decision.c.position == cases.c.decision) & (cases.c.decision <= known))
    rows: list[CorrectionRow] = []
    for row in queries.connection.execute(query.where(*conditions).order_by(cases.c.position)):
        state, verdict = load(row.state), load(row.verdict) if row.verdict else {}
        rows.append(
            {
                "case": row.case_id,
                "index": row.index_name,
                "status": row.status if verdict else "pending",
                "first_date": state["impact"]["first_date"],
                "impact_bp": Decimal(state["impact"]["impact_bp"]),
                "days": state["impact"]["days"],
                "blocked": state["impact"].get("blocked"),
                "causes": [name for name, _ in state["causes"]],
                "submitters": state["submitters"],
                "opened": row.position,
                "decided": row.decision if verdict else None,
                "decided_at": timestamp(row.recorded_at) if verdict else None,
                "decided_by": (verdict["by"] or "policy") if verdict else None,
                "reason": verdict.get("reason"),
                "notice": verdict.get("notice"),
                "last_date": state["impact"].get("last_date"),
                "version": state.get("version"),
            }
        )
    return rows


def correction(queries: Queries, case: str) -> CorrectionRow:
    if found := case.isprintable() and corrections(queries, cases.c.case_id == case):
        return found[0]
    raise NotFoundError(f"there is no case {shown(case)}; `indexledger corrections` lists them")


def cases_changed_since(queries: Queries, position: int) -> list[CorrectionRow]:
    return corrections(queries, func.coalesce(cases.c.decision, cases.c.figures) > position)


def decided_figures(queries: Queries, case: CorrectionRow) -> Stored:
    """The last figures of a decided case, as they are stored."""
    return queries.event(
        queries.connection.scalars(select(cases.c.figures).where(cases.c.case_id == case["case"])).one()
    )


def around_restatement(queries: Queries, case: CorrectionRow) -> tuple[Queries, Queries] | None:
    """The ledger just before a case's days were published again, and just after."""
    own, connection = restatements.c.index_name == case["index"], queries.connection
    if not (row := connection.execute(select(restatements).where(own, restatements.c.case_id == case["case"])).first()):
        return None
    # The restatements of one command all finish at the same position.
    following = select(func.min(restatements.c.position) - 1).where(own, restatements.c.position > row.position)
    end = min(filter(None, (row.finished, connection.scalar(following))), default=None)
    return Queries(connection, row.position - 1), Queries(connection, end)


def judged_through(queries: Queries, case: CorrectionRow) -> int:
    """The position up to which a case and its index had taken in the inbox."""

    def last(stream: str) -> int:
        query = select(events.c.position).where(events.c.stream == stream, events.c.position <= queries.position)
        return queries.connection.scalar(query.order_by(events.c.version.desc()).limit(1)) or 0

    position = last(f"index:{case['index']}")
    return max(int(queries.event(position).get("through", position)), last(f"case:{case['case']}"))
