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
    from indexledger._ledger import Ledger, Result

__all__ = [
    "BlockedError",
    "InvalidError",
    "Ledger",
    "LedgerError",
    "NotFoundError",
    "RefusedError",
    "Result",
    "UnavailableError",
]


def __getattr__(name: str) -> object:
    """pandas is loaded only for those who use the API, not for every command."""
    if name in ("Ledger", "Result"):
        return getattr(import_module("indexledger._ledger"), name)
    raise AttributeError(f"module 'indexledger' has no attribute {name!r}")
