"""Real Apache Kafka and PostgreSQL, on loopback and in folders of their own, that a test may stop and start."""

import fcntl
import glob
import itertools
import os
import random
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psycopg

KAFKA_VERSION = "4.1.0"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "indexledger"
POM = f"""<project><modelVersion>4.0.0</modelVersion>
<groupId>indexledger</groupId><artifactId>test-broker</artifactId><version>1</version><dependencies>
<dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
</dependency>
<dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
</dependencies></project>"""
PATIENCE = int(os.environ.get("TEST_PATIENCE", 180))


class MissingError(Exception):
    """A program is not installed. The text says how to get it."""


def require(program, package):
    if not (path := shutil.which(program)):
        raise MissingError(f"{program} is not installed; on Debian, run `apt-get install {package}`")
    return path


def until(condition, what, patience=PATIENCE):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.1)
    return value


_given_out = set()


def free_port():
    """From below the range that clients draw on, so that it stays free while its server restarts."""
    while True:
        port = random.SystemRandom().randrange(20000, 32000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            if port not in _given_out:
                _given_out.add(port)
                return port


def _run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")


def kafka_jars():
    jars = CACHE / f"kafka-{KAFKA_VERSION}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with open(CACHE / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            maven = require("mvn", "maven")
            with tempfile.TemporaryDirectory(dir=CACHE) as folder:
                Path(folder, "pom.xml").write_text(POM)
                _run(maven, "-B", "-q", "dependency:copy-dependencies", "-DoutputDirectory=jars", cwd=folder)
                Path(folder, "jars").rename(jars)
    return jars


class Server:
    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix=f"indexledger-{type(self).__name__.lower()}-"))
        try:
            self.prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def restart(self):
        self.stop()
        self.start()


class Kafka(Server):
    """One node in KRaft mode. Its second listener asks for TLS, a client certificate and SASL."""

    USER, PASSWORD, KEY_PASSWORD = "ledger", "right-sasl-secret", "right-key-secret"

    def __init__(self, properties=None, port=None):
        """`properties` take the place of all the usual ones, and must have a plain listener on `port`."""
        self.java = [require("java", "default-jre-headless"), "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        self.java += ["-cp", f"{kafka_jars()}/*"]
        self.properties, self.process = properties, None
        self.address, self.secure_address = f"127.0.0.1:{port or free_port()}", f"127.0.0.1:{free_port()}"

    def prepare(self):
        properties = (self.properties or self._usual_properties()) | {"log.dirs": self.folder / "data"}
        self.config = self.folder / "server.properties"
        self.config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        user = f"SCRAM-SHA-512=[name={self.USER},password={self.PASSWORD}]"
        _run(*self.java, "kafka.tools.StorageTool", "format", "-t", "A" * 21 + "g", "-c", self.config, "-S", user)

    def _usual_properties(self):
        self.certificate, self.key = self.folder / "certificate.pem", self.folder / "locked-key.pem"
        openssl, key, both = require("openssl", "openssl"), self.folder / "key.pem", self.folder / "both.pem"
        name = "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"
        _run(openssl, "req", "-x509", "-newkey", "rsa:2048", "-nodes", *name, "-keyout", key, "-out", self.certificate)
        _run(openssl, "pkey", "-in", key, "-aes256", "-passout", f"pass:{self.KEY_PASSWORD}", "-out", self.key)
        both.write_text(key.read_text() + self.certificate.read_text())
        controller, module = f"127.0.0.1:{free_port()}", "org.apache.kafka.common.security"
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.address},SASL_SSL://{self.secure_address},CONTROLLER://{controller}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            # A killed broker may register again only when its last session has run out.
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "log.cleaner.backoff.ms": 500,
            "log.cleaner.dedupe.buffer.size": 2**22,
            "log.initial.task.delay.ms": 1000,
            "log.index.size.max.bytes": 2**16,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": both,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.certificate,
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
            "listener.name.sasl_ssl.ssl.client.auth": "required",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                f'{module}.plain.PlainLoginModule required user_{self.USER}="{self.PASSWORD}";'
            ),
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{module}.scram.ScramLoginModule required;",
        }

    def start(self):
        if self.process:
            return
        log = self.folder / "log"
        with log.open("w") as output:
            self.process = subprocess.Popen([*self.java, "kafka.Kafka", self.config], stdout=output, stderr=output)

        def started():
            if self.process.poll() is not None:
                raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-3000:]}")
            return "Kafka Server started" in log.read_text()

        until(started, "Kafka to start")

    def stop(self):
        """As in a crash."""
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None


class PostgreSQL(Server):
    """It asks for a password, and sorts text as English does, which is not as SQLite does."""

    USER, PASSWORD = "indexledger", "right-database-secret"

    def __init__(self):
        debian = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"))
        self.programs = Path(debian[-1] if debian else require("initdb", "postgresql")).resolve().parent
        self.port, self.running, self._numbers = free_port(), False, itertools.count(1)

    def prepare(self):
        (self.folder / "password").write_text(self.PASSWORD)
        if os.geteuid() == 0:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, "nobody")
        english = "--locale=C", "--locale-provider=icu", "--icu-locale=en-US"
        self._run("initdb", "-N", "-E", "UTF8", *english, "-U", self.USER, "-A", "scram-sha-256", "--pwfile=password")
        with (self.folder / "data" / "postgresql.conf").open("a") as config:
            # What is not synced is lost only if the machine stops, not if the server does.
            config.write(f"listen_addresses='127.0.0.1'\nport={self.port}\nunix_socket_directories=''\nfsync=off\n")

    def start(self):
        if not self.running:
            self.running = True
            self._run("pg_ctl", "start", "-l", "log", "-t", PATIENCE)

    def stop(self):
        """As in a crash."""
        if self.running and (self.folder / "data" / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "-m", "immediate")
        self.running = False

    def url(self, name):
        return f"postgresql://{self.USER}:{self.PASSWORD}@127.0.0.1:{self.port}/{name}"

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, name=None):
        name = name or f"ledger_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def drop_database(self, url):
        self.execute(f"DROP DATABASE IF EXISTS {url.rpartition('/')[2]} WITH (FORCE)")

    def _run(self, program, *arguments):
        user = ["runuser", "-u", "nobody", "--"] if os.geteuid() == 0 else []
        _run(*user, self.programs / program, "-D", "data", *arguments, cwd=self.folder)
