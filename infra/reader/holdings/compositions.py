"""The messages that holdings make: a launch with its closes and currencies, and reviews."""

import datetime
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import orjson

from indexledger.domain.arithmetic import LEVEL, plain, total
from indexledger.domain.errors import InvalidError, counted, listed, shown
from indexledger.domain.messages.field_types import SUBUNITS
from indexledger.domain.messages.parsing import Submission
from indexledger.domain.messages.quotes import Quotes
from indexledger.infra.reader import prices
from indexledger.infra.reader.holdings import parts, rows
from indexledger.infra.reader.holdings.amounts import MONEY, Money, currency_of, scaled, unit_of
from indexledger.infra.reader.holdings.doubts import refuse_doubtful_columns
from indexledger.infra.reader.holdings.parts import Part
from indexledger.infra.reader.holdings.rows import Line
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.spellings import Dates, UnreadableError
from indexledger.infra.reader.table import Table

BASE_LEVEL = 1000


class _BadRowsError(Exception):
    def __init__(self, rejections: list[Submission]) -> None:
        self.rejections = rejections


def compositions(table: Table, columns: dict[str, int]) -> list[Submission]:
    """One bad row keeps them all out, as without it the index would hold the wrong things."""
    remarks, found = len(table.remarks), rows.lines(table, columns, _by(columns))
    if parts.funds_are_names(table, columns, found.held):
        del table.remarks[remarks:]
        columns = {"name" if role == "fund" else role: place for role, place in columns.items()}
        found = rows.lines(table, columns, _by(columns))
    if found.bad:
        return found.bad
    if not found.held:
        raise UnreadableError(f"{table.name} has no holdings under its header in row {table.after}")
    parts.refuse_several_funds(table, columns, found.held)
    refuse_doubtful_columns(table, columns, found.held)
    try:
        return list(_messages(table, columns, found))
    except _BadRowsError as error:
        return error.rejections


def _messages(table: Table, columns: dict[str, int], found: rows.Lines) -> Iterator[Submission]:
    options, whole = table.options, Part(found.held, found.spare)
    dated = [role for role in parts.DATES if role in columns]
    several = [role for role in dated if len({line.text(role) for line in found.held} - {""}) > 1]
    if several or ("effective" in columns and not (options.base_date or options.effective)):
        role = (several or dated)[0]
        table.date_columns = [columns[role]]
        yield from _history(table, columns, role, parts.by_day(table, columns[role], found))
    elif options.base_date:
        yield from _launch(table, columns, whole, [], options.base_date)
    elif options.effective:
        yield _review(table, columns, whole, {"effective": options.effective})
        _remark_on_currencies(table, found.held)
    else:
        raise UnreadableError("a holdings file needs --index, with --effective DATE or --launch --base-date DATE")


def _history(
    table: Table, columns: dict[str, int], role: str, history: dict[datetime.date, Part]
) -> Iterator[Submission]:
    """The base date's rows launch the index, and later ones are reviews. --effective picks the rows of one day."""
    options, heading = table.options, shown(table.header[columns[role]])
    table.taken["date"] = heading
    if (day := options.base_date or options.effective) and day not in history:
        raise UnreadableError(
            f"{table.name} has the holdings of {listed(map(str, history), 6)}, and none of {day}; name one of those "
            f"days, or keep one with --where {heading}=DATE, or pass --index alone to take each as a review"
        )
    if options.effective:
        history = _only(table, history, [options.effective])
        yield _review(table, columns, history[options.effective], {"effective": options.effective})
        _remark_on_currencies(table, history[options.effective].held)
        return
    history = _only(table, history, [one for one in history if not day or one >= day])
    reviews = {one: part for one, part in history.items() if one != day}
    later = [line for part in reviews.values() for line in part.held]
    if day:
        yield from _launch(table, columns, history[day], later, day)
    else:
        _remark_on_currencies(table, later)
    # Prices and values are those of a close, so holdings that have them are as at that close.
    at_close = role == "as_of" or (role == "day" and not columns.keys().isdisjoint(MONEY))
    for one, part in reviews.items():
        yield _review(table, columns, part, {"effective": one + datetime.timedelta(at_close)})
    if reviews:
        table.remarks.append(
            f"took {counted(len(reviews), 'review')}, each in effect "
            + (
                f"after the close of its date; for the open of that day, pass --column effective={heading}"
                if at_close
                else f"from the open of its date; for holdings as at that day's close, pass --column as_of={heading}"
            )
        )


