"""Between submissions and Kafka records."""

import re
import uuid
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import orjson

from indexledger.domain.errors import shown
from indexledger.domain.messages.corporate_actions import ACTIONS, Action
from indexledger.domain.messages.delivery import Postmark
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.indices import Acknowledgement, IndexMessage
from indexledger.domain.messages.market_data import Security
from indexledger.domain.messages.parsing import MAX_BYTES, Submission, submission
from indexledger.domain.messages.people import persons_name
from indexledger.domain.messages.sending_order import Received
from indexledger.handlers.commands.receipt import Receipt
from indexledger.infra.kafka import KafkaSettings, confirm
from indexledger.infra.kafka_records import unframed

NO_ACTOR = "kafka"
"""The sender of a record with no `actor` header."""
NOT_JSON = "it seems framed for a schema registry, but no JSON follows; Avro and Protobuf are not read"
UNCONFIRMED = 2000


def from_record(record: Any) -> Received:
    headers = {name: (value or b"").decode(errors="replace") for name, value in record.headers or ()}
    postmark = Postmark(partition=f"{record.topic}/{record.partition}", offset=record.offset, time=record.timestamp)
    if found := re.fullmatch(r"([0-9a-f]{32}) ([0-9]{1,15})( last)?", headers.get("indexledger-parcel", "")):
        postmark.parcel, postmark.number, postmark.is_last = found[1], int(found[2]), bool(found[3])
    return Received(postmark, _submission(record, headers), headers.get("indexledger-command", ""))


def _submission(record: Any, headers: dict[str, str]) -> Submission:
    origin, raw = f"{record.topic}, partition {record.partition}, offset {record.offset}", unframed(record.value)
    origin += f" ({headers['origin'][:300]})" if "origin" in headers else ""
    try:
        actor = persons_name(headers.get("actor", NO_ACTOR))
        if "\N{REPLACEMENT CHARACTER}" in actor:
            raise ValueError("is not UTF-8")
    except ValueError as error:
        return Submission(origin, raw, reason=f"the actor header {shown(headers['actor'])} {error}", actor=NO_ACTOR)
    problem = headers.get("indexledger-problem") or (NOT_JSON if raw.startswith(b"\0\0") else None)
    item = Submission(origin, raw, reason=problem[:2000]) if problem else submission(origin, raw)
    row = headers.get("indexledger-row", "").split()
    item.actor, item.row, item.by_content, item.revise = actor, bool(row), "content" in row, "revise" in row
    return item


def produce(settings: KafkaSettings, submissions: Iterable[Submission], actor: str, *, revise: bool = False) -> Receipt:
    """A bad message is sent too, with its reason, so that the ledger keeps it as `ingest` would."""
    receipt, producer = Receipt(), settings.producer()
    futures: list[Any] = []
    command = {"indexledger-command": uuid.uuid4().hex} if revise else {}
    try:
        for item, parcel, is_last in _in_parcels(submissions):
            headers = {"actor": actor, "origin": item.origin, "indexledger-parcel": parcel} | command
            message = item.message if item.stored else None
            if message:
                receipt.accepted += 1
                value = item.raw if item.raw.startswith(b"{") else orjson.dumps(message.as_json())
            else:
                receipt.reject(item.origin, item.reason)
                value, headers["indexledger-problem"] = item.raw[:MAX_BYTES], item.reason
            if item.row:
                headers["indexledger-row"] = ("content" if item.by_content else "name") + " revise" * revise
            # The rest of a parcel must be in Kafka by the time a worker can read its last record.
            if is_last or len(futures) >= UNCONFIRMED:
                confirm(producer, futures)
            topic, key = _address(message)
            encoded = [(name, text.encode(errors="replace")) for name, text in headers.items()]
            futures.append(producer.send(settings.topic(topic), value, key.encode(), encoded))
            if is_last:  # Or the next parcel could overtake it.
                confirm(producer, futures)
    finally:
        producer.close(timeout=1)
    return receipt


def _in_parcels(submissions: Iterable[Submission]) -> Iterator[tuple[Submission, str, bool]]:
    """Each with its parcel header, and whether it ends the parcel. As in `ingest`, a close or the last message does."""
    parcel, end = uuid.uuid4().hex, Submission("")
    for number, (item, following) in enumerate(pairwise(chain(submissions, [end]))):
        is_last = item.type == "close" or following is end
        yield item, f"{parcel} {number}" + " last" * is_last, is_last
        if is_last:
            parcel = uuid.uuid4().hex


def _address(message: Message | None) -> tuple[str, str]:
    """The topic, and a key that keeps in order those messages of which the later replaces the earlier."""
    if message is None:
        return "control", ""
    if message.type in ("close", "closure", "session"):
        return "control", message.type
    if message.type in ("methodology", "index", "derived", "amendment", "calendar"):
        # Each is checked on arrival against those before it, so none may overtake another.
        return "reviews", "definitions"
    if isinstance(message, Acknowledgement):
        # It covers what comes before it, so it must keep its place among the day's prices.
        return "market-data", str(message.date)
    if isinstance(message, IndexMessage):
        return "reviews", message.index
    if isinstance(message, Action | Security):
        return "corporate-actions" if message.type in ACTIONS else "market-data", message.security
    if message.type in ACTIONS:
        return "corporate-actions", message.id
    return ("market-data", str(message.date)) if hasattr(message, "date") else ("reviews", message.id)
