"""A fund's holdings, as a review or as the launch of an index."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import orjson

from indexledger.domain.arithmetic import LEVEL, plain, total
from indexledger.domain.errors import InvalidError, counted, listed
from indexledger.domain.messages.field_types import SUBUNITS, identifier, not_negative, number
from indexledger.domain.messages.parsing import Submission
from indexledger.domain.messages.quotes import Quotes
from indexledger.infra.reader import prices
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, is_total, key, roles

BASE_LEVEL = 1000


@dataclass
class _Holding:
    amount: Decimal
    price: Decimal | None
    name: str
    currency: str
    part: tuple[str, str]
    """The fund and the day that its row is of."""


def holdings(table: Table, columns: dict[str, int]) -> Iterator[Submission]:
    """One bad row keeps the whole composition out, as without it the index would hold the wrong things."""
    by = "shares" if "shares" in columns else "weight"
    held: dict[str, _Holding] = {}
    left_out: list[str] = []
    spare: list[Decimal] = []
    bad = []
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
                spare.append(_lenient(table, cell[by]))
            else:
                _add(table, held, by, cell, table.fitted(cells))
        except InvalidError as error:
            bad.append(table.rejected(row, cells, InvalidError(f"{error}, so none of these holdings are taken")))
    if left_out:
        table.remarks.append(
            f"left out {counted(len(left_out), 'row')} of cash, futures, totals or placeholders: {listed(left_out, 20)}"
        )
    if not held and not bad:
        raise UnreadableError(f"{table.name} has no holdings under its header in row {table.after}")
    yield from bad or _messages(table, held, by, spare)


def _add(table: Table, held: dict[str, _Holding], by: str, cell: dict[str, str], cells: list[str]) -> None:
    if any("\n" in text.strip() and sum(map(str.isdigit, text)) > 4 for text in cells):
        raise InvalidError("a cell runs over several lines, as if a quotation mark were left open")
    security = table.checked("security", cell["security"], identifier)
    if (amount := table.amount(by, cell[by], not_negative, scaled="%" * (by == "weight"))) is None:
        raise InvalidError(f"{security} has no {by}")
    price, currency = None, ""
    if table.options.base_date:
        if price := table.amount("price", cell.get("price", ""), not_negative, vendor=True):
            currency = clean(cell.get("currency", ""))
        elif by == "shares" and (value := table.amount("value", cell.get("value", ""), not_negative, vendor=True)):
            price = LEVEL.divide(value, amount)
    holding = _Holding(
        amount, price, clean(cell.get("name", "")), currency, (cell.get("fund", ""), cell.get("as_of", ""))
    )
    if first := held.get(security):
        if first.part != holding.part:
            raise InvalidError(f"{security} is here for several funds or days; keep the rows of one")
        if not holding.name or (first.name, first.currency) != (holding.name, holding.currency):
            raise InvalidError(
                f"{security} is here twice; if these are two securities, use --column security=ISIN, or =Name"
            )
        holding.amount = total([first.amount, amount])
        table.remarks.append(f"{security} is in two rows, which are added up")
    held[security] = holding


def _messages(table: Table, held: dict[str, _Holding], by: str, spare: list[Decimal]) -> Iterator[Submission]:
    options, amounts = table.options, {security: holding.amount for security, holding in held.items()}
    whole = total(amounts.values())
    # Cash leaves the other weights short of the whole. If they never made one, the ledger refuses them.
    if (
        by == "weight"
        and spare
        and any(abs(total([whole, *spare]) / size - 1) <= Decimal("0.005") for size in (1, 100))
    ):
        amounts = {security: LEVEL.divide(amount, whole) for security, amount in amounts.items()}
    fields: dict[str, Any] = {"index": options.index, "shares" if by == "shares" else "weights": amounts}
    if not options.base_date:
        yield _submission(table, fields | {"type": "review", "effective": options.effective})
        return
    currencies = {security: holding.currency for security, holding in held.items() if holding.currency}
    if len(set(currencies.values())) == 1 and (only := next(iter(currencies.values()))) not in SUBUNITS:
        fields["currency"] = only
    for security, currency in currencies.items():
        if currency != "USD":
            yield _submission(table, {"type": "security", "security": security, "currency": currency})
    if closes := {security: plain(holding.price) for security, holding in held.items() if holding.price}:
        yield prices.closes(table.name, options.base_date, Quotes.of(closes))
    if unpriced := held.keys() - closes.keys():
        table.remarks.append(
            f"it has no price for {listed(unpriced)}; the index will wait for any that the ledger lacks"
        )
    launch = {"type": "index", "methodology": "basket", "base_date": options.base_date, "base_level": BASE_LEVEL}
    yield _submission(table, fields | launch)


def _submission(table: Table, fields: dict[str, Any]) -> Submission:
    return from_fields(table.name, orjson.dumps(fields, default=plain), fields)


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
    worth = [cell[role] for role in ("price", "value") if role in cell]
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


def _lenient(table: Table, cell: str) -> Decimal:
    try:
        return table.amount("", cell, number, vendor=True, scaled="%") or Decimal(0)
    except InvalidError:
        return Decimal(0)
