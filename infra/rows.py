"""From the rows of a table to messages: long prices, wide prices, or one message a row."""

import csv
import datetime
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from hashlib import sha256
from itertools import compress
from typing import Any

import orjson

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import InvalidError, counted, shown, suggestion
from indexledger.domain.inbox import meaning
from indexledger.domain.messages import Action, Definition, Dividend, Message, Prices, Review, SpinOff
from indexledger.domain.parsing import Submission, decode, parse
from indexledger.domain.values import (
    MAX_IDENTIFIER,
    are_plain_prices,
    calendar_date,
    identifier,
    not_negative,
    positive,
)

Row = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

LONG_COLUMNS = ("date", "security", "close", "volume")
STRUCTURED = {"closes", "volumes", "rates", "shares", "weights", "add", "delete", "prices", "rules", "standing"}
STRUCTURED |= {"adtv", "assets", "rbics", "tags"}
CLOSES_IN_MEMORY = 400_000


def from_table(name: str, rows: Iterator[Row], notes: list[str]) -> Iterator[Submission]:
    number, header = next(rows, (0, []))
    header = [cell.strip() for cell in header]
    lower = [cell.lower() for cell in header]
    if twice := [cell for cell, count in Counter(header).items() if cell and count > 1]:
        raise InvalidError(f"{name}, row {number}: two columns are called {shown(twice[0])}")
    if "type" in lower:
        return _messages(name, lower, rows)
    if {"security", "close"} & set(lower):
        for column in lower:
            if column not in LONG_COLUMNS:
                raise InvalidError(
                    f"{name}: {shown(column)} is not a column of prices{suggestion(column, LONG_COLUMNS)}"
                )
        if missing := [column for column in LONG_COLUMNS[:3] if column not in lower]:
            raise InvalidError(f"{name}: a long table of prices needs a column {shown(missing[0])}")
        return long_prices(name, lower, rows, notes)
    if lower[:1] == ["date"] and len(header) > 1:
        return wide_prices(name, header, rows)
    raise InvalidError(
        f"{name}: cannot tell what this file holds. A table has the columns date, security and close; "
        "or date and one for each security; or type and the fields of a message"
    )


def wide_prices(name: str, header: list[str], rows: Iterable[Row]) -> Iterator[Submission]:
    securities = header[1:]
    for column, security in enumerate(securities, 2):
        try:
            identifier(security)
        except ValueError as error:
            raise InvalidError(f"{name}, column {column}: the heading {shown(security)} {error}") from None
    for number, cells in rows:
        origin = f"{name}, row {number}"
        try:
            date, *prices = _fitted(cells, header)
            day = _checked("date", date, calendar_date)
        except InvalidError as error:
            yield _rejected(origin, cells, error)
            continue
        closes = dict(compress(zip(securities, prices, strict=True), prices))
        if not are_plain_prices(closes.values()):
            for security, cell in list(closes.items()):
                try:
                    if cell.strip():
                        closes[security] = plain(_checked(f"the close of {security}", cell, positive))
                        continue
                except InvalidError as error:
                    yield _rejected(origin, [date, security, cell], error)
                del closes[security]
        if closes:
            yield _prices(origin, day, closes, {})


def long_prices(name: str, header: list[str], rows: Iterable[Row], notes: list[str]) -> Iterator[Submission]:
    """Each day's rows become one message, so that a day's prices are one event."""
    days: dict[datetime.date, tuple[int, dict[str, str], dict[str, str]]] = {}
    held, repeated = 0, []
    for number, cells in rows:
        try:
            row = dict(zip(header, _fitted(cells, header), strict=True))
            day, security = (
                _checked("date", row["date"], calendar_date),
                _checked("security", row["security"], identifier),
            )
        except InvalidError as error:
            yield _rejected(f"{name}, row {number}", cells, error)
            continue
        _, closes, volumes = days.setdefault(day, (number, {}, {}))
        for column, check, into in (("close", positive, closes), ("volume", not_negative, volumes)):
            try:
                if row.get(column, "").strip():
                    amount = plain(_checked(column, row[column], check))
                    if into.get(security, amount) != amount:
                        repeated.append(f"row {number} gives {security} another {column} for {day}")
                    into[security] = amount
            except InvalidError as error:
                yield _rejected(f"{name}, row {number}", cells, error)
        if (held := held + 1) % CLOSES_IN_MEMORY == 0:
            yield from _by_day(name, days)
    yield from _by_day(name, days)
    if repeated:
        notes.append(f"{name}: {repeated[0]}, which replaces the first ({counted(len(repeated), 'such row')})")


