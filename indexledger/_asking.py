"""The queries about what the indices have published, and why."""

from typing import Any

from indexledger._arguments import Day, Moment, checked, day, moment, period, required_day, whole, wrong_type
from indexledger._base import Base, Frame
from indexledger._frames import layout
from indexledger.handlers.queries.events import events
from indexledger.projections import rows
from indexledger.projections.announcements import announcements
from indexledger.projections.diff import diff
from indexledger.projections.explain import explain
from indexledger.projections.known_at import position_at
from indexledger.projections.why import why

_OF_EVERY_EVENT = "position", "recorded_at", "date", "event", "security", "summary", "causes", "superseded", "actor"


class Asking(Base[Frame]):
    def status(self) -> Frame:
        """By index: how far it is published, and what needs attention."""
        with self._reading() as queries:
            # Callers rely on `terminated` being text.
            return self._table(queries.status(), layout(rows.StatusRow) | {"terminated": str | None}, "index")

    @checked
    def levels(
        self,
        index: str,
        start: Day = None,
        end: Day = None,
        *,
        known_at: Moment = None,
        as_published: bool = False,
        exact: bool = False,
    ) -> Frame:
        """By date: the closing levels `pr`, `tr` and `ntr`, the `divisor`, and `back_tested`.

        Args:
            index: The index.
            start, end: The first and last day, month or year. By default all.
            known_at: Answer as the ledger did at this position or time.
            as_published: Give each day's first values, whatever was restated since.
            exact: Give decimals in place of floats.
        """
        with self._reading(known_at) as queries:
            found = queries.levels(index, *period(start, end, may_be_empty=True), as_published=as_published)
        return self._table(found, layout(rows.LevelRow), "date", exact)

    @checked
    def holdings(
        self, index: str, as_of: Day = None, *, at_open: bool = False, known_at: Moment = None, exact: bool = False
    ) -> Frame:
        """By security, the largest first: `ticker`, `shares`, `price` and `weight`.

        Args:
            index: The index.
            as_of: The day. By default the last that is published.
            at_open: Give that day's open, after its actions, in place of its close.
            known_at: Answer as the ledger did at this position or time.
            exact: Give decimals in place of floats.
        """
        with self._reading(known_at) as queries:
            found = queries.holdings(index, day("as_of", as_of), at_open=at_open)
        return self._table(found, layout(rows.HoldingRow), "security", exact)

    @checked
    def events(
        self,
        index: str,
        start: Day = None,
        end: Day = None,
        *,
        security: str | None = None,
        event: str | None = None,
        after: int = 0,
        limit: int | None = None,
        known_at: Moment = None,
    ) -> Frame:
        """By position: what an index did and why. `details` holds each event's own figures, as exact text.

        Args:
            index: The index.
            start, end: The first and last day, month or year. By default all.
            security: Only the events about this security.
            event: Only this kind of event, as "DivisorChanged".
            after: Only the events after this position.
            limit: At most this many.
            known_at: Answer as the ledger did at this position or time.
        """
        after, limit = whole("after", after), None if limit is None else whole("limit", limit)
        with self._reading(known_at) as queries:
            days = period(start, end, may_be_empty=True)
            found = events(queries, index, *days, security=security, event=event, after=after, limit=limit)
        records = [
            {**row, "details": {name: value for name, value in row.items() if name not in _OF_EVERY_EVENT}}
            for row in found
        ]
        types = layout(rows.EventRow)
        return self._table(records, {name: types[name] for name in _OF_EVERY_EVENT} | {"details": dict}, "position")

    @checked
    def explain(self, index: str, date: Day, top: int = 10, *, known_at: Moment = None, exact: bool = False) -> Frame:
        """The way from the previous close to a day's close, a row for each `part`, in index points that add up.

        Args:
            index: The index.
            date: The day.
            top: How many of the largest price moves to name.
            known_at: Answer as the ledger did at this position or time.
            exact: Give decimals in place of floats.
        """
        with self._reading(known_at) as queries:
            found = explain(queries, index, required_day("date", date), whole("top", top))
        return self._table(found, layout(rows.ExplainRow), None, exact)

    @checked
    def why(self, index: str, security: str, date: Day = None, *, known_at: Moment = None) -> dict[str, Any]:
        """Why a security is in an index or out of it: `member`, `rank`, and the `answer` in words.

        Args:
            index: The index.
            security: The security.
            date: The day. By default the last that is published.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading(known_at) as queries:
            return dict(why(queries, index, security, day("date", date)))

    @checked
    def prices(
        self, security: str, start: Day = None, end: Day = None, *, known_at: Moment = None, exact: bool = False
    ) -> Frame:
        """By date: a security's `close`, as traded.

        Args:
            security: The security.
            start, end: The first and last day, month or year. By default all.
            known_at: Answer as the ledger did at this position or time.
            exact: Give decimals in place of floats.
        """
        with self._reading(known_at) as queries:
            return self._table(queries.prices(security, *period(start, end)), layout(rows.PriceRow), "date", exact)

    @checked
    def alerts(self, index: str | None = None, start: Day = None, end: Day = None, *, known_at: Moment = None) -> Frame:
        """A row for each sign of bad data on a published or `held` day, with whom it is `acknowledged_by`.

        Args:
            index: The index. By default all.
            start, end: The first and last day, month or year. By default all.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading(known_at) as queries:
            return self._table(queries.alerts(index, *period(start, end)), layout(rows.AlertRow), None)

    @checked
    def announcements(
        self, index: str | None = None, start: Day = None, end: Day = None, *, known_at: Moment = None
    ) -> Frame:
        """A row for each thing that clients are told, by the day it was made known.

        Args:
            index: The index. By default all.
            start, end: The first and last day, month or year. By default all.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading(known_at) as queries:
            return self._table(announcements(queries, index, *period(start, end)), layout(rows.AnnouncementRow), None)

    @checked
    def diff(self, index: str, since: Moment, *, known_at: Moment = None, exact: bool = False) -> Frame:
        """A row for each published number that has changed between two moments, with the `case` behind it.

        Args:
            index: The index.
            since: The earlier position or time.
            known_at: The later one. By default now.
            exact: Give decimals in place of floats.
        """
        if (then := moment("since", since)) is None:
            raise wrong_type("since", since, "a position or a time")
        position = position_at(self._database(), then)
        with self._reading(known_at) as queries:
            return self._table(diff(queries, index, position), layout(rows.DiffRow), None, exact)
