"""Kafka's settings, topics and clients."""

import logging
import re
import ssl
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any, Literal

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError
from pydantic import Field, FilePath, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from indexledger.domain.errors import InvalidError, NotFoundError, UnavailableError, listed
from indexledger.domain.messages.parsing import MAX_BYTES
from indexledger.infra.kafka_records import tolerate_any_header_name

INPUTS = ("corporate-actions", "reviews", "market-data", "control")
OUTPUTS = ("events", "rejected")
INTRADAY = ("ticks", "levels")
LARGEST_RECORD = MAX_BYTES + 2 * 2**20
"""Above the limit of a message, so that one just too large is rejected by the ledger, with a reason on record."""
BATCH_BYTES = 256 * 1024
TIMEOUT_MS = 10_000

# This log is listened to for the reason of a refusal, and never printed.
_connections = logging.getLogger("kafka.net.connection")
_connections.setLevel(logging.ERROR)
_connections.addHandler(logging.NullHandler())
_connections.propagate = False
tolerate_any_header_name()


class KafkaSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="INDEXLEDGER_KAFKA_", env_ignore_empty=True, frozen=True)

    servers: str = "localhost:9092"
    prefix: str = Field("indexledger", pattern=r"^[A-Za-z0-9._-]{1,200}$")
    group: str | None = None
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    ssl_cafile: FilePath | None = None
    ssl_certfile: FilePath | None = None
    ssl_keyfile: FilePath | None = None
    ssl_password: SecretStr | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    batch: int = Field(2000, ge=1, le=10_000)
    session_timeout: int = Field(20, ge=1, description="Seconds after which a silent worker's partitions move on.")
    max_poll_interval: int = Field(300, ge=1)

    @classmethod
    def load(cls, **given: Any) -> "KafkaSettings":
        try:
            settings = cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as failure:
            # The values are left out, as one may be a password in the wrong variable.
            problems = (f"INDEXLEDGER_KAFKA_{str(e['loc'][0]).upper()}: {e['msg']}" for e in failure.errors())
            raise InvalidError("; ".join(problems)) from None
        if "SASL" in settings.security_protocol and not (settings.sasl_username and settings.sasl_password):
            raise InvalidError("SASL needs INDEXLEDGER_KAFKA_SASL_USERNAME and INDEXLEDGER_KAFKA_SASL_PASSWORD")
        if settings.sasl_password and "SASL" not in settings.security_protocol:
            raise InvalidError("a SASL password needs INDEXLEDGER_KAFKA_SECURITY_PROTOCOL=SASL_SSL, or SASL_PLAINTEXT")
        if not all(re.fullmatch(r"([\w.-]+|\[[\w:.%]+\])(:\d{1,5})?", server) for server in settings._servers()):
            raise InvalidError("Kafka's servers cannot be read; write them as HOST:PORT,HOST:PORT")
        settings._tls()
        return settings

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @property
    def secrets(self) -> list[str]:
        return [secret.get_secret_value() for secret in (self.ssl_password, self.sasl_password) if secret]

    def consumer(self, **options: Any) -> KafkaConsumer:
        common = {"enable_auto_commit": False, "allow_auto_create_topics": False, "fetch_max_wait_ms": 100}
        return self._connect(KafkaConsumer, **common | options)

    def group_member(self) -> KafkaConsumer:
        member = self.consumer(
            group_id=self.group or self.prefix,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            max_poll_records=self.batch,
            session_timeout_ms=self.session_timeout * 1000,
            heartbeat_interval_ms=min(1000, self.session_timeout * 250),
            max_poll_interval_ms=self.max_poll_interval * 1000,
            metadata_max_age_ms=15_000,
        )
        # A join lasts until the session of a dead member has run out.
        _see_joins_through(member, self.session_timeout * 1000 + 3 * TIMEOUT_MS)
        return member

    def producer(self, batch_size: int = BATCH_BYTES) -> KafkaProducer:
        return self._connect(
            KafkaProducer,
            allow_auto_create_topics=False,
            max_request_size=LARGEST_RECORD,
            max_block_ms=TIMEOUT_MS,
            delivery_timeout_ms=4 * TIMEOUT_MS,
            batch_size=batch_size,
            linger_ms=5,
        )

    def admin(self) -> KafkaAdminClient:
        return self._connect(KafkaAdminClient)

    def create_topics(self, partitions: int, replicas: int | None) -> dict[str, bool]:
        """Whether each was made now. One that exists is left as it is."""
        names = [self.topic(name) for name in (*INPUTS, *OUTPUTS, *INTRADAY)]
        with closing(self.admin()) as admin:
            existing = set(admin.list_topics())
            # Inputs are kept for good, as a ledger restored from a backup reads on from where the backup ends.
            # Their partitions are merged by time, so that is the brokers' and not each sender's.
            kept = {
                self.topic(name): {"retention.ms": "-1", "message.timestamp.type": "LogAppendTime"} for name in INPUTS
            }
            # A restart finds the day's ticks by their records' times, which a sender's clock must not decide.
            kept[self.topic("ticks")] = {"message.timestamp.type": "LogAppendTime"}
            new: dict[str, dict[str, Any]] = {
                name: {
                    "num_partitions": partitions,
                    "replication_factor": replicas or -1,
                    "configs": {"max.message.bytes": str(LARGEST_RECORD)} | kept.get(name, {}),
                }
                for name in names
                if name not in existing
            }
            if new:
                # A trial tells how many replicas the brokers give by default.
                for tried in admin.create_topics(new, validate_only=True)["topics"]:
                    count = replicas or tried.get("replication_factor", 1)
                    new[tried["name"]]["configs"]["min.insync.replicas"] = str(in_sync(count))
                admin.create_topics(new, wait_for_metadata=True)
        return {name: name in new for name in names}

    def _connect(self, client: Callable[..., Any], **options: Any) -> Any:
        """The client reports a wrong password or certificate as a timeout, and gives the reason only to its log."""
        _connections.addHandler(heard := _Refusals())
        try:
            return client(**self._connection() | options)
        except KafkaTimeoutError:
            raise UnavailableError(f"cannot use Kafka at {self.servers}: {heard.reason}") from None
        finally:
            _connections.removeHandler(heard)

    def _servers(self) -> list[str]:
        return [server.strip() for server in self.servers.split(",")]

    def _tls(self) -> ssl.SSLContext | None:
        if "SSL" not in self.security_protocol:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ssl_cafile)
        except OSError:
            raise InvalidError(f"INDEXLEDGER_KAFKA_SSL_CAFILE: {self.ssl_cafile} has no PEM certificate") from None
        # With no password at all, OpenSSL would wait for one to be typed.
        password = self.ssl_password.get_secret_value() if self.ssl_password else ""
        try:
            if self.ssl_certfile:
                context.load_cert_chain(self.ssl_certfile, self.ssl_keyfile, password)
        except OSError:
            raise InvalidError(
                f"cannot use the certificate {self.ssl_certfile}; "
                "check INDEXLEDGER_KAFKA_SSL_KEYFILE and INDEXLEDGER_KAFKA_SSL_PASSWORD"
            ) from None
        return context

    def _connection(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self._servers(),
            "client_id": "indexledger",
            "bootstrap_timeout_ms": TIMEOUT_MS,
            "reconnect_backoff_max_ms": 2000,
            "security_protocol": self.security_protocol,
            "ssl_context": self._tls(),
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password and self.sasl_password.get_secret_value(),
        }


