"""The rows of a table of holdings: which are constituents, and which are cash, notes or totals."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from indexledger.domain.errors import InvalidError, counted, listed
from indexledger.domain.messages.field_types import identifier, not_negative, number
from indexledger.domain.messages.parsing import Submission
from indexledger.infra.reader.spellings import clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, is_total, key, roles


@dataclass
class Line:
    row: int
    cells: list[str]
    cell: dict[str, str]
    """By role."""
    security: str
    amount: Decimal
    """Shares, or else a weight, before any unit."""

    def text(self, role: str) -> str:
        return clean(self.cell.get(role, ""))

    def at(self, place: int) -> str:
        return clean("".join(self.cells[place:][:1]))


@dataclass
class Lines:
    held: list[Line] = field(default_factory=list)
    spare: list[Line] = field(default_factory=list)
    """Cash and the like, whose weights the others lack."""
    bad: list[Submission] = field(default_factory=list)


def lines(table: Table, columns: dict[str, int], by: str) -> Lines:
    found, left_out = Lines(), []
    for row, cells in table.rows():
        cell = {role: cells[place] if place < len(cells) else "" for role, place in columns.items()}
        if _is_another_header(table, cells):
            table.remarks.append(f"another table begins in row {row}, and is left out")
            break
        try:
            if _is_note(table, cells, clean(cell["security"]), cell[by]):
                table.pass_over(row)
            elif is_total(cells) and not (cell["security"].strip() and cell.get("name", "").strip()):
                left_out.append(clean(next(filter(str.strip, cells))))
            elif _is_no_constituent(cell) or _is_worthless(table, cell, by):
                left_out.append(clean(cell["security"]).strip("-") or clean(cell.get("name", "")) or f"row {row}")
                found.spare.append(Line(row, cells, cell, "", lenient(table, cell[by])))
            else:
                found.held.append(_constituent(table, row, table.fitted(cells), cell, by))
        except InvalidError as error:
            found.bad.append(rejected(table, row, cells, error))
    if left_out:
        table.remarks.append(
            f"left out {counted(len(left_out), 'row')} of cash, futures, totals or placeholders: "
            + listed(set(left_out), 20)
        )
    return found


def rejected(table: Table, row: int, cells: list[str], error: InvalidError) -> Submission:
    return table.rejected(row, cells, InvalidError(f"{error}, so none of these holdings are taken"))


def _constituent(table: Table, row: int, cells: list[str], cell: dict[str, str], by: str) -> Line:
    if any("\n" in text.strip() and sum(map(str.isdigit, text)) > 4 for text in cells):
        raise InvalidError("a cell runs over several lines, as if a quotation mark were left open")
    security = table.checked("security", cell["security"], identifier)
    if (amount := table.amount(by, cell[by], not_negative, scaled="%" * (by == "weight"))) is None:
        raise InvalidError(f"{security} has no {by}")
    return Line(row, cells, cell, security, amount)


def _is_another_header(table: Table, cells: list[str]) -> bool:
    """As over a fund's bonds or reserves, which follow its shares in other columns."""
    if any(cell.strip()[:1].isdigit() for cell in cells):
        return False
    same = [key(cell) for cell in cells if cell] == [key(heading) for heading in table.header if heading]
    return not same and len(roles(cells, ["security", "name", "shares", "weight", "value"], {})) > 2


def _is_note(table: Table, cells: list[str], security: str, amount: str) -> bool:
    """A note, a heading or a row of units, and not a holding that lacks its figure."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if any(map(str.isdigit, amount)):
        return len(filled) == 1 and filled[0].count(" ") > 3 and "\n" not in filled[0]
    if len(cells) < len(table.header) / 2 or security in table.header:
        return True
    is_ticker = re.fullmatch(r"[A-Z0-9][A-Z0-9./ -]{0,14}", security)
    return not (is_ticker or (re.fullmatch(r"[a-z][a-z0-9.]{0,9}", security) and not amount.strip()))


def _is_worthless(table: Table, cell: dict[str, str], by: str) -> bool:
    """None is held, or it is carried at nothing, as a contingent right is."""
    if table.amount(by, cell[by], number, vendor=True, scaled="%") == 0:
        return True
    worth = [cell[role] for role in ("local_price", "price", "local_value", "value") if role in cell]
    return bool(worth) and all(re.fullmatch(r"[^\w-]*0[0.,]*\W*", text) for text in worth)


def _is_no_constituent(cell: dict[str, str]) -> bool:
    patterns = WORDS["not_constituents"]
    if clean(cell.get("class", "")).casefold() in ("equity", "common stock"):
        # A company may well be called Cash or Total. One with no ticker is a placeholder all the same.
        return not clean(cell["security"]).strip("-–—.")
    security = clean(cell["security"])
    if re.fullmatch(patterns["bare"], security) and clean(cell.get("name", "")) in ("", security):
        return True
    return any(re.fullmatch(patterns[role], clean(cell[role])) for role in patterns if role in cell)


def lenient(table: Table, cell: str) -> Decimal:
    try:
        return table.amount("", cell, number, vendor=True, scaled="%") or Decimal(0)
    except InvalidError:
        return Decimal(0)
