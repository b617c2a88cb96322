"""Tables with one message a row: actions, securities and all the rest."""

from collections.abc import Iterator
from typing import Any

from indexledger.domain.errors import InvalidError
from indexledger.domain.messages import ACTIONS, TYPES
from indexledger.domain.parsing import Submission, decode
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.prices import split_ratio
from indexledger.infra.reader.spellings import Native, UnreadableError, clean
from indexledger.infra.reader.table import Table, as_csv
from indexledger.infra.reader.vocabulary import BLANKS, WORDS, find, is_total, key

FIELDS = sorted({name for model in TYPES.values() for name in model.model_fields} | {"ratio"})
DATES = {"date", "ex_date", "effective", "announced", "listed", "base_date", "reference", "moves"}
FRACTIONS = {"fraction", "float", "residential_revenue"}
NUMBERS = FRACTIONS | {
    "amount",
    "new",
    "old",
    "price",
    "cash",
    "shares",
    "global_shares",
    "adtv",
    "base_level",
    "ratio",
}
LISTS = {"delete", "placeholders", "assets", "rbics", "tags"}
OBJECTS = LISTS | {"closes", "volumes", "rates", "shares", "weights", "add", "prices", "rules", "standing", "adtv"}
_TYPES = {key(name): kind for kind in TYPES for name in (kind, *WORDS["types"].get(kind, ()))}


def columns_of(table: Table) -> dict[str, int]:
    """The field that each column gives. Any other keeps its heading, so that a row which fills it is refused."""
    header, given = table.header, table.options.columns
    ignored = {key(heading) for heading in table.options.ignore}
    free = {place: heading for place, heading in enumerate(header) if key(heading) not in ignored}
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
        heading or f"column {place + 1}": place
        for place, heading in free.items()
        if place or key(heading) not in ("", "index", "unnamed0")
    }


def messages(table: Table, columns: dict[str, int], kind: str | None) -> Iterator[Submission]:
    for number, cells in table.rows():
        filled = [cell for cell in cells if cell.strip()]
        is_note = (
            len(filled) == 1 < len(columns) and key(filled[0]) not in _TYPES and (" " in filled[0].strip() or not kind)
        )
        if (is_note and "\n" not in filled[0]) or (is_total(cells) and not (kind == "security" and filled[1:])):
            table.pass_over(number)
            continue
        try:
            row = table.fitted(cells)
            given = {name: row[place] for name, place in columns.items() if clean(row[place])}
            fields = _fields(table, given, kind)
        except UnreadableError:
            raise
        except InvalidError as error:
            yield table.rejected(number, cells, error)
        else:
            yield from_fields(table.origin(number), as_csv(cells), fields)


def _fields(table: Table, given: dict[str, str], kind: str | None) -> dict[str, Any]:
    fields: dict[str, Any] = {
        name: value for name, cell in given.items() if (value := _value(table, name, cell)) is not None
    }
    if named := fields.get("type", kind):
        fields["type"] = _TYPES.get(key(named), named)
    if table.options.security:
        fields["security"] = table.options.security
    if "security" not in fields and "ticker" in fields:
        fields["security"] = fields["ticker"] if fields.get("type") == "security" else fields.pop("ticker")
    if fields.get("type") in ACTIONS:
        for other in ("date", "effective"):
            if "ex_date" not in fields and other in fields:
                fields["ex_date"] = fields.pop(other)
        if "ratio" in fields and not {"new", "old"} & fields.keys():
            fields |= split_ratio(table, fields.pop("ratio")) or {}
    return fields


def _value(table: Table, name: str, cell: str) -> Any:
    text = clean(cell)
    if name in OBJECTS and text[0] in "[{":
        try:
            return decode(text.encode(errors="replace"))
        except InvalidError as error:
            raise InvalidError(f"{name}: {error}") from None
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
    if name in ("country", "headquarters", "exchange", "currency") and text not in ("GBp", "weekdays"):
        return text.upper()
    if name == "dj_subsector" and isinstance(cell, Native):
        return text.zfill(4)
    return text.lower().replace(" ", "_") if name in ("kind", "cause") else cell if name == "ratio" else text