def _only(table: Table, history: dict[datetime.date, Part], days: list[datetime.date]) -> dict[datetime.date, Part]:
    if others := history.keys() - days:
        table.remarks.append(f"left out the holdings of {listed(map(str, others))}")
    return {day: history[day] for day in days}


def _review(table: Table, columns: dict[str, int], part: Part, fields: dict[str, Any]) -> Submission:
    return _submission(table, _composition(table, columns, part) | {"type": "review"} | fields)


def _launch(
    table: Table, columns: dict[str, int], part: Part, later: list[Line], day: datetime.date
) -> Iterator[Submission]:
    fields, closes, currencies, bad = _composition(table, columns, part), dict[str, str](), dict[str, str](), []
    for line in part.held + later:
        try:
            if (own := currency_of(line)) and currencies.setdefault(line.security, own) != own:
                raise InvalidError(f"{line.security} is in both {currencies[line.security]} and {own}")
        except InvalidError as error:
            bad.append(rows.rejected(table, line.row, line.cells, error))
    if bad:
        raise _BadRowsError(bad)
    money, quoted = Money(table, columns, part.held), set()
    for line in part.held:
        try:
            close, own = money.quote(line)
        except InvalidError as error:
            bad.append(rows.rejected(table, line.row, line.cells, error))
            continue
        closes |= {line.security: plain(close)} if close else {}
        currencies |= {line.security: own} if own else {}
        quoted |= {own} - {""}
    if bad:
        raise _BadRowsError(bad)
    if len(quoted) == 1 and (only := quoted.pop()) not in SUBUNITS:
        fields["currency"] = only
        currencies |= {line.security: only for line in part.held + later if line.security not in currencies}
    for security, currency in currencies.items():
        if currency != "USD":
            yield _submission(table, {"type": "security", "security": security, "currency": currency})
    if closes:
        yield prices.closes(table.name, day, Quotes.of(closes))
        _remark_on_date(table, part.held[0].text("as_of") or part.held[0].text("day"), day)
    if unpriced := {line.security for line in part.held} - closes.keys():
        money.remark_on(unpriced)
    launch = {"type": "index", "methodology": "basket", "base_date": day, "base_level": BASE_LEVEL}
    yield _submission(table, fields | launch)


def _composition(table: Table, columns: dict[str, int], part: Part) -> dict[str, Any]:
    by, firsts, amounts, bad = _by(columns), dict[str, list[Line]](), dict[str, Decimal](), []
    factor = unit_of(table, columns, by).factor
    for line in part.held:
        try:
            for first in firsts.setdefault(line.security, []):
                parts.check_lots(table, columns, first, line)
        except InvalidError as error:
            bad.append(rows.rejected(table, line.row, line.cells, error))
            continue
        firsts[line.security].append(line)
    if bad:
        raise _BadRowsError(bad)
    for security, lots in firsts.items():
        amounts[security] = scaled(total(line.amount for line in lots) if lots[1:] else lots[0].amount, factor)
        if lots[1:]:
            table.remarks.append(f"{security} is in two rows, which are added up")
    whole = total(amounts.values())
    # Cash leaves the other weights short of the whole. If they never made one, the ledger refuses them.
    if by == "weight" and part.spare and parts.is_whole(total([whole, *(one.amount * factor for one in part.spare)])):
        amounts = {security: LEVEL.divide(amount, whole) for security, amount in amounts.items()}
    return {"index": table.options.index, "shares" if by == "shares" else "weights": amounts}


def _remark_on_date(table: Table, cell: str, day: datetime.date) -> None:
    if cell and str(day) not in {Dates("", list, order).read(cell) for order in ("dmy", "mdy", "ymd")}:
        table.remarks.append(f"its rows are dated {shown(cell)}, and its prices are taken as the closes of {day}")


def _remark_on_currencies(table: Table, held: list[Line]) -> None:
    named = {line.text("trading_currency") or line.text("currency") for line in held}
    if foreign := named - {"", "-", "USD"}:
        table.remarks.append(
            f"a review sets no currencies ({listed(foreign)}); send those of new constituents as a table of securities"
        )


def _by(columns: dict[str, int]) -> str:
    return "shares" if "shares" in columns else "weight"


def _submission(table: Table, fields: dict[str, Any]) -> Submission:
    return from_fields(table.name, orjson.dumps(fields, default=plain), fields)
