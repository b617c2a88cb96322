"""Timing whole processes, in turn, so that a slow spell of the machine falls on all alike."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

LEDGER = (sys.executable, "-m", "indexledger")
# A child's peak memory starts from its parent's, so a small process stands between this one and the one measured.
_MEASURE = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{time.perf_counter() - started} {usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    mebibytes: float
    output: str


def run(*command: str | Path, one_core: bool = False) -> Run:
    # The first holds NumPy back on some machines, and the second would make a checkout compile itself at each start.
    unwanted = "OPENBLAS_", "PYTHONDONTWRITEBYTECODE", "INDEXLEDGER_"
    environment = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
    with tempfile.NamedTemporaryFile("r") as figures:
        measured = [sys.executable, "-S", "-c", _MEASURE, figures.name, *command]
        confine = _keep_to_one_core if one_core and sys.platform == "linux" else None
        done = subprocess.run(measured, capture_output=True, text=True, env=environment, preexec_fn=confine)
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
        seconds, cpu_seconds, peak = map(float, figures.read().split())
    return Run(seconds, cpu_seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stdout)


def _keep_to_one_core() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def copied(ledger: Path, copy: Path) -> Path:
    """Written through to the disk, or the next command's commit would pay for that."""
    with open(shutil.copyfile(ledger, copy), "rb+") as file:
        os.fsync(file.fileno())
    return copy


def best_of(rounds: int, contenders: Mapping[str, Callable[[], Run]]) -> dict[str, Run]:
    runs = [{name: once() for name, once in contenders.items()} for _ in range(rounds)]
    return {name: min((turn[name] for turn in runs), key=lambda one: one.seconds) for name in contenders}


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)


def against(label: str, ratio: float, target: float) -> list[str]:
    return [label, f"{ratio:.2f}", f"{target:g}", "met" if ratio <= target else "**missed**"]
