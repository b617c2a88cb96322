"""Taking messages into the inbox: each is accepted, counted as a duplicate, or kept as rejected."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from indexledger.domain.errors import BlockedError, InvalidError, shown
from indexledger.domain.messages.catalogue import restored
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.inbox import (
    MessageAccepted,
    MessageRejected,
    as_next_revision,
    is_changed_row,
    is_news,
)
from indexledger.domain.messages.indices import Amendment, Definition, Methodology
from indexledger.domain.messages.market_data import Fx, Prices, Security
from indexledger.domain.messages.parsing import Submission, parse
from indexledger.domain.messages.quotes import PARTS, Quotes
from indexledger.domain.messages.series import Derived
from indexledger.domain.methodology.checks import check
from indexledger.domain.methodology.files import built_in, in_force, merged, resolve, resolve_definition, spelt_out
from indexledger.domain.methodology.settings import Rules
from indexledger.domain.series.derived import rules_for
from indexledger.handlers.queries.methodologies import calendar_problem, texts
from indexledger.infra.store.event_store import INBOX
from indexledger.projections.facts import (
    StandingFacts,
    is_rejected,
    revisions_of,
    revisions_on,
    types_by_day,
)
from indexledger.projections.session import Session

ABOUT_RULES = ("index", "derived", "amendment", "methodology")
BY_THE_DAY = ("prices", "fx")
TOLD_IN_FULL = 10
"""How many rejections and outdated rows a receipt spells out. The rest are counted."""


@dataclass
class Receipt:
    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    rejections: list[tuple[str, str]] = field(default_factory=list)
    """The origin and reason of the first few."""
    outdated: int = 0
    outdated_origins: list[str] = field(default_factory=list)
    """The first few table rows for which the ledger holds a later value."""
    indices: set[str] = field(default_factory=set)
    """Those that accepted messages were addressed to."""

    def reject(self, origin: str, reason: str) -> None:
        self.rejected += 1
        if len(self.rejections) < TOLD_IN_FULL:
            self.rejections.append((origin, reason))


class Intake:
    def __init__(self, session: Session, *, revise: bool = False) -> None:
        self.receipt = Receipt()
        self._session, self._revise = session, revise
        self._held: dict[str, list[dict[str, Any]]] = {}
        self._events: list[tuple[MessageAccepted | MessageRejected, str]] = []
        self._given: set[str] = set()
        """The ids of the rows that this command has offered as revisions."""

    def take(self, submissions: Sequence[Submission]) -> None:
        self._session.recorder.lock()
        connection = self._session.connection
        self._held = defaultdict(list)
        for fact in revisions_of(connection, {item.stored["id"] for item in submissions if item.stored}):
            self._held[fact.id].append(fact.load()["message"])
        days = {item.stored["date"] for item in submissions if item.row and item.type in BY_THE_DAY}
        self._quoted = types_by_day(connection, BY_THE_DAY, days)
        for item in submissions:
            item.revise |= self._revise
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

    def _news_in(self, item: Submission) -> dict[str, Any] | None:
        """What is to be stored, or None for a duplicate. A message is restored only if there is one to compare."""
        if not item.stored:
            raise InvalidError(item.reason)
        held = list(map(restored, self._held[item.stored["id"]]))
        if item.by_content and (item.type, item.stored.get("date")) in self._quoted:
            unseen = self._unseen_quotes(item, cast(Prices | Fx, item.message))
            if unseen is None:
                return None
            # The next revision replaces the whole of the last, so it keeps all its quotes.
            return as_next_revision(item.message, held) if held else unseen.as_stored()
        if not held:
            return item.stored
        if not item.row:
            return item.stored if is_news(item.message, held) else None
        if not (self._is_overridden(item.message, held) if item.by_content else is_changed_row(item, held)):
            return None
        if not item.revise:
            self._outdated(item)
            return None
        if not item.by_content and held[-1].id in self._given:
            raise InvalidError(f"an earlier row also gives {shown(held[-1].id)}; if both are real, give each an id")
        return as_next_revision(item.message, held)

    def _unseen_quotes(self, item: Submission, message: Prices | Fx) -> Message | None:
        """Each cell counts as a row of its own, however the table was cut, sorted or extended."""
        self._store()
        connection, day = self._session.connection, message.date
        ever = revisions_on(connection, message.type, day)
        now = StandingFacts(connection, self._session.recorder.position).between(day, day)
        if [(fact.id, fact.revision) for fact in ever] == [(message.id, 1)] and ever[0] in now:
            return None  # The whole day as it was first sent, which is most of a file that is sent again.
        kept: dict[str, dict[str, Any]] = {}
        fields, outdated = message.as_json(), False
        for part in PARTS if isinstance(message, Prices) else ("rates",):
            had = {fact.position: Quotes.read(fact.load()["message"].get(part, {})).texts() for fact in ever}
            latest = {name: value for fact in now for name, value in had.get(fact.position, {}).items()}
            given = fields.get(part, {})
            kept[part] = {name: value for name, value in given.items() if latest.get(name) != value}
            if not item.revise:
                for name, value in list(kept[part].items()):
                    if any(quotes.get(name) == value for quotes in had.values()):
                        outdated = True
                        del kept[part][name]
        if outdated:
            self._outdated(item)
        return parse(fields | kept) if any(kept.values()) else None

    def _is_overridden(self, message: Message, held: list[Message]) -> bool:
        """Whether the ledger holds something later than a row that is named by its content."""
        if held[-1].cancelled:
            return True
        if not isinstance(message, Security):
            return False
        self._store()
        standing = StandingFacts(self._session.connection, self._session.recorder.position)
        latest: dict[str, Any] = {}
        for fact in standing.of_type("security", subject=message.security):
            if (other := cast(Security, fact.message)).effective == message.effective:
                latest |= other.given()
        return any(latest.get(name) != value for name, value in message.given().items())

    def _accept(self, item: Submission, stored: dict[str, Any]) -> None:
        kind = item.type
        rules = self._rules_for(restored(stored)) if kind in ABOUT_RULES else None
        event = MessageAccepted(message=stored, origin=item.origin, rules=rules)
        self._events.append((event, item.actor or self._session.actor))
        self._held[stored["id"]].append(stored)
        if kind in BY_THE_DAY:
            self._quoted.add((kind, stored["date"]))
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
            if problems := check(name, message.toml, known, calendar_problem):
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
        if isinstance(message, Definition):
            stored = rules = resolve_definition(message, known)
        elif message.methodology:
            stored = rules = resolve(message.methodology, known, message.rules)
        elif defined:
            _, current = in_force(defined[-1], standing.of_type("amendment", subject=name), message.effective)
            stored, rules = {}, spelt_out(merged(current, message.rules))
        else:
            return None
        if problem := calendar_problem(Rules.model_construct(calendar=rules["calendar"])):
            raise InvalidError(f"rules.{problem}")
        return stored or None

    def _reject(self, item: Submission, reason: str) -> None:
        self.receipt.reject(item.origin, reason)
        event = MessageRejected.of(item.origin, reason, item.raw)
        # The same bytes from the same place are kept once, however often a file is sent.
        if not is_rejected(self._session.connection, event):
            self._events.append((event, item.actor or self._session.actor))

    def _outdated(self, item: Submission) -> None:
        self.receipt.outdated += 1
        if len(self.receipt.outdated_origins) < TOLD_IN_FULL:
            self.receipt.outdated_origins.append(item.origin)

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