class _Refusals(logging.Handler):
    reason = "no broker answers"
    _is_known = False

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if found := re.search("(Authentication|Handshake) failed.*|Unsupported.*", text):
            self.reason, self._is_known = found[0], True
        elif "socket disconnected" in text and not self._is_known:
            self.reason = "the broker hung up; check the security protocol, the certificate, the user and the password"


def _see_joins_through(member: KafkaConsumer, patience_ms: int) -> None:
    """kafka-python 3.0 drops the answer to a join that ends between two polls, and then never reads again.

    So a poll that begins a join waits for it, whatever its own timeout.
    """
    join = member._coordinator.ensure_active_group

    def join_or_fail(timeout_ms: float | None = None) -> bool:
        if not join(timeout_ms=patience_ms):
            raise KafkaError("could not join the consumer group")
        return True

    member._coordinator.ensure_active_group = join_or_fail


def partitions_of(consumer: KafkaConsumer, topics: Iterable[str]) -> list[TopicPartition]:
    """As the brokers know them now, not as the client last heard."""
    topics = list(topics)
    if missing := set(topics) - consumer.topics():
        raise NotFoundError(f"Kafka has no topic {listed(missing)}; run `indexledger topics create`")
    return [TopicPartition(topic, number) for topic in topics for number in consumer.partitions_for_topic(topic)]


def in_sync(replicas: int) -> int:
    """How many must have a record before it is acknowledged: two if there are two, so that one can be lost."""
    return 2 if replicas > 1 else 1


def ids_of(admin: KafkaAdminClient, topics: list[str]) -> dict[str, str]:
    """Brokers before Kafka 2.8 give no ids."""
    described = admin.describe_topics(topics)
    if missing := [topic["name"] for topic in described if topic["error_code"]]:
        raise NotFoundError(f"Kafka has no topic {listed(missing)}; run `indexledger topics create`")
    return {topic["name"]: str(topic["topic_id"]) for topic in described if topic.get("topic_id")}


def named(partition: TopicPartition) -> str:
    return f"{partition.topic}/{partition.partition}"


def confirm(producer: KafkaProducer, futures: list[Any]) -> None:
    """Returns once the brokers have every record that was sent, and raises if one was lost."""
    producer.flush(timeout=6 * TIMEOUT_MS / 1000)
    for future in futures:
        future.get(timeout=1)
    futures.clear()
