"""Records that Kafka lost before the ledger read them. Until a person accepts a loss, no new day is published."""

from dataclasses import dataclass

from indexledger.domain.event import Event


@dataclass(kw_only=True)
class TopicsIdentified(Event, topic="TopicsIdentified.1"):
    ids: dict[str, str]
    """By name. A topic that is deleted and made again has another id, and its offsets mean other records."""


@dataclass(kw_only=True)
class RecordsLost(Event, topic="RecordsLost.1"):
    loss: int
    """Its number, from 1."""
    what: str


@dataclass(kw_only=True)
class LossAccepted(Event, topic="LossAccepted.1"):
    loss: int
    reason: str


def why_nothing_is_published(lost: RecordsLost) -> str:
    return (
        f"messages may be missing, as {lost.what}; send them again, and then run "
        f"`indexledger topics accept-loss {lost.loss} --reason TEXT`"
    )
