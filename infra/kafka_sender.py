"""Sending records in order, where a topic may refuse one as too large."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from kafka.errors import MessageSizeTooLargeError, RecordListTooLargeError

from indexledger.infra.kafka import BATCH_BYTES, OUTPUTS, KafkaSettings, confirm
from indexledger.infra.kafka_topics import configs_of


class Outgoing(NamedTuple):
    key: str
    position: int
    value: bytes
    headers: dict[str, str]


class Sender:
    def __init__(self, settings: KafkaSettings) -> None:
        with closing(settings.admin()) as admin:
            configs = configs_of(admin, map(settings.topic, OUTPUTS)).values()
        # kafka-python 3.0 fails when it has to split a batch that a topic finds too large.
        limits = (int(config.get("max.message.bytes", BATCH_BYTES)) for config in configs)
        self._connect = partial(settings.producer, min(BATCH_BYTES, *limits))
        self._producer = self._connect()
        self._largest: dict[str, int] = {}
        """The size of the largest record that each topic has taken."""

    def close(self) -> None:
        self._producer.close(timeout=1)

    def send(self, topic: str, records: Iterable[Outgoing]) -> list[Outgoing]:
        """Returns those that were too large. No later record with the key of one is sent."""
        refused: dict[str, Outgoing] = {}
        futures: list[Any] = []
        for record in records:
            if record.key in refused:
                continue
            key, named = record.key.encode(), {"position": str(record.position)} | record.headers
            headers = [(name, text.encode()) for name, text in named.items()]
            size = len(key) + len(record.value) + sum(len(text) for _, text in headers)
            if size <= self._largest.get(topic, 0):
                futures.append(self._producer.send(topic, record.value, key, headers))
                continue
            # One that may be too large goes alone, so that nothing overtakes it.
            confirm(self._producer, futures)
            try:
                confirm(self._producer, [self._producer.send(topic, record.value, key, headers)])
                self._largest[topic] = size
            except (MessageSizeTooLargeError, RecordListTooLargeError):
                refused[record.key] = record
                # The refusal has left a gap in the producer's sequence numbers.
                self.close()
                self._producer = self._connect()
        if futures:
            confirm(self._producer, futures)
        return list(refused.values())
