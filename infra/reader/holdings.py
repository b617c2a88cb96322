"""A fund's holdings, as a review or as the launch of an index."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import orjson

from indexledger.domain.arithmetic import LEVEL, plain, total
from indexledger.domain.errors import InvalidError, counted, listed
from indexledger.domain.parsing import Submission
from indexledger.domain.values import identifier, not_negative, number
from indexledger.infra.reader import prices
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.spellings import clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, is_total

BASE_LEVEL = 1000


@dataclass
class _Holding:
    amount: Decimal
    price: Decimal | None
    name: str
    currency: str


def holdings(table: Table, columns: dict[str, int]) -> Iterator[Submission]:
    """One bad row keeps the whole composition out, as without it the index would hold the wrong things."""
    by = "shares" if "shares" in columns else "weight"
    held: dict[str, _Holding] = {}
    left_out: list[str] = []
    spare: list[Decimal] = []
    bad = []
    for row, cells in table.rows():
        cell = {role: cells[place] if place < len(cells) else "" for role, place in columns.items()}
        try:
            if not any(letter.isdigit() for letter in cell[by]) and _is_note(table, cells, cell["security"]):
                table.pass_over(row)
            elif is_total(cells) and not (cell["security"].strip() and cell.get("name", "").strip()):
                left_out.append(clean(next(filter(str.strip, cells))))
            elif _is_no_constituent(cell) or table.amount(by, cell[by], number, vendor=True, scaled="%") == 0:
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
    yield from bad or _messages(table, held, by, spare)


def _add(table: Table, held: dict[str, _Holding], by: str, cell: dict[str, str], cells: list[str]) -> None:
    if any("\n" in text.strip() for text in cells):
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
    holding = _Holding(amount, price, clean(cell.get("name", "")), currency)
    if first := held.get(security):
        if not holding.name or (first.name, first.currency) != (holding.name, holding.currency):
            raise InvalidError(
                f"{security} is here twice; if these are two securities, use --column security=ISIN or the like"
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
    if len(set(currencies.values())) == 1 and (only := next(iter(currencies.values()))) not in ("GBp", "GBX"):
        fields["currency"] = only
    for security, currency in currencies.items():
        if currency != "USD":
            yield _submission(table, {"type": "security", "security": security, "currency": currency})
    if closes := {security: plain(holding.price) for security, holding in held.items() if holding.price}:
        yield prices.closes(table.name, options.base_date, closes, {})
    if unpriced := held.keys() - closes.keys():
        table.remarks.append(
            f"it has no price for {listed(unpriced)}; the index will wait for any that the ledger lacks"
        )
    launch = {"type": "index", "methodology": "basket", "base_date": options.base_date, "base_level": BASE_LEVEL}
    yield _submission(table, fields | launch)


def _submission(table: Table, fields: dict[str, Any]) -> Submission:
    return from_fields(table.name, orjson.dumps(fields, default=plain), fields)


def _is_note(table: Table, cells: list[str], security: str) -> bool:
    """For a row with no amount: a note, a heading or a row of units, and not a holding that lacks its figure."""
    return len(cells) < len(table.header) / 2 or not re.fullmatch(r"[A-Z0-9][A-Z0-9./ -]{0,14}", clean(security))


def _is_no_constituent(cell: dict[str, str]) -> bool:
    patterns = WORDS["not_constituents"]
    if clean(cell.get("class", "")).casefold() in ("equity", "common stock"):
        # A company may well be called Cash or Total. One with no ticker is a placeholder all the same.
        return not clean(cell["security"]).strip("-–—.")
    return any(re.fullmatch(patterns[role], clean(cell[role])) for role in patterns if role in cell)


def _lenient(table: Table, cell: str) -> Decimal:
    try:
        return table.amount("", cell, number, vendor=True, scaled="%") or Decimal(0)
    except InvalidError:
        return Decimal(0)
