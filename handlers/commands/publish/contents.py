"""The files of one index and day. They depend on nothing but the ledger up to a position."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from hashlib import sha256

import orjson

from indexledger.domain.arithmetic import LEVEL, ONE, ZERO, calculation, plain, total
from indexledger.domain.errors import BlockedError, NotFoundError
from indexledger.domain.index.book import SERIES, Book
from indexledger.domain.index.events import opening_prices
from indexledger.domain.index.market_value import HeldPrices
from indexledger.domain.market.calendar import DAY
from indexledger.domain.methodology.settings import rules_from
from indexledger.domain.series.intraday import Opening
from indexledger.domain.timeline.timeline import Timeline
from indexledger.handlers.commands.publish import upcoming_changes
from indexledger.handlers.exports import Line, as_bytes
from indexledger.handlers.queries.next_open import open_next, timeline_before
from indexledger.projections.coming_changes import coming_changes
from indexledger.projections.queries import Queries

MANIFEST = "manifest.json"
_HOLDINGS = "date security ticker currency shares price fx weight"
COLUMNS = {
    "levels.csv": "date series ticker currency level back_tested unrounded previous divisor dividend_points",
    "closing.csv": _HOLDINGS,
    "opening.csv": _HOLDINGS,
    "opening-divisors.csv": "date series divisor dividend_points",
    "actions.csv": "effective ex_date security ticker action of terms shares_before shares_after "
    "price_before price_after indicative note message revision",
    "changes.csv": "effective kind security ticker reason",
    "proforma.csv": "effective reference kind security ticker change shares weight shares_now indicative",
}


@dataclass
class Edition:
    index: str
    date: datetime.date
    position: int
    back_tested: bool
    files: dict[str, bytes] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    """Why files that are due could not be made."""
    securities: set[str] = field(default_factory=set)

    def add(self, name: str, rows: list[Line]) -> None:
        columns = COLUMNS[name].split()
        self.files[name] = as_bytes([{column: row.get(column) for column in columns} for row in rows], "csv", columns)
        self.securities.update(row["security"] for row in rows if "security" in row)

    def manifest(self) -> bytes:
        files = {name: {"bytes": len(data), "sha256": sha256(data).hexdigest()} for name, data in self.files.items()}
        head = {"format": 1, "index": self.index, "date": self.date, "position": self.position}
        return as_json(head | {"back_tested": self.back_tested, "files": files, "missing": self.missing})


def as_json(record: Line) -> bytes:
    return orjson.dumps(record, default=plain, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


@calculation
def edition(queries: Queries, index: str, date: datetime.date) -> Edition:
    """The day must have been published."""
    (level,), about = queries.levels(index, date, date), queries.describe(index)
    made = Edition(index, date, queries.position, level["back_tested"])
    common: Line = {"date": str(date), "back_tested": made.back_tested}
    rows: list[Line] = [common | {"series": name, "level": level[name]} for name in SERIES if level[name] is not None]
    if about["derived"]:
        names = about["tickers"]
        made.add("levels.csv", [r | {"ticker": names.get(r["series"]), "currency": about["currency"]} for r in rows])
        return made
    timeline = timeline_before(queries, index, date + DAY)
    book = timeline.book
    made.add("levels.csv", [row | _workings(queries, index, book, row["series"]) for row in rows])
    made.add("closing.csv", _holdings(queries, book, book.rates, date))
    if changes := coming_changes(queries, index, date):
        made.add("changes.csv", _with_tickers(queries, date, changes))
    for what, add in (("the next open", _add_open), ("the pro-forma", _add_proforma)):
        try:
            if following := timeline.next_date():
                add(made, queries, timeline, following)
        except (BlockedError, NotFoundError) as error:
            made.missing.append(f"{what} cannot be calculated: {error}")
    return made


def _workings(queries: Queries, index: str, book: Book, series: str) -> Line:
    today, *before = (queries.event(close.position) for close in queries.last_closes(index, book.day, 2))
    return {
        "ticker": {str(name): ticker for name, ticker in rules_from(book.rules).tickers.items()}.get(series),
        "currency": book.currency,
        "unrounded": book.levels[series],
        "previous": Decimal((before[0].get("unrounded") or before[0])[series]) if before else None,
        "divisor": book.divisors.get(series),
        "dividend_points": None if series in book.divisors else Decimal(today.get(f"{series}_points", ZERO)),
    }


def _holdings(queries: Queries, book: Book, rates: Mapping[str, Decimal], date: datetime.date) -> list[Line]:
    fx = {name: rates[code] for name, code in book.currencies.items()}
    values = {name: shares * book.prices[name] * fx.get(name, ONE) for name, shares in book.shares.items()}
    whole, tickers = total(values.values()) or ONE, queries.tickers(str(date), book.shares)
    return [
        {
            "date": str(date),
            "security": name,
            "ticker": tickers.get(name, name),
            "currency": book.currencies.get(name, book.currency),
            "shares": book.shares[name],
            "price": book.prices[name],
            "fx": fx.get(name, ONE),
            "weight": LEVEL.divide(values[name], whole),
        }
        for name in sorted(book.shares)
    ]


def _add_open(made: Edition, queries: Queries, timeline: Timeline, date: datetime.date) -> None:
    day = open_next(queries, timeline, date)
    points, actions = Opening(day).dividend_points(), upcoming_changes.actions(timeline.book, day)
    own = SERIES if day.rules.dividends == "divisor" else ("pr",)
    divisors = [
        {"date": str(date), "series": name, "dividend_points": points.get(name)}
        | ({"divisor": day.book.divisors[name]} if name in own else {})
        for name in SERIES
    ]
    opening = replace(day.book, prices=HeldPrices(timeline.book.prices.as_dict() | opening_prices(day.events)))
    made.add("opening.csv", _holdings(queries, opening, day.opening_rates(), date))
    made.add("opening-divisors.csv", divisors)
    made.add("actions.csv", _with_tickers(queries, date, actions))


def _add_proforma(made: Edition, queries: Queries, timeline: Timeline, date: datetime.date) -> None:
    if not (review := upcoming_changes.pending_review(queries, timeline)):
        return
    common = {"effective": str(review.effective), "reference": str(review.reference), "kind": review.kind}
    changes = dict.fromkeys(review.joiners, "joins") | dict.fromkeys(review.leavers, "leaves")
    rows = [
        {
            "security": name,
            "change": changes.get(name, "stays"),
            "shares": review.shares.get(name, ZERO),
            "weight": review.weights.get(name, ZERO),
            "shares_now": review.shares_now.get(name, ZERO),
            "indicative": review.indicative,
        }
        for name in sorted({*review.shares, *review.shares_now})
    ]
    made.add("proforma.csv", _with_tickers(queries, date, [common | row for row in rows]))


def _with_tickers(queries: Queries, date: datetime.date, rows: list[Line]) -> list[Line]:
    tickers = queries.tickers(str(date), {row["security"] for row in rows})
    return [row | {"ticker": tickers.get(row["security"], row["security"])} for row in rows]
