"""Records and topics as other programs make them."""

import json

import pytest
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from servers import until
from tiny import MON, TUE, close, flat, index, prices, review

from indexledger.infra.kafka import LARGEST_RECORD, KafkaSettings
from indexledger.infra.kafka_records import unframed
from indexledger.infra.kafka_topics import risks, warnings_about


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


@pytest.mark.parametrize("compression", [0, 1])
def test_a_header_name_that_is_not_utf8_is_read_past(compression):
    builder = DefaultRecordBatchBuilder(2, compression, False, -1, -1, -1, 2**20)
    for offset, name in enumerate(["a", Latin1("größe"), "é"]):
        builder.append(offset, 0, b"key", b"\xff" * 500, [(name, b"1"), ("actor", b"desk")])
    records = list(DefaultRecordBatch(builder.build()))
    assert [record.headers[0][0] for record in records] == ["a", "gr\ufffd\ufffde", "é"]
    assert {(record.value, record.headers[1]) for record in records} == {(b"\xff" * 500, ("actor", b"desk"))}


@pytest.mark.parametrize("schema", [1, 10, 123, 200, 2**31 - 1])
def test_the_framing_of_a_schema_registry_is_dropped_from_json_alone(schema):
    frame = b"\0" + schema.to_bytes(4, "big")
    assert unframed(frame + b'{"a": 1}') == unframed(b'{"a": 1}') == b'{"a": 1}'
    assert unframed(frame + b"\x06ASH") == frame + b"\x06ASH"


@pytest.mark.parametrize(
    ("config", "replicas", "is_input", "named"),
    [
        ({}, 1, True, []),
        ({"retention.ms": "3600000"}, 1, True, ["retention.ms"]),
        ({"retention.ms": "3600000"}, 1, False, []),
        ({"retention.bytes": "0"}, 1, True, ["retention.bytes"]),
        ({"cleanup.policy": "compact"}, 1, True, ["cleanup.policy"]),
        ({"max.message.bytes": "1048588"}, 1, False, ["max.message.bytes"]),
        ({}, 3, True, ["min.insync.replicas"]),
        ({"min.insync.replicas": "2"}, 3, True, []),
    ],
)
def test_a_setting_that_risks_records_is_named(config, replicas, is_input, named):
    found = risks({"retention.ms": "-1"} | config, replicas, is_input)
    assert all(name in risk for name, risk in zip(named, found, strict=True))


def test_an_event_too_large_holds_up_only_its_own_index_and_only_until_it_fits(bare_service):
    service, names = bare_service, [f"XX{number:010}" for number in range(400)]
    settings, topic = KafkaSettings(servers=service.kafka.address, prefix=service.prefix), service.topic("events")
    with service.admin() as admin:
        small = {"num_partitions": 1, "configs": {"max.message.bytes": "4000"}}
        admin.create_topics({topic: small, service.topic("rejected"): small}, wait_for_metadata=True)
    settings.create_topics(1, None)
    assert [warning.split()[0] for warning in warnings_about(settings)] == [topic, service.topic("rejected")]
    wide = [prices(day, f"wide-{day}", **dict.fromkeys(names, 10)) for day in (MON, TUE)]
    narrow = [index(f"N{number}") for number in range(12)]
    even = review(TUE, "A", weights=dict.fromkeys(names, "0.0025"))
    service.ledger.send(
        index("A", shares=dict.fromkeys(names, 1) | {names[0]: 9}), even, narrow, wide, flat(MON, TUE), close(TUE)
    )
    service.ledger.offer("x" * 5000)
    worker = service.start()
    refused = worker.says("an event is too large")
    until(lambda: topic in worker.get("/health")[1], "the health check to name the topic")
    indices = ["A", *(one["index"] for one in narrow)]
    everything = dict(sorted((one["position"], name) for name in indices for one in service.ledger.events(index=name)))
    late = [at for at, name in everything.items() if name == "A" and at >= refused["position"]]
    early = [at for at in everything if at not in late]

    def sent(count):
        return [json.loads(one.value)["position"] for one in service.records("events", lambda all: len(all) >= count)]

    assert len(late) > 1 and sent(len(early)) == early
    assert [json.loads(record.value)["message"] for record in service.records("rejected", bool)] == [""]
    with service.admin() as admin:
        admin.alter_configs(
            [ConfigResource(ConfigResourceType.TOPIC, topic, {"max.message.bytes": str(LARGEST_RECORD)})]
        )
    assert sent(len(everything)) == early + late
    worker.wait_until_healthy()
