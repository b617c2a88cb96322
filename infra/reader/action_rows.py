"""The corporate actions in one row of a table."""

import re
from decimal import Decimal
from typing import Any

from indexledger.domain.arithmetic import total
from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.messages.corporate_actions import ACTIONS
from indexledger.domain.messages.field_types import SUBUNITS, not_negative
from indexledger.infra.reader.action_terms import Terms, in_figures, in_words
from indexledger.infra.reader.message_columns import BONUSES
from indexledger.infra.reader.ratios import split_ratio
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.units import Unit
from indexledger.infra.reader.vocabulary import WORDS, key

Fields = dict[str, Any]
_WORDS = WORDS["actions"]


def is_settled(status: str | None) -> bool:
    """False for a plan that is only proposed."""
    if status is None or re.fullmatch(_WORDS["settled"], status):
        return True
    if re.fullmatch(_WORDS["proposed"], status):
        return False
    raise InvalidError(
        f"the status {shown(status)} does not say that the action goes ahead; if it does, leave that column out "
        "with --ignore, and if it is called off, cancel any that the ledger holds"
    )


def require_no_warning(remarks: list[str], found: list[Fields]) -> None:
    """A column of remarks has no use, unless it says that an action is not as the row's figures have it."""
    is_action = any(fields.get("type") in ACTIONS for fields in found)
    is_regular = all(fields.get("type") == "dividend" and "special" not in fields for fields in found)
    for remark in remarks if is_action else ():
        if re.search(_WORDS["warning"], remark) or (is_regular and re.search(_WORDS["special"], remark)):
            raise InvalidError(f"the remark {shown(remark)} may change the action; if not, --ignore its column")


def actions(table: Table, columns: dict[str, int], fields: Fields, named: str) -> list[Fields]:
    """`named` is the row's own word for its type."""
    series = fields.pop("series", None)
    if "ex_date" not in columns:
        for other in ("date", "effective"):
            if "ex_date" not in fields and other in fields:
                fields["ex_date"] = fields.pop(other)
    if "terms" in columns and not fields.keys() & {"terms", "type"}:
        raise InvalidError(f"there are no terms under {table.taken['terms']}")
    if fields.keys() & {"terms", *BONUSES} or "type" not in fields:
        found = _plan(table, fields)
    else:
        found = [_with_ratio(table, fields, named)]
    if found and series and not re.fullmatch(_WORDS["share_series"], series):
        raise InvalidError(f"the series {shown(series)} is not one of ordinary shares; --ignore that column if it is")
    return found


def paid_in(unit: Unit, cell: str, column: str | None) -> str | None:
    """A dividend's currency, on which its heading, its cell and any column of currencies must agree."""
    signs = WORDS["currency_signs"]
    written = re.sub(r"[\d\s.,'()+-]", "", cell)
    in_cell = written if len(written) == 3 and written not in signs else signs.get(written)
    named = [code for code in (unit.currency, in_cell, column) if code]
    wholes = [SUBUNITS[code][0] if code in SUBUNITS else code for code in named]
    # A column may say GBP of an amount that is marked as pence, but a pound sign is never on pence.
    is_both = in_cell not in SUBUNITS and in_cell and unit.parts != 1
    if len(set(wholes)) > 1 or is_both or (len(set(named)) > 1 and named[0] not in SUBUNITS and unit.parts == 1):
        raise InvalidError(f"the amount {shown(cell)} has more than one unit, between its heading and its row")
    if unit.parts != 1 and not named:
        raise InvalidError("the amount is in cents, and the row does not say of which currency")
    return next(iter(named if unit.parts == 1 else wholes), None)


def _with_ratio(table: Table, fields: Fields, named: str) -> Fields:
    if "ratio" in fields and not {"new", "old"} & fields.keys():
        if fields.get("type") != "split":
            raise InvalidError("only a split can have a ratio, as vendors write others both ways; give new and old")
        fields |= split_ratio(table, fields.pop("ratio")) or {}
        if key(named).startswith("reverse") and fields.get("new", 0) > fields.get("old", 0):
            raise InvalidError("a reverse split has fewer new shares than old; write one for ten as 1:10")
    return fields


def _plan(table: Table, fields: Fields) -> list[Fields]:
    cash, bonus, transfer, both = (
        table.checked(name, fields.pop(name, "0"), not_negative) for name in ("amount", *BONUSES)
    )
    figures = in_figures(cash, both or total([bonus, transfer]))
    found = in_words(words) if (words := fields.pop("terms", None)) else figures
    for terms in figures:
        if not any(_agrees(terms, other) for other in found):
            raise InvalidError(f"the terms {shown(words)} differ from the figures beside them; --ignore one or other")
    money = {name: fields.pop(name) for name in ("currency", "special", "withholding") if name in fields}
    if re.fullmatch(_WORDS["b_shares"], fields.get("security", "")) and not (words or "送").isascii():
        money.setdefault("currency", "CNY")
    if not found and (others := fields.keys() - {"id", "type", "security", "ex_date", "announced"}):
        raise InvalidError(f"the row has terms under {listed(map(shown, others))}, which are not understood")
    rows = [fields | terms | (money if terms["type"] == "dividend" else {}) for terms in found]
    for place, row in enumerate(rows[1:] if "id" in fields else [], 2):
        row["id"] += f"-{place}"
    return rows


def _agrees(figures: Terms, words: Terms) -> bool:
    """The figures may be for ten shares, and either may be rounded."""
    if figures["type"] != words["type"]:
        return False
    one, other = (
        Decimal(terms.get("amount") or Decimal(terms["new"]) / (Decimal(terms["old"]) or 1))
        for terms in (figures, words)
    )
    return any(abs(one - other * shares) * 100 < one for shares in (1, 10))
