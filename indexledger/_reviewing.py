"""The queries about methodologies and their reviews."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from copy import deepcopy
from typing import Any

import pandas as pd

from indexledger._arguments import Day, Moment, checked, day, required_day, whole
from indexledger._base import Base, Frame
from indexledger._frames import layout
from indexledger.domain.errors import NotFoundError
from indexledger.handlers.queries.methodologies import methodologies, proforma, schedule
from indexledger.handlers.queries.methodologies import methodology as settings_of
from indexledger.handlers.queries.reviews import review, reviews
from indexledger.projections import rows
from indexledger.projections.queries import Queries


class Reviewing(Base[Frame]):
    @checked
    def reviews(self, index: str, *, known_at: Moment = None) -> Frame:
        """By date, the latest first: the reviews that have taken effect, with their `joiners` and `leavers`.

        Args:
            index: The index.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading(known_at) as queries:
            return self._table(reviews(queries, index), layout(rows.ReviewRow), "date")

    @checked
    def review(self, index: str, date: Day, *, known_at: Moment = None, exact: bool = False) -> dict[str, Any]:
        """A past review's dates and `capping`, and a frame of its `securities`: who is in or out, and why.

        Args:
            index: The index.
            date: The day it took effect, as `reviews` lists it.
            known_at: Answer as the ledger did at this position or time.
            exact: Give decimals in place of floats.
        """
        with self._reading(known_at) as queries:
            found = review(queries, index, required_day("date", date))
        return {**found, "securities": self._table(found["securities"], layout(rows.RankingRow), "security", exact)}

    @checked
    def proforma(self, index: str, effective: Day = None, *, known_at: Moment = None, exact: bool = False) -> Frame:
        """By security, what a coming review will hold. With pandas, `attrs` has its dates, moves and turnover.

        Args:
            index: The index.
            effective: The day the review takes effect. By default the next.
            known_at: Answer as the ledger did at this position or time.
            exact: Give decimals in place of floats.
        """
        with self._reading(known_at) as queries:
            summary, found = proforma(queries, index, day("effective", effective))
        frame = self._table(found, layout(rows.ProformaRow), "security", exact)
        if isinstance(frame, pd.DataFrame):
            for name in ("kind", "effective", "reference", "indicative", "joiners", "leavers"):
                frame.attrs[name] = getattr(summary, name)
            frame.attrs["turnover"] = summary.turnover if exact else float(summary.turnover)
        return frame

    def methodologies(self, *, known_at: Moment = None) -> Frame:
        """By name: the methodologies that are built in, and the ledger's own.

        Args:
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading_if_any(known_at) as queries:
            return self._table(methodologies(queries), layout(rows.MethodologyRow), "name")

    @checked
    def methodology(self, methodology: str, *, known_at: Moment = None) -> dict[str, Any]:
        """Every setting of a methodology, spelt out, with its earlier versions.

        Args:
            methodology: Its name, as `methodologies` lists it.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading_if_any(known_at) as queries:
            return deepcopy(settings_of(queries, methodology))  # The built-in settings are shared.

    @checked
    def schedule(self, methodology: str, year: int, *, known_at: Moment = None) -> Frame:
        """A row for each review that takes effect in a year, with its dates. The ledger's closures count.

        Args:
            methodology: Its name, as `methodologies` lists it.
            year: The year, as 2024.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading_if_any(known_at) as queries:
            return self._table(schedule(queries, methodology, whole("year", year)), layout(rows.ScheduleRow), None)

    @contextmanager
    def _reading_if_any(self, known_at: Moment) -> Iterator[Queries | None]:
        """What is built in can be asked about before there is a ledger."""
        if known_at is None:
            with suppress(NotFoundError):
                self._database()
        with nullcontext() if known_at is None and not self._opened else self._reading(known_at) as queries:
            yield queries
