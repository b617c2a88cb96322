"""Checking the settings of topics, which others may have made."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType

from indexledger.infra.kafka import INPUTS, LARGEST_RECORD, OUTPUTS, KafkaSettings, in_sync


def configs_of(admin: KafkaAdminClient, topics: Iterable[str]) -> dict[str, dict[str, str]]:
    """A topic has none if it is missing, or if this user may not see them."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in topics]
    described = admin.describe_configs(resources, config_filter="all")["topic"]
    return {topic: {key: one["value"] for key, one in config.items()} for topic, config in described.items()}


def warnings_about(settings: KafkaSettings) -> list[str]:
    """The settings of the service's topics under which records can be lost or refused."""
    names = {settings.topic(name): name for name in (*INPUTS, *OUTPUTS)}
    with closing(settings.admin()) as admin:
        topics = admin.describe_topics(list(names))
        configs = configs_of(admin, names)
    replicas = {one["name"]: max((len(p["replica_nodes"]) for p in one["partitions"]), default=1) for one in topics}
    return [
        f"{topic} {risk}"
        for topic, name in names.items()
        for risk in risks(configs[topic], replicas[topic], name in INPUTS)
    ]


def risks(config: Mapping[str, str], replicas: int, is_input: bool) -> Iterator[str]:
    if not config:
        yield "does not show its settings to this user, so its retention was not checked"
        return
    policy = config.get("cleanup.policy", "delete")
    for limit in ("retention.ms", "retention.bytes"):
        if is_input and "delete" in policy and int(config.get(limit, -1)) >= 0:
            yield f"forgets records, as its {limit} is {config[limit]}; set it to -1"
    if "compact" in policy:
        yield "forgets all but the last record of each key, whatever its retention; set its cleanup.policy to delete"
    if (largest := int(config.get("max.message.bytes", LARGEST_RECORD))) < LARGEST_RECORD:
        yield f"refuses records over {largest} bytes; set its max.message.bytes to {LARGEST_RECORD}"
    if int(config.get("min.insync.replicas", 1)) < in_sync(replicas):
        yield f"can lose acknowledged records with one broker; set its min.insync.replicas to {in_sync(replicas)}"
