"""TLS, SASL, and settings that are wrong."""

import pytest
from tiny import MON, close, flat, index


@pytest.fixture
def secure(kafka):
    return {
        "servers": kafka.secure_address,
        "security_protocol": "SASL_SSL",
        "ssl_cafile": kafka.certificate,
        "ssl_certfile": kafka.certificate,
        "ssl_keyfile": kafka.key,
        "ssl_password": kafka.KEY_PASSWORD,
        "sasl_username": kafka.USER,
        "sasl_password": kafka.PASSWORD,
    }


def test_every_command_works_over_tls_with_sasl(bare_service, secure):
    service = bare_service
    service.run("topics", "create", **secure)
    service.start(**secure, sasl_mechanism="SCRAM-SHA-512")
    service.produce(index(), flat(MON), close(MON), **secure)
    service.wait_until_published(MON)
    assert service.records("events", len)[0].key == b"X"


def test_a_refused_login_says_why_and_shows_no_password(service, secure):
    wrong = secure | {"sasl_password": "wrong-secret"}
    worker, untrusting = service.start(**wrong), service.start(**secure | {"ssl_cafile": ""})
    printed = service.run("topics", "create", code=1, **wrong)
    assert "password" in printed
    assert "password" in worker.says("cannot use Kafka")["problem"]
    assert "certificate verify failed" in untrusting.says("cannot use Kafka")["problem"]
    status, body = worker.get("/health")
    locked = service.run("topics", "create", code=1, **secure | {"ssl_password": "wrong-secret"})
    assert "INDEXLEDGER_KAFKA_SSL_PASSWORD" in locked
    assert status == 503 and "wrong-secret" not in printed + body + locked + worker.log.read_text()


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"security_protocol": "a-secret"}, "INDEXLEDGER_KAFKA_SECURITY_PROTOCOL"),
        ({"security_protocol": "SASL_SSL"}, "INDEXLEDGER_KAFKA_SASL_PASSWORD"),
        ({"sasl_password": "a-secret"}, "INDEXLEDGER_KAFKA_SECURITY_PROTOCOL"),
        ({"servers": "ledger:a-secret@127.0.0.1:1"}, "HOST:PORT"),
        ({"servers": "127.0.0.1:port"}, "HOST:PORT"),
    ],
)
def test_a_worker_with_settings_that_can_never_work_does_not_start(bare_service, settings, complaint):
    printed = bare_service.run("consume", code=1, **settings)
    assert complaint in printed and "a-secret" not in printed


def test_a_worker_with_a_bad_name_does_not_start(bare_service):
    assert "the actor" in bare_service.run("consume", "--actor", "x" * 300, code=1)
