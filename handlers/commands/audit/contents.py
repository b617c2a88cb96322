"""The files of a pack. Four hold stored events; the readable ones are made from those, and so can be checked."""

import csv
import datetime
import io
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from importlib.resources import files
from typing import Any

import orjson
from jinja2 import Environment, StrictUndefined

from indexledger.domain.arithmetic import rounded
from indexledger.infra.store import seals
from indexledger.infra.store.packing import EPOCH, MICROSECOND, timestamp
from indexledger.projections.event_summaries import figure, summary
from indexledger.projections.fold import LASTING

EVENT_FILES = ("events.jsonl", "other-events.jsonl", "messages.jsonl")
MANIFEST, CHAINS, SUMMARY = "manifest.json", "chains.json", "summary.html"
SUPPORT = "supporting-events.jsonl"
"""The calendars, and the streams and cases of the index's ancestors. Packs of earlier releases lack it."""
_STATE = b',"state":'


@dataclass
class Entry:
    """A stored event, byte for byte."""

    position: int
    stream: str
    version: int
    topic: str
    recorded_at: int
    actor: str
    state: bytes

    @cached_property
    def details(self) -> dict[str, Any]:
        return dict(orjson.loads(self.state))

    @property
    def name(self) -> str:
        return self.topic.partition(".")[0]

    @property
    def digest(self) -> bytes:
        return seals.digest(
            self.position, self.stream, self.version, self.topic, self.recorded_at, self.actor, self.state
        )

    def line(self) -> bytes:
        head = {
            name: getattr(self, name) for name in ("position", "stream", "version", "topic", "recorded_at", "actor")
        }
        return orjson.dumps(head | {"recorded_at": timestamp(self.recorded_at)})[:-1] + _STATE + self.state + b"}\n"

    @classmethod
    def read(cls, line: bytes) -> "Entry":
        head, _, state = line.rstrip(b"\n").partition(_STATE)
        fields = orjson.loads(head + b"}")
        recorded_at = (datetime.datetime.fromisoformat(fields["recorded_at"]) - EPOCH) // MICROSECOND
        return cls(**fields | {"recorded_at": recorded_at, "state": state[:-1]})


@dataclass
class Pack:
    index: str
    start: str
    end: str
    seal: str
    entries: list[Entry]
    """In ledger order: the whole of the index's stream and of its cases, and the messages that may bear on it."""

    def in_period(self, entry: Entry) -> bool:
        if entry.stream.startswith("case:"):
            return entry.details["case"] in self._cases
        # A restatement that began earlier may reach into the period.
        first = "" if entry.name == "HistoryRestated" else self.start
        return entry.stream != "inbox" and first <= entry.details.get("date", "~") <= self.end

    def files(self) -> dict[str, bytes]:
        messages = [entry for entry in self.entries if entry.stream == "inbox"]
        others = [entry for entry in self.entries if entry.stream != "inbox" and not self.in_period(entry)]
        lines = (b"".join(map(Entry.line, entries)) for entries in (self.period, others, messages))
        return dict(zip(EVENT_FILES, lines, strict=True)) | {
            "levels.csv": _csv(self.levels),
            "cases.json": as_json(list(self._cases.values())),
            "rules.json": as_json(self.rules),
            "seal.txt": f"{self.seal}\n".encode(),
            SUMMARY: self._summary(len(messages)),
        }

    @cached_property
    def period(self) -> list[Entry]:
        return [entry for entry in self.entries if self.in_period(entry)]

    @cached_property
    def superseded(self) -> set[int]:
        positions, since = set(), "~"
        for entry in reversed(self.entries):
            if entry.name == "HistoryRestated":
                since = min(since, entry.details["date"])
            elif (
                entry.stream.startswith("index:")
                and entry.name not in LASTING
                and entry.details.get("date", "") >= since
            ):
                positions.add(entry.position)
        return positions

    @cached_property
    def levels(self) -> list[dict[str, Any]]:
        """Every version of every day."""
        return [
            {name: entry.details[name] for name in ("date", "pr", "tr", "ntr")}
            | {"divisor": entry.details.get("divisors", {}).get("pr"), "position": entry.position}
            | {"recorded_at": timestamp(entry.recorded_at), "superseded": entry.position in self.superseded}
            | {"back_tested": entry.details.get("back_tested", False)}
            for entry in sorted(self.period, key=lambda entry: entry.details["date"])
            if entry.name == "LevelPublished"
        ]

    @cached_property
    def rules(self) -> list[dict[str, Any]]:
        """Each set of rules that took effect by the end of the period."""
        return [
            entry.details | {"position": entry.position, "superseded": entry.position in self.superseded}
            for entry in self.entries
            if entry.stream != "inbox" and "rules" in entry.details and entry.details["date"] <= self.end
        ]

    @cached_property
    def _cases(self) -> dict[str, dict[str, Any]]:
        """Those whose first day is not after the period, unless they were settled before it."""
        cases: dict[str, dict[str, Any]] = {}
        for entry in (entry for entry in self.entries if entry.stream.startswith("case:")):
            case = cases.setdefault(
                entry.details["case"], {"opened_at": timestamp(entry.recorded_at), "status": "pending"}
            )
            case |= entry.details | (
                {"decided_at": timestamp(entry.recorded_at)} if entry.name == "CaseDecided" else {}
            )
        return {
            name: case
            for name, case in cases.items()
            if case["date"] <= self.end
            and (case["status"] == "forward" or self.start <= (case.get("published_through") or "~"))
        }

    def _summary(self, messages: int) -> bytes:
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        environment.filters["figure"] = figure
        environment.filters["fixed"] = lambda amount: f"{rounded(Decimal(amount), 2):,f}"
        template = environment.from_string((files(__package__) / SUMMARY).read_text("utf-8"))
        routine = (
            "LevelPublished",
            "DividendCredited",
            "PriceCarried",
            "SharesCounted",
            "SpinOffFollowed",
            "StandingNoted",
        )
        trail = [
            entry.details
            | {"event": entry.name, "summary": summary(entry.name, entry.details), "position": entry.position}
            | {"superseded": entry.position in self.superseded}
            for entry in self.period
            if entry.name not in routine and entry.details.get("reason") not in ("review", "launch")
        ]
        return template.render(pack=self, cases=self._cases.values(), trail=trail, messages=messages).encode()


def as_json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _csv(rows: Iterable[dict[str, Any]]) -> bytes:
    text = io.StringIO()
    columns = ("date", "pr", "tr", "ntr", "divisor", "position", "recorded_at", "superseded", "back_tested")
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | {name: str(row[name]).lower() for name in columns[-2:]} for row in rows)
    return text.getvalue().encode()
