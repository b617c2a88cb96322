"""In a table of messages, which column gives which field."""

import re
from collections.abc import Mapping, Sequence

from indexledger.domain.messages.catalogue import TYPES
from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.domain.messages.market_data import TAG
from indexledger.infra.reader.sheets import Row
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.units import of_heading
from indexledger.infra.reader.vocabulary import WORDS, find, is_unused, key

BONUSES = ("bonus", "transfer", "bonus_and_transfer")
OWN = {name for model in TYPES.values() for name in model.model_fields} - {"single_tags"} | {"ratio"}
FIELDS = sorted(OWN | {*WORDS["action_fields"], *WORDS["snapshot_fields"]})
"""Those of messages, and those from which the reader works a message's fields out."""
DATES = {"date", "ex_date", "effective", "announced", "listed", "base_date", "live_date", "reference", "moves"}
FRACTIONS = {"fraction", "float", "residential_revenue", "rate", "target", "maximum", "withholding"}
NUMBERS = FRACTIONS | {"amount", "new", "old", "price", "cash", "shares", "global_shares", "adtv", "base_level"}
NUMBERS |= {"ratio", "leverage", "points", "market_value", *BONUSES}
_TYPES = {key(name): kind for kind in TYPES for name in (kind, *WORDS["types"].get(kind, ()))}


def type_of(word: str) -> str | None:
    return _TYPES.get(key(word))


def is_field(name: str) -> bool:
    return name in FIELDS or name.startswith(TAG)


def columns_of(table: Table, following: list[Row], kind: str | None) -> dict[str, int]:
    """The field that each column gives. Any other keeps its heading, so that a row which fills it is refused."""
    given = table.options.columns
    free = {
        place: heading
        for place, heading in enumerate(table.header)
        if heading in given.values() or not is_unused(heading, table.options.ignore)
    }
    columns: dict[str, int] = {}
    _claim(columns, free, {name: [heading] for name, heading in given.items()})
    _claim(columns, free, {TAG + name[len(TAG) :]: [name] for name in free.values() if name.lower().startswith(TAG)})
    _claim(columns, free, {"type": WORDS["columns"]["type"]})
    if _holds_names(free, following):
        _claim(columns, free, {"name": ["security"]})
    own = {name: [name] for name in sorted(OWN)}
    if _is_of_actions(table, columns, kind):
        _claim(columns, free, {"ex_date": WORDS["actions"]["ex_date"]} | WORDS["action_fields"])
        _claim(columns, free, {"security": ["security", *WORDS["fields"]["security"]]})
        _leave_out(free, WORDS["actions"]["unused"] + WORDS["actions"]["beside_gross"] * ("amount" in columns))
        if "name" not in given:
            columns.pop("name", None)
    elif kind == "security":
        _claim(columns, free, {"market_value": WORDS["snapshot_fields"]["market_value"]})
        if "market_value" in columns:
            _claim(columns, free, WORDS["snapshot_fields"])
            _leave_out(free, WORDS["snapshots"]["unused"])
    _claim(columns, free, own)
    _claim(columns, free, {name: words for name, words in WORDS["fields"].items() if name != "ex_date"})
    _claim(columns, free, {"ex_date": WORDS["fields"]["ex_date"]} if kind != "security" else {})
    # An unnamed first column is the row numbers that pandas writes.
    return columns | {
        _as_unknown(heading) or f"column {place + 1}": place
        for place, heading in free.items()
        if place or key(heading) not in ("", "index", "unnamed0")
    }


def _claim(columns: dict[str, int], free: dict[int, str], wanted: Mapping[str, Sequence[str]]) -> None:
    """Moves columns from `free` to the fields that still lack one. A heading may have a unit."""
    for name, headings in wanted.items():
        if name in columns:
            continue
        at = find(list(free.values()), headings)
        if at is None and name in NUMBERS:
            at = find([of_heading(heading).name for heading in free.values()], headings)
        if at is not None:
            columns[name] = list(free)[at]
            del free[columns[name]]


def _leave_out(free: dict[int, str], headings: Sequence[str]) -> None:
    while (at := find(list(free.values()), headings)) is not None:
        del free[list(free)[at]]


def _as_unknown(heading: str) -> str:
    """A second column for one field must not pass for the first."""
    return f"{heading} " if is_field(heading) else heading.replace("[", "(").replace("]", ")")


def _holds_names(free: dict[int, str], following: list[Row]) -> bool:
    """Whether "Security" is the company's name, beside a symbol that identifies it."""
    headings = list(free.values())
    if (at := find(headings, ["security"])) is None or find(headings, ["symbol", "code"]) is None:
        return False
    return any(re.search(r"\S \S", cell) for _, cells in following for cell in cells[list(free)[at] :][:1])


def _is_of_actions(table: Table, columns: dict[str, int], kind: str | None) -> bool:
    """Whether every row is a corporate action, so that a column such as a company's name has no use."""
    if kind not in ACTIONS and "ex_date" not in columns and find(table.header, WORDS["actions"]["ex_date"]) is None:
        return False
    cells = (cell for _, cells in table.rows() for cell in cells[columns["type"] :][:1]) if "type" in columns else ()
    return all(type_of(word) in (None, *ACTIONS) for word in {kind or "", *cells})
