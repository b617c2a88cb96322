"""Ctrl-C at any moment of start-up ends the command quietly, with exit code 130."""

import subprocess
import sys

import pytest

SCRIPT = """
import os, runpy, sys
module, how, door = sys.argv[1:]

def plainly():
    os.kill(os.getpid(), 2)
    for _ in range(10**7):
        pass

def as_another_error():
    try:
        plainly()
    except KeyboardInterrupt:
        pass
    raise ImportError("an extension failed to load")

class in_a_finaliser:
    def __del__(self):
        plainly()

class Hook:
    def find_spec(self, name, path, target=None):
        on_the_way_in = name == "indexledger.__main__" or "indexledger.handlers.cli".startswith(name)
        if name == module or (module == "the first" and not on_the_way_in):
            sys.meta_path.remove(self)
            globals()[how]()

sys.meta_path.insert(0, Hook())
sys.argv[1:] = ["status"]
if door == "module":
    runpy.run_module("indexledger", run_name="__main__")
else:
    from indexledger.handlers.cli import main
    sys.exit(main())
"""


@pytest.mark.parametrize(
    ("module", "how", "door"),
    [
        *((module, "plainly", door) for module in ("the first", "typer") for door in ("script", "module")),
        *(
            (module, how, "script")
            for module in ("indexledger.domain.errors", "indexledger.infra.store.database")
            for how in ("plainly", "as_another_error", "in_a_finaliser")
        ),
    ],
)
def test_ctrl_c_while_a_module_is_imported(module, how, door, tmp_path):
    command = [sys.executable, "-c", SCRIPT, module, how, door]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")
