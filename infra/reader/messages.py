"""Tables with one message a row: actions, securities and all the rest."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import Any

from indexledger.domain.arithmetic import calculation, plain
from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.messages.catalogue import TYPES
from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.domain.messages.field_types import SUBUNITS, number
from indexledger.domain.messages.market_data import TAG, Attributes
from indexledger.domain.messages.parsing import Submission, decode
from indexledger.infra.reader import action_rows, snapshots
from indexledger.infra.reader.message_columns import (
    BONUSES,
    DATES,
    FRACTIONS,
    NUMBERS,
    columns_of,
    is_field,
    type_of,
)
from indexledger.infra.reader.message_units import is_row_of_units, units_of
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.prices import the_one_security
from indexledger.infra.reader.repeated_actions import Repeats
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.spellings import Native, UnreadableError, clean
from indexledger.infra.reader.table import Reading, Table, as_csv
from indexledger.infra.reader.units import Unit
from indexledger.infra.reader.vocabulary import ALL_BLANKS, BLANKS, WORDS, find, is_total, is_unused, key

LISTS = {"delete", "placeholders", "assets", "rbics", "tags", "withdrawn", "holidays", "week"}
OBJECTS = LISTS | {"closes", "volumes", "rates", "shares", "weights", "add", "prices", "rules", "standing", "adtv"}
OBJECTS |= {"tickers", "recalculation"}
_PLANS = {"terms", *BONUSES}
_OFTEN_BLANK = {"market_value", "status", "terms", *BONUSES}


def typed(table: Table, following: list[Row], kind: str | None = None) -> Reading | None:
    kind = kind or table.options.type
    columns = columns_of(table, following, kind and type_of(kind))
    fields = {name: place for name, place in columns.items() if is_field(name)}
    is_plan = bool(fields.keys() & _PLANS)
    if not (kind or is_plan) and "type" not in fields and "ex_date" in fields:
        is_ex_date = find([table.header[fields["ex_date"]]], [*WORDS["actions"]["ex_date"], "ex/eff date"]) is not None
        is_ex_date |= "ex_date" in table.options.columns or key(table.header[fields["ex_date"]]).startswith("ex")
        kind = "dividend" if is_ex_date and "amount" in fields else None
    # With --type, a security beside an unknown column is a header too, so that the column is named as unknown.
    is_named = bool(table.options.type) and "security" in fields and len(columns) > 1
    if (len(fields) < 2 and not is_named) or not (kind or is_plan or "type" in fields):
        return None
    if len(columns) > 20 and len(fields) < 4:
        return None
    figures = NUMBERS | {name for name in fields if name.startswith(TAG)}
    places = [[place for name, place in fields.items() if name in group] for group in (DATES, figures)]
    table.take("corporate actions" if is_plan else f"{kind} messages" if kind else "messages", fields, *places)
    if unused := [name for place, name in enumerate(table.header) if name and place not in columns.values()]:
        table.remarks.append(f"made no use of {listed(map(shown, unused), 20)}")
    if "market_value" in fields and "shares" not in fields:
        if not (table.options.effective or fields.keys() & {"date", "effective"}):
            raise UnreadableError(f"{table.name} has market values and no date; give their day with --effective DATE")
        table.remarks.append("took shares as market value over price, which may count a company's other classes too")
    return partial(_messages, table, columns, units_of(table, fields), kind)


def securities(table: Table, following: list[Row]) -> Reading | None:
    """A list of securities needs no column of types. Shares alone could be a fund's holdings, which --index is for."""
    columns = columns_of(table, following, "security").keys()
    described = columns & {*Attributes.model_fields, "market_value"} - {"shares", "name", "currency"}
    described -= {"ticker"} if "security" not in columns else set()
    described |= {name for name in columns if name.startswith(TAG)}
    if not columns & {"security", "ticker"} or table.roles("weight", "value"):
        return None
    if "market_value" not in columns and table.roles("close"):
        return None  # A day's closes, which lack their date.
    if "date" in columns:
        return typed(table, following, "security") if described and all(map(is_field, columns)) else None
    return typed(table, following, "security") if described or "currency" in columns else None


def _messages(table: Table, columns: dict[str, int], units: dict[str, Unit], kind: str | None) -> Iterator[Submission]:
    naming = columns.get("security", columns.get("ticker"))
    only = the_one_security(table, naming) if table.options.security and naming is not None else None
    heeded = {at for at, heading in enumerate(table.header) if key(heading) not in map(key, table.options.ignore)}
    remarks = [at for at in sorted(heeded - set(columns.values())) if is_unused(table.header[at], ())]
    repeats, empty = Repeats(table, columns), []
    for place, (row_number, cells) in enumerate(table.rows()):
        if _is_note(cells, columns, kind, first=not place):
            table.pass_over(row_number)
            continue
        try:
            row = table.fitted(cells)
            if only and naming is not None and clean(row[naming]) != only:
                continue
            if repeats.is_another_series(row):
                continue
            found = _fields(table, columns, units, row, kind)
            action_rows.require_no_warning([row[at] for at in remarks], found)
        except UnreadableError:
            raise
        except InvalidError as error:
            yield table.rejected(row_number, cells, error)
            continue
        empty += [] if found else [str(row_number)]
        for fields in found:
            item = from_fields(table.origin(row_number), as_csv(cells), fields)
            if "is not a known field" in item.reason:
                item.reason += " (--ignore HEADING leaves a column out)"
            item.currency_inferred = "currency" in item.stored and "currency" not in columns
            yield item if "id" in fields else repeats.checked(item, row_number, row)
    if empty:
        which = ", ".join(empty[:6]) + (f" and {len(empty) - 6} more" if empty[6:] else "")
        table.remarks.append(f"passed over meetings, interest, proposals and plans that pay nothing, in rows {which}")
    table.remarks += repeats.remarks()


