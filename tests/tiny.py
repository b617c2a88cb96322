"""Tiny ledgers, run in this process, and short ways to write their messages.

The usual index is X. It starts on MON at 1000, with 10 A at 100 and 20 B at 50: a value of 2000 and a divisor of 2.
"""

import datetime
import json
from contextlib import ExitStack
from decimal import Decimal
from fractions import Fraction

from sqlalchemy.util import LRUCache

from indexledger.domain.messages.parsing import submission
from indexledger.handlers.commands.decide import decide
from indexledger.handlers.commands.ingest import ingest
from indexledger.handlers.commands.intake import Intake
from indexledger.handlers.commands.rebuild import rebuild
from indexledger.handlers.commands.verify import verify
from indexledger.infra.reader.feeds import Feed
from indexledger.projections.cases import corrections
from indexledger.projections.queries import reading
from indexledger.projections.session import open_ledger, writing

MON, TUE, WED, THU, FRI, SAT, SUN, MON2, TUE2, WED2, THU2, FRI2 = (f"2024-03-{day:02}" for day in range(4, 16))
WEEK = [MON, TUE, WED, THU, FRI]


def index(name="X", *, shares=None, weights=None, base_date=MON, currency="USD", **rules):
    composition = {"weights": weights} if weights else {"shares": shares or {"A": 10, "B": 20}}
    return {
        "id": f"index-{name}",
        "type": "index",
        "index": name,
        "methodology": "basket",
        "base_date": base_date,
        "base_level": 1000,
        "currency": currency,
        "rules": {"calendar": "weekdays"} | rules,
    } | composition


def prices(date, id=None, **closes):
    return {"id": id or f"prices-{date}", "type": "prices", "date": date, "closes": closes}


def flat(*dates, **closes):
    """The same closes on each day: those of the launch, but for any that are given."""
    return [prices(date, **{"A": 100, "B": 50} | closes) for date in dates]


def fx(date, id=None, **rates):
    return {"id": id or f"fx-{date}", "type": "fx", "date": date, "rates": rates}


def security(name, /, id=None, **attributes):
    id = id or f"security-{name}-{attributes.get('effective', 'always')}"
    return {"id": id, "type": "security", "security": name} | attributes


def action(kind, name, ex_date, id=None, **terms):
    return {"id": id or f"{kind}-{name}-{ex_date}", "type": kind, "security": name, "ex_date": ex_date} | terms


def split(name, ex_date, new=2, old=1, **more):
    return action("split", name, ex_date, new=new, old=old, **more)


def dividend(name, ex_date, amount, **more):
    return action("dividend", name, ex_date, amount=amount, **more)


def review(effective, index="X", **terms):
    return {"id": f"review-{index}-{effective}", "type": "review", "index": index, "effective": effective} | terms


def change(effective, index="X", **terms):
    return {"id": f"change-{index}-{effective}", "type": "change", "index": index, "effective": effective} | terms


def closure(date, exchange="weekdays", **more):
    return {"id": f"closure-{exchange}-{date}", "type": "closure", "exchange": exchange, "date": date} | more


def close(date, id=None):
    return {"id": id or f"close-{date}", "type": "close", "date": date}


def revised(message, **fields):
    return message | {"revision": message.get("revision", 1) + 1} | fields


def cancelled(message):
    return {"id": message["id"], "type": message["type"], "revision": message.get("revision", 1) + 1, "cancelled": True}


def flattened(messages):
    for message in messages:
        yield from flattened(message) if isinstance(message, list | tuple) else [message]


def lines(*messages):
    """Each message as a line of JSON. Text and bytes are taken as they are."""
    texts = (item if isinstance(item, str | bytes) else json.dumps(item, default=str) for item in flattened(messages))
    return [text.encode() if isinstance(text, str) else text for text in texts]


def submissions(*messages):
    return [submission(f"line {number}", line) for number, line in enumerate(lines(*messages), 1)]


class Near:
    """Equals a decimal that agrees with an exact fraction to 24 digits."""

    def __init__(self, top, bottom=1):
        self.value = Fraction(str(top)) / Fraction(str(bottom))

    def __eq__(self, other):
        return abs(Fraction(other) - self.value) <= abs(self.value) / 10**24

    def __repr__(self):
        return f"near {Decimal(self.value.numerator) / self.value.denominator}"


