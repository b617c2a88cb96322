"""An event-sourced ledger that maintains stock indices. What this module names is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from indexledger.domain.errors import (
    BlockedError,
    InvalidError,
    LedgerError,
    NotFoundError,
    RefusedError,
    UnavailableError,
)

if TYPE_CHECKING:
    from indexledger._ledger import Ledger
    from indexledger._results import Result
    from indexledger.handlers.commands.verify import Verdict

    __version__: str

__all__ = [
    "BlockedError",
    "InvalidError",
    "Ledger",
    "LedgerError",
    "NotFoundError",
    "RefusedError",
    "Result",
    "UnavailableError",
    "Verdict",
]
_HOMES = {"Ledger": "_ledger", "Result": "_results", "Verdict": "handlers.commands.verify"}


def __getattr__(name: str) -> object:
    """pandas and the package's metadata are loaded only for those who ask, not for every command."""
    if name in _HOMES:
        return getattr(import_module(f"indexledger.{_HOMES[name]}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("indexledger")
    raise AttributeError(f"module 'indexledger' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
