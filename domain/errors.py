"""The errors that a user can meet, and the words that go into them."""

import json
from collections.abc import Iterable
from difflib import get_close_matches


class LedgerError(Exception):
    """Something that the user can put right. Its text names the place and the cause."""


class NotFoundError(LedgerError):
    """No such ledger, file, index, day or case."""


class InvalidError(LedgerError):
    """A message, file or argument cannot be read."""


class RefusedError(LedgerError):
    """A request that is understood, and not allowed."""


class BlockedError(LedgerError):
    """A day of an index cannot be calculated from the facts at hand."""


class UnavailableError(LedgerError):
    """The database cannot be used at the moment."""


def shown(value: object, limit: int = 60) -> str:
    """A user's value, quoted and short enough for one line."""
    if isinstance(value, str):
        cut = value if len(value) <= limit else value[:limit] + "..."
        return json.dumps(cut, ensure_ascii=not cut.isprintable())
    if isinstance(value, dict | list):
        return "{...}" if isinstance(value, dict) else "[...]"
    text = json.dumps(value) if value is None or isinstance(value, bool) else str(value)
    return text if len(text) <= limit else text[:limit] + "..."


def listed(names: Iterable[str], limit: int = 8) -> str:
    """The first few names in order, and how many more there are."""
    ordered = sorted(names)
    more = f" and {len(ordered) - limit} more" if len(ordered) > limit else ""
    return ", ".join(ordered[:limit]) + more


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error about an unknown word: the nearest known one, or else the choice."""
    choices = {name.lower(): name for name in known}
    if nearest := get_close_matches(word[:100].lower(), choices, n=1):
        return f"; did you mean {shown(choices[nearest[0]])}?"
    return f"; the choice is {listed(choices.values(), 20)}" if choices else ""


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