def _is_note(cells: list[str], columns: dict[str, int], kind: str | None, *, first: bool) -> bool:
    """A line of text, a total, or a row of units under the header."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if first and is_row_of_units(cells, columns):
        return True
    if len(filled) == 1 < len(columns) and not type_of(filled[0]) and "\n" not in filled[0]:
        return " " in filled[0] or not kind or not key(filled[0]) or is_total(cells)
    return is_total(cells) and (kind != "security" or not re.search("[A-Za-z]", "".join(filled[1:])))


def _fields(
    table: Table, columns: dict[str, int], units: dict[str, Unit], row: list[str], kind: str | None
) -> list[dict[str, Any]]:
    """Of each message in a row. A plan may hold several, and a meeting holds none."""
    given = {name: row[place] for name, place in columns.items() if clean(row[place])}
    if "status" in columns and not action_rows.is_settled(clean(given.pop("status", "")) or None):
        return []
    fields = {name: value for name, cell in given.items() if (value := _value(table, name, cell)) is not None}
    for name in units.keys() & fields.keys():
        if not units[name].is_plain and "%" not in given[name]:
            fields[name] = _scaled(table, name, fields[name], units[name].in_wholes)
    if named := fields.get("type", kind):
        fields["type"] = type_of(named) or named
        if fields["type"] == "dividend" and key(named).startswith("special"):
            fields.setdefault("special", True)
        elif fields["type"] not in TYPES and "ex_date" in fields and re.search(r"\d", named):
            fields.setdefault("terms", named)
    is_action = fields.get("type") in ACTIONS or bool((columns.keys() | fields.keys()) & _PLANS)
    if table.options.security:
        fields["security"] = table.options.security
        if is_action:
            fields.pop("ticker", None)
    if "security" not in fields and "ticker" in fields:
        fields["security"] = fields["ticker"] if fields.get("type") == "security" else fields.pop("ticker")
    if "amount" in fields and (paid := action_rows.paid_in(units["amount"], given["amount"], fields.get("currency"))):
        fields["currency"] = paid
    if fields.get("type") == "security":
        return [snapshots.security(table, fields, table.options.effective)]
    if table.options.effective:
        raise InvalidError("--effective dates holdings or securities, and this row is neither; leave it out")
    return action_rows.actions(table, columns, fields, named or "") if is_action else [fields]


@calculation
def _scaled(table: Table, name: str, value: Any, factor: Decimal) -> str:
    if not isinstance(value, str) or name == "ratio":
        raise InvalidError(f"{name} cannot be given in a unit; write it in full")
    return plain(table.checked(name, value, number) * factor)


def _value(table: Table, name: str, cell: str) -> Any:
    text = clean(cell)
    if name in OBJECTS and text[0] in "[{":
        try:
            return decode(text.encode(errors="replace"))
        except InvalidError as error:
            raise InvalidError(f"{name}: {error}") from None
    if name == "holidays":
        return [table.dates.read(item.strip()) for item in text.split(";")]
    if name in LISTS:
        return [item.strip() for item in text.split(";")]
    if name in DATES | NUMBERS and text.casefold() in BLANKS:
        return None
    if name in _OFTEN_BLANK and text.casefold() in ALL_BLANKS:
        return None
    if name in DATES:
        return table.dates.read(text)
    if name in NUMBERS and name != "ratio":
        try:
            return clean(table.numbers.read(cell, scaled="%" * (name in FRACTIONS)))
        except InvalidError as error:
            raise InvalidError(f"{name} {error}") from None
    if name.startswith(TAG):
        return _tag(table, cell)
    if name == "exchange":
        return text.upper() if len(text) == 4 else text
    if name in ("country", "headquarters"):
        return snapshots.country(text)
    if name == "currency" and text not in SUBUNITS:
        return text.upper()
    if name == "dj_subsector" and isinstance(cell, Native):
        return text.zfill(4)
    return text.lower().replace(" ", "_") if name in ("kind", "cause") else cell if name == "ratio" else text


def _tag(table: Table, cell: str) -> str | bool | None:
    """A flag, a figure or text. A code keeps its leading zeros."""
    text = clean(cell)
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    if text.casefold() in ALL_BLANKS - {"na", "nd", "none"}:
        return None
    return text if text.isdigit() or re.search(r"[^\W\deE]", text) else clean(table.numbers.read(cell, scaled="%"))
