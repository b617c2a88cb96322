"""In a table of messages, the unit of each column of numbers. One that is in doubt stops the file."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from indexledger.domain.errors import InvalidError, shown
from indexledger.infra.reader.message_columns import BONUSES, DATES, FRACTIONS, NUMBERS
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.units import Unit, of_heading, of_title
from indexledger.infra.reader.vocabulary import WORDS, find

_WORDS = WORDS["message_headings"]
_NAMING = {"id", "type", "security", "ticker", "index"}
_ABOUT = {
    "amount": "dividend",
    "shares": "shares",
    "global_shares": "shares",
    "market_value": "value",
    "price": "price",
}
_ABOUT |= {"cash": "price"}


def units_of(table: Table, columns: dict[str, int]) -> dict[str, Unit]:
    """From --unit, or else from the heading, a row of units under it, or a line of text around the table."""
    lines = [" ".join(cells) for number, cells in table.sheet.rows() if number < table.after or _is_a_line(cells)]
    under = next((cells for _, cells in table.rows()), [])
    under = under if is_row_of_units(under, columns) else []
    units = {}
    for name, place in columns.items():
        heading = table.header[place]
        if name in DATES | NUMBERS:
            require_plain(table, name, heading)
        if name not in NUMBERS:
            continue
        heading += "".join(f" ({cell.strip()})" for cell in under[place:][:1] if cell.strip())
        unit = of_heading(heading)
        if name in table.options.units:
            unit = Unit(heading, table.options.units[name], currency=unit.currency if unit.parts == 1 else None)
        else:
            unit = _settled(table, columns, name, heading, lines)
        if not unit.is_plain:
            table.remarks.append(f"multiplied {shown(table.header[place])} by {unit.in_wholes:f}")
        units[name] = unit
    return units


def is_row_of_units(cells: list[str], columns: dict[str, int]) -> bool:
    """It names nothing, and its only figures are those of "'000" or "per 10"."""
    naming = [cells[place] for name, place in columns.items() if name in _NAMING and place < len(cells)]
    return not any(map(clean, naming)) and not re.search("[2-9]|1(?!0)", " ".join(cells))


def _is_a_line(cells: list[str]) -> bool:
    return bool(cells and cells[0].strip()) and not "".join(cells[1:]).strip()


def require_plain(table: Table, name: str, heading: str) -> None:
    """Words in brackets, such as "net" or "payment", may make the column another thing than its name says."""
    if name in table.options.columns or name in table.options.units:
        return
    brackets = re.findall(r"[(\[](.*?)[)\]]", unicodedata.normalize("NFKC", heading))
    for words in (part.strip() for inside in brackets for part in re.split("[,;]", inside)):
        unit = of_heading(f"x ({words})")
        is_known = not unit.is_plain or unit.currency or re.fullmatch(_WORDS["harmless"], words)
        if re.search(_WORDS["doubtful"], words) or not (is_known or name in DATES):
            raise UnreadableError(
                f"{table.name}: {shown(words)} in the heading {shown(heading)} may change what the column means; "
                f"if it is the {name} as it stands, pass --column {shown(f'{name}={heading}', 200)}"
            )


def _settled(table: Table, columns: dict[str, int], name: str, heading: str, lines: list[str]) -> Unit:
    unit = of_heading(heading)
    if unit.is_plain and name in _ABOUT and "每股" not in heading:
        unit = next((said for line in lines if not (said := of_title(line, _ABOUT[name])).is_plain), unit)
    if unit.is_plain and find([heading], _WORDS["per_ten"]) is not None:
        return replace(unit, factor=Decimal("0.1"))
    if name == "amount" and not unit.currency:
        named = (code for sign, code in WORDS["currency_signs"].items() if sign.casefold() in heading.casefold())
        unit = replace(unit, currency=next(named, None))
    in_per_cent = re.search(_WORDS["per_cent"], heading)
    if in_per_cent and name in FRACTIONS:
        # A spreadsheet keeps 85% as 0.85, whatever the heading says.
        is_kept_so = name != "rate" and max(_figures(table, columns[name]), default=0) <= 1
        return unit if is_kept_so else replace(unit, factor=Decimal("0.01"))
    if in_per_cent:
        doubt = "is in per cent of something that the table does not give"
    elif unit.vague:
        doubt = "is in a unit of no fixed size"
    elif unit.parts != 1 and not (name == "amount" and (unit.currency or "currency" in columns)):
        doubt = f"is in a subunit, and the closes may be too (then the factor is 1) or may not ({unit.in_wholes:f})"
    elif unit.is_plain and name in ("amount", *BONUSES) and _is_per_one_or_ten(heading, columns):
        doubt = "may be for one share (then the factor is 1) or for ten (0.1)"
    else:
        return unit
    raise UnreadableError(f"{table.name}: {shown(heading)} {doubt}; say what to multiply by, with --unit {name}=FACTOR")


def _is_per_one_or_ten(heading: str, columns: dict[str, int]) -> bool:
    """Where the terms are also in words, they settle it."""
    return "terms" not in columns and "每股" not in heading and find([heading], _WORDS["per_one_or_ten"]) is not None


def _figures(table: Table, column: int) -> Iterator[Decimal]:
    for _, cells in table.rows():
        with suppress(InvalidError, ArithmeticError, IndexError):
            if (figure := Decimal(clean(table.numbers.read(cells[column])))).is_finite():
                yield figure
