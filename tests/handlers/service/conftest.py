"""Each test has topics and a database of its own, on servers that all share."""

from contextlib import closing

import pytest

from indexledger.infra.kafka import KafkaSettings

from .rig import Service


@pytest.fixture
def bare_service(kafka, postgresql, new_database, tmp_path):
    """It has no topics yet."""
    with closing(Service(kafka, new_database(), tmp_path)) as service:
        yield service
    kafka.start()
    for worker in service.workers:
        log = worker.log.read_text()
        print(f"{worker.log.name}:\n{log[-4000:]}")
        assert [word for word in (postgresql.PASSWORD, kafka.PASSWORD, kafka.KEY_PASSWORD) if word in log] == []


@pytest.fixture
def service(bare_service):
    KafkaSettings(servers=bare_service.kafka.address, prefix=bare_service.prefix).create_topics(3, 1)
    return bare_service
