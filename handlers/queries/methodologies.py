"""The methodologies at hand, their schedules, and the pro-forma of a coming review."""

import datetime
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import cache

from indexledger.domain.arithmetic import calculation
from indexledger.domain.errors import InvalidError, NotFoundError, shown, suggestion
from indexledger.domain.market.calendar import DAY, WEEKDAYS, Calendar, operator
from indexledger.domain.messages.field_types import MIC, NOT_A_CALENDAR
from indexledger.domain.messages.parsing import validated
from indexledger.domain.methodology.files import BASE, Settings, Texts, built_in, resolve, versions
from indexledger.domain.methodology.review_dates import Occasion, scheduled
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.timeline.proforma import Proforma, preview
from indexledger.infra.calendars import exchanges, planned_year
from indexledger.projections.facts import StandingFacts
from indexledger.projections.history import History
from indexledger.projections.queries import Queries
from indexledger.projections.rows import MethodologyRow, ProformaRow, ScheduleRow
from indexledger.projections.session import Session


def texts(queries: Queries | None) -> Texts:
    """The built-in files, and the ledger's own."""
    own = StandingFacts(queries.connection, queries.position).of_type("methodology") if queries else ()
    return {fact.subject: fact.load()["message"]["toml"] for fact in own} | dict(built_in())


def methodologies(queries: Queries | None) -> list[MethodologyRow]:
    """The methodologies: built in, and the ledger's own."""
    known = texts(queries)
    rows: list[MethodologyRow] = []
    for name in sorted(name for name in known if not (name.startswith(BASE) and name in built_in())):
        settings = versions(name, known)[0][1]
        rows.append({"name": name, "title": settings["title"], "built_in": name in built_in()})
    return rows


def methodology(queries: Queries | None, methodology: str) -> Settings:
    """Every setting of a methodology, spelt out, with its earlier versions."""
    return resolve(methodology, texts(queries), {})


def own_calendars(queries: Queries | None) -> set[str]:
    sent = StandingFacts(queries.connection, queries.position).of_type("calendar") if queries else ()
    return {fact.subject for fact in sent}


def calendar_problem(rules: Rules, own: Collection[str] = ()) -> str | None:
    name = rules.calendar
    if name == WEEKDAYS or name in own or operator(name) in exchanges():
        return None
    problem = "is not known" if MIC.fullmatch(name) else NOT_A_CALENDAR
    hint = suggestion(name, [*exchanges(), *own])
    return f"calendar {shown(name)} {problem}{hint} (for one of your own, send a calendar message first)"


def schedule(queries: Queries | None, methodology: str, year: int) -> list[ScheduleRow]:
    """The dates of a methodology's reviews that take effect in a year. With a ledger, its closures count."""
    if not 1901 <= year <= 2099:
        raise InvalidError(f"year {year} is not between 1901 and 2099")
    calendars: Callable[[str], Calendar] = cache(lambda exchange: Calendar(exchange, planned_year))
    if queries:
        calendars = History(Session(queries.connection), methodology, queries.position).market(frozenset()).calendar
    rows, until = [], ""
    eve, end = datetime.date(year - 1, 12, 31), datetime.date(year, 12, 31)
    dated = versions(methodology, texts(queries))
    for (_, settings), (since, _) in zip(dated, [*dated[1:], ("", {})], strict=True):
        rules = validated(Rules, settings)
        after = max(eve, datetime.date.fromisoformat(since) - DAY) if since else eve
        through = min(end, datetime.date.fromisoformat(until) - DAY) if until else end
        for occasion in (found for near in (year - 1, year, year + 1) for found in scheduled(rules, near, calendars)):
            if after < through and occasion.effective_span.is_within(after, through):
                rows.append(dates_of(occasion))
        until = since or ""
    return sorted(rows, key=lambda row: row["effective"])


def dates_of(occasion: Occasion) -> ScheduleRow:
    occasion = occasion.settled()
    return {
        "kind": occasion.kind,
        "selection": str(occasion.selection) if occasion.selection else None,
        "reference": str(occasion.reference),
        "announcement": str(occasion.announcement) if occasion.announcement else None,
        "effective": str(occasion.effective),
    }


@calculation
def proforma(
    queries: Queries, index: str, effective: datetime.date | None = None
) -> tuple[Proforma, list[ProformaRow]]:
    """What a coming review will hold: by default, the next. Leavers are not among the rows."""
    found = _preview(Session(queries.connection), queries, index, effective)
    tickers = queries.tickers(str(found.as_of), found.shares)
    rows: list[ProformaRow] = [
        {
            "security": name,
            "ticker": tickers.get(name, name),
            "shares": shares,
            "weight": found.weights.get(name, Decimal(0)),
            "shares_now": found.shares_now.get(name),
            "weight_now": found.weights_now.get(name),
            "change": "stays" if name in found.shares_now else "joins",
        }
        for name, shares in sorted(found.shares.items())
    ]
    return found, sorted(rows, key=lambda row: -row["weight"])


def _preview(session: Session, queries: Queries, index: str, effective: datetime.date | None) -> Proforma:
    queries.require_index(index)
    history = History(session, index, queries.position)
    timeline = history.timeline(since=effective or datetime.date.max)
    if timeline.book.day is None:
        raise NotFoundError(f"{index} has published nothing" + (f" before {effective}" if effective else " yet"))

    def parents_members(parent: str, day: datetime.date) -> set[str]:
        published = history.parent(parent)
        if published.published_through and published.published_through >= day:
            return set(published.members(day))
        try:
            return set(_preview(session, queries, parent, day).shares)
        except NotFoundError:
            return set(published.members(day))

    return preview(timeline, effective, parents_members)
