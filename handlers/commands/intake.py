"""Taking messages into the inbox: each is accepted, counted as a duplicate, or kept as rejected."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from sqlalchemy import select

from indexledger.domain.errors import BlockedError, InvalidError, shown
from indexledger.domain.messages.catalogue import restored
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.inbox import MessageAccepted, MessageRejected, is_news, revision_for_row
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
from indexledger.infra.store.tables import among
from indexledger.projections.facts import StandingFacts, every_revision
from indexledger.projections.session import Session
from indexledger.projections.tables import facts, rejections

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
        self._revised: set[str] = set()

    def take(self, submissions: Sequence[Submission]) -> None:
        self._session.recorder.lock()
        connection, ids = self._session.connection, {item.stored["id"] for item in submissions if item.stored}
        self._held = defaultdict(list)
        for fact in every_revision(connection, among(connection, facts.c.id, ids)):
            self._held[fact.id].append(fact.load()["message"])
        self._quoted = self._days_with_quotes(submissions)
        for item in submissions:
            item.revise |= self._revise
            try:
                if self._is_simply_new(item):
                    self._accept(item, item.stored)
                elif message := self._news_in(item, item.message):
                    self._accept(item, message.as_stored())
                else:
                    self.receipt.duplicates += 1
            except (InvalidError, BlockedError) as error:
                self._reject(item, str(error))
        self._store()

    def _is_simply_new(self, item: Submission) -> bool:
        """Nothing in the ledger could make it a duplicate or a revision."""
        if not item.stored or item.revise or self._held.get(item.stored["id"]):
            return False
        return not (item.by_content and (item.type, item.stored.get("date")) in self._quoted)

    def _news_in(self, item: Submission, message: Message) -> Message | None:
        held = list(map(restored, self._held[message.id]))
        if not item.row:
            return message if is_news(message, held) else None
        if item.by_content:
            return self._news_by_content(item, message, held)
        revision = revision_for_row(message, held, item.revise)
        if item.revise and revision and message.id in self._revised:
            raise InvalidError(f"an earlier row also gives {shown(message.id)}; if both are real, give each an id")
        if item.revise:
            self._revised.add(message.id)
        if held and revision is None and revision_for_row(message, held, revise=True):
            self._outdated(item)
        return message.model_copy(update={"revision": revision}) if revision else None

    def _news_by_content(self, item: Submission, message: Message, held: list[Message]) -> Message | None:
        """Sending an old file again must not undo a correction, unless that is asked for."""
        if isinstance(message, Prices | Fx) and (message.type, str(message.date)) in self._quoted:
            kept = self._unseen_quotes(item, message)
            if kept is None or not held:
                return kept
            # The next revision replaces the whole of the last, so it keeps all its quotes.
            return message.model_copy(update={"revision": held[-1].revision + 1})
        if not held:
            return message
        if not (held[-1].cancelled or self._is_overridden(message)):
            return None
        if item.revise:
            return message.model_copy(update={"revision": held[-1].revision + 1})
        self._outdated(item)
        return None

    def _unseen_quotes(self, item: Submission, message: Prices | Fx) -> Message | None:
        """Each cell counts as a row of its own, however the table was cut, sorted or extended."""
        self._store()
        connection, day = self._session.connection, message.date
        ever = every_revision(connection, facts.c.date == str(day), facts.c.type == message.type)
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

    def _days_with_quotes(self, submissions: Sequence[Submission]) -> set[tuple[str, str]]:
        days = {item.stored["date"] for item in submissions if item.row and item.type in BY_THE_DAY}
        query = select(facts.c.type, facts.c.date).where(facts.c.date.in_(days), facts.c.type.in_(BY_THE_DAY))
        return set(self._session.connection.execute(query)) if days else set()

    def _is_overridden(self, message: Message) -> bool:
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
        if not self._session.connection.scalar(
            select(rejections.c.position).where(rejections.c.digest == event.digest)
        ):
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