near = Near


def day(text):
    return datetime.date.fromisoformat(text) if text else None


_DIALECTS, _COMPILED = {}, LRUCache(2000)


def _share_compiled_statements(engine):
    """Each engine would compile the same statements again, which is a third of a tiny ledger's time."""
    engine.dialect = _DIALECTS.setdefault(engine.name, engine.dialect)
    engine.update_execution_options(compiled_cache=_COMPILED)


class Ledger:
    def __init__(self, location):
        self.location = location
        self.database = open_ledger(location, create=True)
        _share_compiled_statements(self.database.engine)

    def writing(self, actor="olga", **options):
        return writing(self.database, actor, **options)

    def reading(self, known_at=None):
        return reading(self.database, known_at)

    def offer(self, *messages, actor="olga"):
        """Sends messages, or lists of them, as one command, and returns its outcome."""
        with self.writing(actor) as session:
            return ingest(session, submissions(*messages))

    def send(self, *messages, actor="olga"):
        """As `offer`, for messages of which none may be rejected."""
        outcome = self.offer(*messages, actor=actor)
        assert outcome.receipt.rejections == []
        return outcome

    def run(self, *messages):
        """Sends messages and closes the last day with prices. Nothing may be left waiting."""
        last = max(message["date"] for message in flattened(messages) if message["type"] == "prices")
        assert self.send(*messages, close(last)).blocked == {}
        return self

    def store(self, *messages, actor="olga"):
        """Stores facts as a process would that died before any index had read them."""
        with self.writing(actor) as session:
            Intake(session).take(submissions(*messages))

    def load(self, *paths, revise=False, actor="olga"):
        with ExitStack() as files, self.writing(actor) as session:
            return ingest(session, (item for path in paths for item in Feed(path, files)), revise=revise)

    def decide(self, case, verdict, reason="checked with the exchange", actor="sam", **options):
        with self.writing(actor) as session:
            return decide(session, case, verdict, reason, **options)

    def verify(self):
        return verify(self.database)

    def rebuild(self):
        with self.writing() as session:
            return rebuild(session)

    @property
    def position(self):
        with self.reading() as queries:
            return queries.position

    def levels(self, index="X", known_at=None, **options):
        with self.reading(known_at) as queries:
            return queries.levels(index, **options)

    def series(self, name="pr", index="X", **options):
        """One column of the levels: date, pr, tr, ntr or divisor."""
        return [row[name] for row in self.levels(index, **options)]

    def holdings(self, as_of=None, index="X", known_at=None, at_open=False):
        with self.reading(known_at) as queries:
            return queries.holdings(index, day(as_of), at_open=at_open)

    def column(self, name, as_of=None, **options):
        """One column of the holdings, by security."""
        return {row["security"]: row[name] for row in self.holdings(as_of, **options)}

    def shares(self, as_of=None, **options):
        return self.column("shares", as_of, **options)

    def opening(self, as_of, **options):
        """{security: (index shares, price)} after a day's maintenance."""
        return {row["security"]: (row["shares"], row["price"]) for row in self.holdings(as_of, at_open=True, **options)}

    def events(self, event=None, index="X", known_at=None, **options):
        with self.reading(known_at) as queries:
            return queries.events(index, event=event, **options)

    def closes(self, name, known_at=None):
        with self.reading(known_at) as queries:
            return {row["date"]: row["close"] for row in queries.prices(name)}

    def rejected(self):
        with self.reading() as queries:
            return queries.rejected()

    def status(self, index="X"):
        with self.reading() as queries:
            return next(row for row in queries.status() if row["index"] == index)

    def cases(self):
        with self.reading() as queries:
            return corrections(queries)

    def statuses(self):
        return [case["status"] for case in self.cases()]

    def history(self, index="X", known_at=None):
        """Every published number as text, so that two histories can be compared digit for digit."""
        with self.reading(known_at) as queries:
            return [
                [{name: str(value) for name, value in row.items()} for row in rows]
                for level in queries.levels(index)
                for rows in (
                    [level],
                    queries.holdings(index, day(level["date"])),
                    queries.holdings(index, day(level["date"]), at_open=True),
                )
            ]
