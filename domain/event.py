"""What every stored event has: a topic that names it for good."""

from typing import ClassVar

Cause = tuple[str, int]
"""A message's id and revision."""

TOPICS: dict[str, type["Event"]] = {}


class Event:
    """Anything that is stored. Its topic is its stored name and schema version, and never changes."""

    TOPIC: ClassVar[str]
    NAME: ClassVar[str]

    def __init_subclass__(cls, topic: str | None = None) -> None:
        if topic:
            cls.TOPIC, cls.NAME = topic, topic.partition(".")[0]
            TOPICS[topic] = cls
