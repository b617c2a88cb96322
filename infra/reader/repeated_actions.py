"""Rows of a table that give the same corporate action."""

import re
from typing import Any

from indexledger.domain.errors import listed, shown
from indexledger.domain.messages.parsing import Submission
from indexledger.infra.reader.spellings import clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import WORDS, key


class Repeats:
    """Two equal payments would get one id, and the second be taken for a duplicate."""

    def __init__(self, table: Table, columns: dict[str, int]) -> None:
        self._table, self._series = table, columns.get("series")
        is_numbered = key(table.header[0]) in ("", "index", "unnamed0", *WORDS["actions"]["row_number"])
        # A day that comes twice in a table of closes is a correction, and never a second instalment.
        places = range(is_numbered, 0 if "close" in columns else len(table.header))
        self._telling = [at for at in places if at != self._series]
        self._used = [at for at in columns.values() if at != self._series]
        self._payments: dict[str, tuple[int, list[str], dict[str, Any]]] = {}
        self._of_shares: dict[tuple[str, ...], str] = {}
        self._repeated: list[str] = []
        self._by_series = 0

    def is_another_series(self, row: list[str]) -> bool:
        """An exchange lists one action under each series in which the share trades."""
        if self._series is None or not re.fullmatch(WORDS["actions"]["share_series"], clean(row[self._series])):
            return False
        first = self._of_shares.setdefault(tuple(clean(row[at]) for at in self._used), row[self._series])
        self._by_series += first != row[self._series]
        return first != row[self._series]

    def checked(self, item: Submission, row_number: int, row: list[str]) -> Submission:
        if item.type not in ("dividend", "stock_dividend"):
            return item
        first, cells, stored = self._payments.setdefault(item.stored["id"], (row_number, row, item.stored))
        if first == row_number or stored != item.stored:
            return item
        if differing := [self._table.header[at] for at in self._telling if clean(row[at]) != clean(cells[at])]:
            reason = (
                f"row {first} has the same {item.type}, and differs in {listed(map(shown, differing))}; if both are "
                "paid, send this one in a table with an id column, and if not, keep one with --where"
            )
            return Submission(item.origin, item.raw, reason=reason)
        self._repeated.append(f"row {row_number} repeats row {first}")
        return item

    def remarks(self) -> list[str]:
        repeated = f"{listed(self._repeated)}; a repeat is paid once, so give each instalment an id if both are real"
        by_series = "counted once each action that is listed under several series"
        return [repeated] * bool(self._repeated) + [by_series] * bool(self._by_series)
