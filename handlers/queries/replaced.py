"""A case's messages, each with the values that it replaces for the case's index."""

import datetime
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from indexledger.domain.arithmetic import calculation, plain
from indexledger.domain.corrections.case import CaseUpdated
from indexledger.domain.errors import BlockedError
from indexledger.domain.market.facts import Fact
from indexledger.domain.market.market import Market
from indexledger.domain.messages.envelope import BEGINNING
from indexledger.domain.messages.market_data import Fx, Prices, Security
from indexledger.projections.case_record import CaseRecord
from indexledger.projections.rows import CaseMessageRow, ReplacedRow

TABLES = ("prices", "fx", "security")
"""A message of these types overrides the cells of others, whatever their ids."""
Values = dict[tuple[str, str | None, datetime.date], Any]
"""By field, the security or pair that it is of, and day."""


class Replacements:
    def __init__(self, record: CaseRecord, case: CaseUpdated) -> None:
        self._record, self._view, self._case = record, record.view(), case
        self._revisions = defaultdict[str, list[Fact]](list)
        for fact in record.revisions_of({name for name, _ in case.causes}):
            self._revisions[fact.id].append(fact)
        causes, known = set(case.causes), (fact for facts in self._revisions.values() for fact in facts)
        self._ours = {fact.position: fact for fact in known if (fact.id, fact.revision) in causes}

    def messages(self) -> list[CaseMessageRow]:
        """Those that the case keeps from the index."""
        return [self._row(self._ours[position]) for position in self._case.facts]

    def together_with(self) -> list[CaseMessageRow]:
        return [self._row(self._ours[position]) for position in sorted(self._ours.keys() - self._case.facts)]

    @calculation
    def _row(self, fact: Fact) -> CaseMessageRow:
        revisions = self._revisions[fact.id]
        superseded = any(other.position > fact.position and other.position in self._ours for other in revisions)
        earlier = (other for other in revisions if other.position < fact.position and other.position not in self._ours)
        stood = [other for other in earlier if other.position not in self._view.withheld][-1:]
        replaces = [] if superseded else list(_differences(*self._values(fact, stood)))
        return {**self._record.queries.message(fact.position), "superseded": superseded, "replaces": replaces}

    def _values(self, fact: Fact, stood: Sequence[Fact]) -> tuple[Values, Values]:
        """Before and after. `stood` has the revision that it replaces, if there is one."""
        before: Values = {}
        after: Values = {}
        if stood and not (stood[0].type in TABLES and (fact.type in TABLES or fact.message.cancelled)):
            before, after = _terms(stood[0]), _terms(fact)
        for table in (one for one in (*stood, fact) if one.type in TABLES):
            # A quote that was taken forward never stood on its own day. A description has stood since.
            hidden = self._view.withheld if table.type == "security" else self._view.excluded(table.date)
            before |= _cells(table, self._record.market(hidden.union(self._ours)))
            after |= _cells(table, self._record.market(hidden.difference(self._ours)))
        return before, after


def _terms(fact: Fact) -> Values:
    def flat(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
        for name, value in fields.items():
            yield from flat(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]

    terms = flat(fact.message.as_json())
    return {(name, None, BEGINNING): value for name, value in terms if name not in ("revision", "reason", "source")}


def _cells(fact: Fact, market: Market) -> Values:
    """What a market has in the cells that a message fills."""
    message, day = fact.message, fact.date
    cells: Values = {}
    if isinstance(message, Prices):
        prices, names = market.prices(day), sorted(message.securities())
        cells = {("close", name, day): prices.closes.get(name) for name in names}
        cells |= {("volume", name, day): prices.volumes.get(name) for name in message.volumes}
    elif isinstance(message, Security):
        known = market.attributes(message.security, day)
        cells = {(name, message.security, day): known.get(name) for name in message.given()}
    elif isinstance(message, Fx):
        for pair in message.rates:
            with suppress(BlockedError):
                cells["rate", pair, day] = market.rate(pair[:3], pair[3:], day)
    return cells


def _differences(before: Values, after: Values) -> Iterator[ReplacedRow]:
    for key in before | after:
        if (old := before.get(key)) != (new := after.get(key)):
            field, of, day = key
            date = None if day == BEGINNING else str(day)
            yield {"field": field, "of": of, "date": date, "before": _text(old), "after": _text(new)}


def _text(value: object) -> str | None:
    if isinstance(value, bool | list | dict):
        return json.dumps(value, default=_text, ensure_ascii=False)
    return None if value is None else plain(value) if isinstance(value, Decimal) else str(value)
