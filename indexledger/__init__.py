"""An event-sourced ledger that maintains stock indices. What this module names is the whole public API."""

# Nothing is imported until it is asked for, so that the command line starts quickly and can catch Ctrl-C at once.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from indexledger._ledger import Ledger
    from indexledger._results import Result
    from indexledger.domain.errors import (
        BlockedError,
        InvalidError,
        LedgerError,
        NotFoundError,
        RefusedError,
        UnavailableError,
    )
    from indexledger.handlers.commands.verify import Verdict
    from indexledger.projections.following import LedgerEvent

    __version__: str

__all__ = [
    "BlockedError",
    "InvalidError",
    "Ledger",
    "LedgerError",
    "LedgerEvent",
    "NotFoundError",
    "RefusedError",
    "Result",
    "UnavailableError",
    "Verdict",
]
_HOMES = {
    "Ledger": "_ledger",
    "LedgerEvent": "projections.following",
    "Result": "_results",
    "Verdict": "handlers.commands.verify",
}


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name in __all__:
        return getattr(import_module(f"indexledger.{_HOMES.get(name, 'domain.errors')}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("indexledger")
    raise AttributeError(f"module 'indexledger' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
