"""The queries about what the ledger was sent, and the corrections that came of it."""

from typing import Any

from indexledger._arguments import Day, Moment, checked, day, whole
from indexledger._base import Base, Frame
from indexledger._frames import layout
from indexledger.handlers.queries.case import case as case_details
from indexledger.handlers.queries.corrections import corrections
from indexledger.projections import rows


class Correcting(Base[Frame]):
    @checked
    def corrections(
        self, index: str | None = None, status: str | None = None, *, known_at: Moment = None, exact: bool = False
    ) -> Frame:
        """By case, oldest first: its `status`, `first_date`, `impact_bp`, and who decided it.

        Args:
            index: The index. By default all.
            status: Only those that are "pending", "restated", "forward", "rejected" or "withdrawn".
            known_at: Answer as the ledger did at this position or time.
            exact: Give decimals in place of floats.
        """
        with self._reading(known_at) as queries:
            return self._table(corrections(queries, index, status), layout(rows.CorrectionRow), "case", exact)

    @checked
    def case(self, case: str, as_of: Day = None, *, known_at: Moment = None, exact: bool = False) -> dict[str, Any]:
        """A case with its `version` and `messages`, and frames of the published and corrected `levels` and `holdings`.

        Args:
            case: Its name, as `corrections` lists it.
            as_of: The day of the holdings. By default the first that differs.
            known_at: Answer as the ledger did at this position or time.
            exact: Give decimals in place of floats.
        """
        when = day("as_of", as_of)
        with self._reading(known_at) as queries:
            found = case_details(queries, case, when)
        return {
            **found,
            "impact_bp": found["impact_bp"] if exact else float(found["impact_bp"]),
            "levels": self._table(found["levels"], layout(rows.CaseLevelRow), "date", exact),
            "holdings": self._table(found["holdings"], layout(rows.CaseHoldingRow), "security", exact),
        }

    @checked
    def message(self, id: str, revision: int = 1, *, known_at: Moment = None) -> dict[str, Any]:
        """An accepted `message`, with its `origin` and the `actor` who sent it.

        Args:
            id: Its id, as an event's `causes` give it.
            revision: Which revision of it.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading(known_at) as queries:
            return dict(queries.cause(id, whole("revision", revision)))

    @checked
    def rejected(self, after: int = 0, limit: int | None = None, *, known_at: Moment = None) -> Frame:
        """By position: the `origin`, `reason` and `message` of all that was refused.

        Args:
            after: Only those after this position.
            limit: At most this many.
            known_at: Answer as the ledger did at this position or time.
        """
        with self._reading(known_at) as queries:
            found = queries.rejected(whole("after", after), None if limit is None else whole("limit", limit))
        return self._table(found, layout(rows.RejectedRow), "position")
