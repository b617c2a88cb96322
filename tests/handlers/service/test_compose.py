"""docker-compose.yml is valid, and its commands and settings work outside containers."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from servers import Kafka, MissingError, free_port, require, until
from tiny import MON, close, flat, index

from .rig import COMMAND, Service, Worker, environment

ROOT = Path(__file__).parents[3]
TO_JSON = "import json, sys, yaml; json.dump(yaml.safe_load(sys.stdin), sys.stdout)"


def config(password, *options):
    try:
        program = require("docker-compose", "docker-compose")
    except MissingError as error:
        pytest.skip(str(error))
    command = [program, "config", *options]
    return subprocess.run(
        command, cwd=ROOT, env=environment(POSTGRES_PASSWORD=password), capture_output=True, text=True
    )


def services(password):
    if (done := config(password, "--format", "json")).stdout.startswith("{"):
        return json.loads(done.stdout)["services"]
    # Version 1 prints only YAML. It is written in Python, and its own interpreter can read that.
    done = config(password)
    assert done.returncode == 0, done.stderr
    python = shlex.split(Path(require("docker-compose", "docker-compose")).read_text().splitlines()[0][2:])
    return json.loads(subprocess.check_output([*python, "-c", TO_JSON], input=done.stdout, text=True))["services"]


def test_there_is_no_default_password_no_root_and_no_port_beyond_loopback():
    refused, found = config(""), services("chosen")
    assert refused.returncode and "choose a password" in refused.stderr
    assert [name for name in found if "healthcheck" not in found[name]] == ["topics"]
    ports = [str(port) for service in found.values() for port in service.get("ports", ())]
    assert len(ports) == 4 and all("127.0.0.1" in port for port in ports)
    assert found["kafka"]["volumes"] and found["postgres"]["volumes"]
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_its_commands_and_settings_run_outside_containers(kafka, postgresql, tmp_path):
    """Only the addresses are changed, each to a free port on loopback."""
    ports = {number: str(free_port()) for number in ("9092", "9093", "19092", "9464")} | {"5432": str(postgresql.port)}
    text = re.sub(
        r"0\.0\.0\.0|\b(kafka|postgres)(?=:\d+\b[^.])", "127.0.0.1", json.dumps(services(postgresql.PASSWORD))
    )
    found = json.loads(re.sub(rf"\b({'|'.join(ports)})\b", lambda match: ports[match[0]], text))
    database, topics, worker = found["postgres"], found["topics"], found["worker"]
    properties = {name[6:].lower().replace("_", "."): value for name, value in found["kafka"]["environment"].items()}
    assert database["environment"]["POSTGRES_USER"] == postgresql.USER
    url = postgresql.new_database(database["environment"]["POSTGRES_DB"])
    _, program, *arguments = database["healthcheck"]["test"]
    subprocess.run([postgresql.programs / program, *arguments], check=True)

    with Kafka(properties, ports["9092"]) as broker, closing(Service(broker, url, tmp_path)) as service:
        service.prefix = "indexledger"
        subprocess.run([*COMMAND, *topics["command"]], env=environment(**topics["environment"]), check=True)
        env = environment(**worker["environment"], no_proxy="127.0.0.1")
        service.workers.append(Worker([*COMMAND, *worker["command"]], env, tmp_path / "worker.log", ports["9464"]))
        check = [sys.executable, *worker["healthcheck"]["test"][2:]]
        until(lambda: subprocess.run(check, env=env, capture_output=True).returncode == 0, "the health check to pass")
        service.produce(index(), flat(MON), close(MON))
        service.wait_until_published(MON)
        assert (service.ledger.series(), service.workers[0].terminate()) == ([1000], 0)
