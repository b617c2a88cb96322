"""A misspelt filter is refused, as it would read as "there are none"."""

from collections.abc import Collection

from indexledger.domain.errors import InvalidError, shown, suggestion


class UnknownFilterError(InvalidError):
    """No row could have this value."""


def among(parameter: str, value: str | None, known: Collection[str]) -> None:
    if value is not None and value not in known:
        raise UnknownFilterError(f"{parameter} {shown(value)} is not known" + suggestion(value, known))
