"""Tables with one message a row: actions, securities and all the rest."""

import re
from collections.abc import Iterator
from typing import Any

from indexledger.domain.errors import InvalidError
from indexledger.domain.messages.catalogue import TYPES
from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.domain.messages.field_types import SUBUNITS
from indexledger.domain.messages.parsing import Submission, decode
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.prices import the_one_security
from indexledger.infra.reader.ratios import split_ratio
from indexledger.infra.reader.spellings import Native, UnreadableError, clean
from indexledger.infra.reader.table import Table, as_csv
from indexledger.infra.reader.vocabulary import BLANKS, WORDS, find, is_total, is_unused, key

FIELDS = sorted({name for model in TYPES.values() for name in model.model_fields} | {"ratio"})
DATES = {"date", "ex_date", "effective", "announced", "listed", "base_date", "live_date", "reference", "moves"}
FRACTIONS = {"fraction", "float", "residential_revenue", "rate", "target", "maximum"}
NUMBERS = FRACTIONS | {"amount", "new", "old", "price", "cash", "shares", "global_shares", "adtv", "base_level"}
NUMBERS |= {"ratio", "leverage", "points"}
LISTS = {"delete", "placeholders", "assets", "rbics", "tags", "withdrawn", "holidays", "week"}
OBJECTS = LISTS | {"closes", "volumes", "rates", "shares", "weights", "add", "prices", "rules", "standing", "adtv"}
OBJECTS |= {"tickers", "recalculation"}
_NAMING = {"id", "type", "security", "ticker", "index"}
_TYPES = {key(name): kind for kind in TYPES for name in (kind, *WORDS["types"].get(kind, ()))}


def columns_of(table: Table) -> dict[str, int]:
    """The field that each column gives. Any other keeps its heading, so that a row which fills it is refused."""
    header, given = table.header, table.options.columns
    free = {
        place: heading
        for place, heading in enumerate(header)
        if heading in given.values() or not is_unused(heading, table.options.ignore)
    }
    columns: dict[str, int] = {}
    aliases = WORDS["fields"] | {"type": WORDS["columns"]["type"]}
    passes = [(name, [heading]) for name, heading in given.items()] + [(name, [name]) for name in FIELDS]
    for name, headings in passes + [(name, words) for name, words in aliases.items() if name != "ex_date"]:
        if name not in columns and (at := find(list(free.values()), headings)) is not None:
            columns[name] = list(free)[at]
            del free[columns[name]]
    if "ex_date" not in columns and (at := find(list(free.values()), aliases["ex_date"])) is not None:
        columns["ex_date"] = list(free)[at]
        del free[columns["ex_date"]]
    # An unnamed first column is the row numbers that pandas writes.
    return columns | {
        heading.replace("[", "(").replace("]", ")") or f"column {place + 1}": place
        for place, heading in free.items()
        if place or key(heading) not in ("", "index", "unnamed0")
    }


def messages(table: Table, columns: dict[str, int], kind: str | None) -> Iterator[Submission]:
    naming = columns.get("security", columns.get("ticker"))
    only = the_one_security(table, naming) if table.options.security and naming is not None else None
    for place, (number, cells) in enumerate(table.rows()):
        if _is_note(cells, columns, kind, first=not place):
            table.pass_over(number)
            continue
        try:
            row = table.fitted(cells)
            if only and naming is not None and clean(row[naming]) != only:
                continue
            given = {name: row[place] for name, place in columns.items() if clean(row[place])}
            fields = _fields(table, given, kind)
        except UnreadableError:
            raise
        except InvalidError as error:
            yield table.rejected(number, cells, error)
        else:
            item = from_fields(table.origin(number), as_csv(cells), fields)
            if "is not a known field" in item.reason and given.keys() - FIELDS:
                item.reason += " (--ignore HEADING leaves a column out)"
            yield item


def _is_note(cells: list[str], columns: dict[str, int], kind: str | None, *, first: bool) -> bool:
    """A line of text, a total, or a row of units under the header."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) == 1 < len(columns) and key(filled[0]) not in _TYPES and "\n" not in filled[0]:
        return " " in filled[0] or not kind or not key(filled[0]) or is_total(cells)
    if is_total(cells):
        return kind != "security" or not re.search("[A-Za-z]", "".join(filled[1:]))
    naming = [cells[place] for name, place in columns.items() if name in _NAMING and place < len(cells)]
    return first and not any(map(clean, naming)) and not re.search("[0-9]", "".join(filled))


def _fields(table: Table, given: dict[str, str], kind: str | None) -> dict[str, Any]:
    fields: dict[str, Any] = {
        name: value for name, cell in given.items() if (value := _value(table, name, cell)) is not None
    }
    if named := fields.get("type", kind):
        fields["type"] = _TYPES.get(key(named), named)
        if fields["type"] == "dividend" and key(named).startswith("special"):
            fields.setdefault("special", True)
    if table.options.security:
        fields["security"] = table.options.security
        if fields.get("type") in ACTIONS:
            fields.pop("ticker", None)
    if "security" not in fields and "ticker" in fields:
        fields["security"] = fields["ticker"] if fields.get("type") == "security" else fields.pop("ticker")
    if fields.get("type") in ACTIONS:
        for other in ("date", "effective"):
            if "ex_date" not in fields and other in fields:
                fields["ex_date"] = fields.pop(other)
        if "ratio" in fields and not {"new", "old"} & fields.keys():
            if fields["type"] != "split":
                raise InvalidError("only a split can have a ratio, as vendors write others both ways; give new and old")
            fields |= split_ratio(table, fields.pop("ratio")) or {}
            if key(str(named)).startswith("reverse") and fields.get("new", 0) > fields.get("old", 0):
                raise InvalidError("a reverse split has fewer new shares than old; write one for ten as 1:10")
    return fields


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
    if name in DATES:
        return table.dates.read(text)
    if name in NUMBERS and name != "ratio":
        try:
            return clean(table.numbers.read(cell, scaled="%" * (name in FRACTIONS)))
        except InvalidError as error:
            raise InvalidError(f"{name} {error}") from None
    if name == "exchange":
        return text.upper() if len(text) == 4 else text
    if name in ("country", "headquarters", "currency") and text not in SUBUNITS:
        return text.upper()
    if name == "dj_subsector" and isinstance(cell, Native):
        return text.zfill(4)
    return text.lower().replace(" ", "_") if name in ("kind", "cause") else cell if name == "ratio" else text