def _by_day(name: str, days: dict[datetime.date, tuple[int, dict[str, str], dict[str, str]]]) -> Iterator[Submission]:
    for day in sorted(days):
        number, closes, volumes = days.pop(day)
        if closes or volumes:
            yield _prices(f"{name}, from row {number}", day, closes, volumes)


def _prices(origin: str, day: datetime.date, closes: dict[str, str], volumes: dict[str, str]) -> Submission:
    digest = sha256(orjson.dumps([closes, volumes])).hexdigest()[:12]
    message = Prices.model_construct(id=f"prices-{day}-{digest}", date=day, closes=closes, volumes=volumes)
    return Submission(origin, message=message, row=True, by_content=True)


def _messages(name: str, header: list[str], rows: Iterable[Row]) -> Iterator[Submission]:
    for number, cells in rows:
        origin = f"{name}, row {number}"
        try:
            given = zip(header, map(str.strip, _fitted(cells, header)), strict=True)
            fields = {column: _structured(column, cell) for column, cell in given if cell}
        except InvalidError as error:
            yield _rejected(origin, cells, error)
        else:
            yield from_fields(origin, _as_csv(cells), fields)


def from_fields(origin: str, raw: bytes, fields: dict[str, Any]) -> Submission:
    """A row that has no id is named by what it is about, or else by its content."""
    try:
        if "cancelled" in fields and "id" not in fields:
            # The name comes from the terms, which a cancellation does not keep.
            terms = parse({"id": "?"} | {name: cell for name, cell in fields.items() if name != "cancelled"})
            fields = fields | {"id": _name(terms) or _digest(terms)}
        message = parse({"id": "?"} | fields)
    except InvalidError as error:
        return Submission(origin, raw, reason=str(error))
    name = fields.get("id") or _name(message)
    message = message.model_copy(update={"id": name or _digest(message)})
    return Submission(origin, raw, message, row="revision" not in fields, by_content=not name)


def _name(message: Message) -> str | None:
    if isinstance(message, Action):
        name = f"{message.type}-{message.security}-{message.ex_date}"
        name += "-special" if isinstance(message, Dividend) and message.special else ""
        name += f"-{message.child}" if isinstance(message, SpinOff) else ""
    elif isinstance(message, Definition | Review):
        # Named by content, a corrected composition would stand beside the wrong one, and either might win.
        name = f"{message.type}-{message.index}" + (f"-{message.effective}" if isinstance(message, Review) else "")
    else:
        return None
    return name if len(name) <= MAX_IDENTIFIER else f"{message.type}-{sha256(name.encode()).hexdigest()[:24]}"


def _digest(message: Message) -> str:
    return f"{message.type}-{sha256(orjson.dumps(meaning(message), option=orjson.OPT_SORT_KEYS)).hexdigest()[:24]}"


def _structured(column: str, cell: str) -> object:
    if column in STRUCTURED and cell[0] in "[{":
        try:
            return decode(cell.encode())
        except InvalidError as error:
            raise InvalidError(f"{column}: {error}") from None
    return [item.strip() for item in cell.split(";")] if column in ("delete", "assets", "rbics", "tags") else cell


def _fitted(cells: list[str], header: Sequence[str]) -> list[str]:
    if len(cells) == len(header):
        return cells
    if len(cells) < len(header) or any(cells[len(header) :]):
        raise InvalidError(f"the row has {counted(len(cells), 'cell')}, and the header {len(header)}")
    return cells[: len(header)]


def _checked(column: str, cell: str, check: Any) -> Any:
    try:
        return check(cell.strip())
    except ValueError as error:
        raise InvalidError(f"{column} {shown(cell)} {error}") from None


def _rejected(origin: str, cells: list[str], error: InvalidError) -> Submission:
    return Submission(origin, _as_csv(cells), reason=str(error))


def _as_csv(cells: list[str]) -> bytes:
    line = io.StringIO()
    with suppress(csv.Error):
        csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue().encode(errors="replace")
