"""Taking messages into the inbox: each is accepted, counted as a duplicate, or kept as rejected."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property, partial
from typing import Any

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import BlockedError, InvalidError, shown
from indexledger.domain.market.precedence import standing_cells
from indexledger.domain.messages.catalogue import restored
from indexledger.domain.messages.cells import Cells, cells, only
from indexledger.domain.messages.envelope import BEGINNING, Message
from indexledger.domain.messages.field_types import SUBUNITS
from indexledger.domain.messages.inbox import (
    MessageAccepted,
    MessageRejected,
    as_next_revision,
    is_changed_row,
    is_news,
)
from indexledger.domain.messages.indices import Amendment, Definition, Methodology
from indexledger.domain.messages.market_data import Security
from indexledger.domain.messages.news import Known, sort_cells
from indexledger.domain.messages.parsing import Submission, parse
from indexledger.domain.messages.series import Derived
from indexledger.domain.methodology.checks import check
from indexledger.domain.methodology.files import (
    built_in,
    in_force,
    merged,
    require_same_base,
    resolve,
    resolve_definition,
    spelt_out,
)
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.series.derived import rules_for
from indexledger.handlers.commands.calendar_checks import has_calendar, require_known_name, require_open_year
from indexledger.handlers.commands.receipt import Receipt
from indexledger.handlers.queries.methodologies import calendar_problem, own_calendars, texts
from indexledger.infra.store.event_store import INBOX
from indexledger.projections.facts import (
    StandingFacts,
    is_rejected,
    revisions_of,
    revisions_on,
    types_by_day,
)
from indexledger.projections.session import Session
from indexledger.projections.withheld import Keeper, withheld

ABOUT_RULES = ("index", "derived", "amendment", "methodology")
BY_THE_DAY = ("prices", "fx")


class Intake:
    def __init__(self, session: Session, *, revise: bool = False) -> None:
        self.receipt = Receipt()
        self._session, self._revise = session, revise
        self._held: dict[str, list[dict[str, Any]]] = {}
        self._last_at: dict[str, int] = {}
        """The position of each id's last revision, unless that is among the messages now being taken."""
        self._events: list[tuple[MessageAccepted | MessageRejected, str]] = []
        self._given: set[str] = set()
        """The ids of the rows that this command has offered as revisions."""
        self._currencies: dict[str, set[str]] = {}

    def take(self, submissions: Sequence[Submission]) -> None:
        self._session.recorder.lock()
        connection = self._session.connection
        self._held, self._last_at = defaultdict(list), {}
        vars(self).pop("_withheld", None)
        for fact in revisions_of(connection, {item.stored["id"] for item in submissions if item.stored}):
            self._held[fact.id].append(fact.load()["message"])
            self._last_at[fact.id] = fact.position
        days = {item.stored["date"] for item in submissions if item.row and item.type in BY_THE_DAY}
        self._quoted = types_by_day(connection, BY_THE_DAY, days)
        offered = {item.stored["exchange"] for item in submissions if item.type == "calendar"}
        self._calendars = own_calendars(self._session.queries) | offered
        for item in submissions:
            item.revise |= self._revise
            if (doubt := item.doubt or self._wrong_unit(item)) and not self._is_duplicate(item):
                raise InvalidError(doubt)
            try:
                if stored := self._news_in(item):
                    self._accept(item, stored)
                else:
                    self.receipt.duplicates += 1
                if item.revise and item.row:
                    self._given.add(item.stored["id"])
            except (InvalidError, BlockedError) as error:
                self._reject(item, str(error))
        self._store()

    def _is_duplicate(self, item: Submission) -> bool:
        receipt, self.receipt = self.receipt, Receipt()  # Only asking must leave no trace in the receipt.
        try:
            return self._news_in(item) is None
        except (InvalidError, BlockedError):
            return False
        finally:
            self.receipt = receipt

    def _wrong_unit(self, item: Submission) -> str:
        """Closes in pence would be a hundred times too large for a security in pounds."""
        for security, code in (item.subunits or {}).items():
            whole, parts = SUBUNITS[code]
            if self._currencies_of(security) == {whole}:
                return (
                    f"{item.origin}: the close of {security} is in {code}, and its currency is {whole}; pass --unit "
                    f"close={plain(1 / parts)}, with --where HEADING={code} if other rows are in other currencies"
                )
        return ""

    def _currencies_of(self, security: str) -> set[str]:
        if security not in self._currencies:
            self._store()
            standing = StandingFacts(self._session.connection, self._session.recorder.position)
            facts = standing.of_type("security", subject=security)
            self._currencies[security] = {fact.load()["message"].get("currency") for fact in facts} - {None}
        return self._currencies[security]

    @cached_property
    def _withheld(self) -> dict[int, Keeper]:
        """Read once for each batch, and only if a message in it is not new."""
        return withheld(self._session)

    def _news_in(self, item: Submission) -> dict[str, Any] | None:
        """What is to be stored, or None for a duplicate. A message is restored only if there is one to compare."""
        if not item.stored:
            raise InvalidError(item.reason)
        held = list(map(restored, self._held[item.stored["id"]]))
        if item.by_content and (item.type, item.stored.get("date")) in self._quoted:
            return self._news_in_quotes(item, held)
        if not held or (not item.row and is_news(item.message, held)):
            return item.stored
        keeper = self._withheld.get(self._last_at.get(held[-1].id, 0))
        if item.row and (self._is_overridden(item.message, held) if item.by_content else is_changed_row(item, held)):
            if not item.revise:
                self.receipt.outdate(item.origin)
                return None
        elif not (item.row and item.revise and keeper and keeper.rejected):
            self.receipt.hold_back(item.origin, keeper)
            return None
        if not item.by_content and held[-1].id in self._given:
            raise InvalidError(f"an earlier row also gives {shown(held[-1].id)}; if both are real, give each an id")
        return as_next_revision(item.message, held)

    def _news_in_quotes(self, item: Submission, held: list[Message]) -> dict[str, Any] | None:
        self._store()
        connection, position = self._session.connection, self._session.recorder.position
        kind, day = item.stored["type"], datetime.date.fromisoformat(item.stored["date"])
        ever = revisions_on(connection, kind, day)
        keepers = {fact.position: self._withheld[fact.position] for fact in ever if fact.position in self._withheld}
        if len(ever) == len(held) == 1 and ever[0].id == held[0].id and not keepers:
            return None  # The whole day as it was first sent, which is most of a file that is sent again.

        def standing(excluded: Collection[int]) -> Cells:
            facts = StandingFacts(connection, position, excluded).between(day, day)
            return standing_cells(fact for fact in facts if fact.type == kind)

        rejected = {at for at, keeper in keepers.items() if keeper.rejected}
        now, had = standing(()), {fact.position: cells(fact.load()["message"]) for fact in ever}
        known = Known(now, standing(rejected) if rejected else now, had, rejected)
        found = sort_cells(item.stored, known, revise=item.revise, sent_before=bool(held))
        if found.outdated:
            self.receipt.outdate(item.origin)
        if found.news:
            # The next revision replaces the whole of the last, so it keeps all its quotes.
            return as_next_revision(item.message, held) if held else parse(only(item.stored, found.news)).as_stored()
        self.receipt.hold_back(item.origin, keepers.get(found.last_given))
        return None

    def _is_overridden(self, message: Message, held: list[Message]) -> bool:
        """Whether the ledger holds something later than a row that is named by its content."""
        if held[-1].cancelled:
            return True
        if not isinstance(message, Security):
            return False
        self._store()
        standing = StandingFacts(self._session.connection, self._session.recorder.position)
        facts = standing.of_type("security", subject=message.security)
        latest = standing_cells(fact for fact in facts if fact.date == (message.effective or BEGINNING))
        return any(latest.get(cell) != value for cell, value in cells(message.as_stored()).items())

    def _accept(self, item: Submission, stored: dict[str, Any]) -> None:
        kind, held = item.type, self._held[stored["id"]]
        if kind == "calendar" or (held and held[-1]["type"] == "calendar"):
            self._store()
            require_open_year(self._session, stored, held)
        elif stored.get("exchange"):
            require_known_name(stored, self._calendars)
            if kind in ("session", "closure") and not has_calendar(stored["exchange"], self._calendars):
                self.receipt.unknown_exchanges.add(stored["exchange"])
        rules = self._rules_for(restored(stored)) if kind in ABOUT_RULES else None
        event = MessageAccepted(message=stored, origin=item.origin, rules=rules)
        self._events.append((event, item.actor or self._session.actor))
        self._held[stored["id"]].append(stored)
        self._last_at.pop(stored["id"], None)
        if kind in BY_THE_DAY:
            self._quoted.add((kind, stored["date"]))
        if kind == "security":
            self._currencies.pop(stored["security"], None)
        if "index" in stored:
            self.receipt.indices.add(stored["index"])
        self.receipt.accepted += 1

    def _rules_for(self, message: Any) -> dict[str, Any] | None:
        """Checks what a message says about rules, and spells out the methodology that it names."""
        self._store()
        queries = self._session.queries
        standing, known = StandingFacts(queries.connection, queries.position), texts(queries)
        kind, name = ("methodology", message.name) if isinstance(message, Methodology) else ("index", message.index)
        defined = standing.of_type(kind, subject=name)
        for other in defined if not isinstance(message, Amendment) else ():
            if other.id != message.id:
                raise InvalidError(
                    f"{kind} {shown(name)} is already defined by {shown(other.id)}; "
                    f'to change it, send that id with "revision": {other.revision + 1}'
                )
        if isinstance(message, Methodology):
            if name in built_in():
                raise InvalidError(f"{shown(name)} is a built-in methodology; give yours another name")
            if problems := check(name, message.toml, known, partial(calendar_problem, own=self._calendars)):
                raise InvalidError("; ".join(problems))
            return None
        if isinstance(message, Definition | Derived):
            _require_no_circle(standing, name, message.parent)
        if isinstance(message, Derived):
            return rules_for(message)
        if isinstance(message, Amendment) and defined and isinstance(defined[-1].message, Derived):
            raise InvalidError(
                f"{shown(name)} is a derived series, and has no methodology to amend; revise its definition"
            )
        if isinstance(message, Amendment):
            require_same_base(message, defined[-1] if defined else None)
        if isinstance(message, Definition):
            stored = rules = resolve_definition(message, known)
        elif message.methodology:
            stored = rules = resolve(message.methodology, known, message.rules)
        elif defined:
            _, current = in_force(defined[-1], standing.of_type("amendment", subject=name), message.effective)
            stored, rules = {}, spelt_out(merged(current, message.rules))
        else:
            return None
        if problem := calendar_problem(Rules.model_construct(calendar=rules["calendar"]), self._calendars):
            raise InvalidError(f"rules.{problem}")
        return stored or None

    def _reject(self, item: Submission, reason: str) -> None:
        self.receipt.reject(item.origin, reason)
        event = MessageRejected.of(item.origin, reason, item.raw)
        # The same bytes from the same place are kept once, however often a file is sent.
        if not is_rejected(self._session.connection, event):
            self._events.append((event, item.actor or self._session.actor))

    def _store(self) -> None:
        if self._events:
            events, actors = zip(*self._events, strict=True)
            self._session.append(INBOX, events, actors=actors)
            self._events = []


def _require_no_circle(standing: StandingFacts, name: str, parent: str | None) -> None:
    line = [name]
    while parent and parent not in line:
        line.append(parent)
        above = standing.of_type("index", subject=parent)
        parent = above[-1].load()["message"].get("parent") if above else None
    if parent == name and len(line) > 1:
        raise InvalidError(f"parent {shown(line[1])} itself draws on {shown(name)}; an index cannot follow its child")
