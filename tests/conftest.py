"""Fixtures: empty ledgers, and the real command."""

import itertools
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tiny")

from tiny import Ledger  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=500)
settings.load_profile("seeded")


@pytest.fixture
def location(tmp_path):
    """Each call gives a place where no ledger is yet."""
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
