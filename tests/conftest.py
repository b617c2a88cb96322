"""Fixtures: empty ledgers on both databases, real servers, and the real command."""

import itertools
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tiny", "tests.handlers.service.rig")

from servers import Kafka, MissingError, PostgreSQL  # noqa: E402
from tiny import Ledger  # noqa: E402

ON_BOTH_DATABASES = {
    "test_audit",
    "test_deciding",
    "test_explain",
    "test_following",
    "test_forward",
    "test_intake",
    "test_ledger",
    "test_recalculate",
    "test_recalculation",
    "test_tables",
}
"""The modules that test the store and the projections. The others test rules, which never see a database."""

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=500)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "server: needs Kafka, PostgreSQL or a browser, so `make check` leaves it out")
    for function in ("read_text", "open_text"):  # kafka-python loads its protocol with them.
        config.addinivalue_line("filterwarnings", f"ignore:{function} is deprecated:DeprecationWarning")


def pytest_generate_tests(metafunc):
    if "dialect" in metafunc.fixturenames and metafunc.module.__name__.rpartition(".")[2] in ON_BOTH_DATABASES:
        metafunc.parametrize("dialect", ["sqlite", "postgresql"])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With `--dist loadgroup`, one process runs all that needs Kafka, and so only one broker is started."""
    for item in items:
        if "kafka" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("kafka"))
        dialect = getattr(item, "callspec", None) and item.callspec.params.get("dialect")
        if dialect == "postgresql" or not {"kafka", "postgresql", "browser"}.isdisjoint(item.fixturenames):
            item.add_marker(pytest.mark.server)


def _running(kind):
    try:
        with kind() as server:
            yield server
    except MissingError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def kafka():
    yield from _running(Kafka)


@pytest.fixture(scope="session")
def postgresql():
    yield from _running(PostgreSQL)


@pytest.fixture
def new_database(postgresql):
    """Each call gives the URL of an empty PostgreSQL database."""
    made = []

    def make():
        made.append(postgresql.new_database())
        return made[-1]

    yield make
    postgresql.start()
    for url in made:
        postgresql.drop_database(url)


@pytest.fixture
def dialect():
    return "sqlite"


@pytest.fixture
def location(dialect, request, tmp_path):
    """Each call gives a place where no ledger is yet."""
    if dialect == "postgresql":
        return request.getfixturevalue("new_database")
    numbers = itertools.count(1)
    return lambda: str(tmp_path / f"ledger-{next(numbers)}.db")


@pytest.fixture
def new_ledger(location):
    made = []

    def make():
        made.append(Ledger(location()))
        return made[-1]

    yield make
    for ledger in made:
        ledger.database.close()


@pytest.fixture
def ledger(new_ledger):
    return new_ledger()


@pytest.fixture
def cli(tmp_path):
    """Runs `indexledger` in the test's folder, checks its exit code, and returns the finished process."""

    def run(*arguments, db=None, actor="olga", stdin="", code=0):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("INDEXLEDGER_")}
        environment |= {"INDEXLEDGER_ACTOR": actor} | ({"INDEXLEDGER_DB": str(db)} if db else {})
        command = [sys.executable, "-m", "indexledger", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, input=stdin, capture_output=True, encoding="utf-8", timeout=300
        )
        assert "Traceback" not in done.stderr and "a fault in indexledger" not in done.stderr, done.stderr
        assert done.returncode == code, done.stderr
        return done

    return run


def _fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped_in_ci((yield))
