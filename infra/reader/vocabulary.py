"""The words that vendors use, from the table beside this file."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

WORDS: dict[str, Any] = tomllib.loads((files(__package__) / "vocabulary.toml").read_text("utf-8"))
CURRENCIES = frozenset(WORDS["currencies"].split())
BLANKS = frozenset(WORDS["blanks"])
_UNIT = re.compile(r"(?i)\s*[(\[](?!.*adj).*[)\]]\W*$")
ALL_BLANKS = BLANKS.union(WORDS["vendor_blanks"])


@cache
def key(heading: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", heading).casefold() if letter.isalnum())


_UNUSED = frozenset(map(key, WORDS["unused"]))


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column with the earliest of the names. A unit in brackets after a heading is passed over."""
    exact, bare = _places(tuple(header))
    return next((places[key(name)] for name in names for places in (exact, bare) if key(name) in places), None)


@lru_cache(maxsize=8)
def _places(header: tuple[str, ...]) -> tuple[dict[str, int], dict[str, int]]:
    """Kept, as every layout asks about the same header, which may have thousands of columns."""
    backwards = list(enumerate(header))[::-1]
    return {key(name): place for place, name in backwards}, {
        key(_UNIT.sub("", name)): place for place, name in backwards
    }


def roles(header: Sequence[str], wanted: Sequence[str], given: Mapping[str, str]) -> dict[str, int]:
    """The column for each role that the header has. `given` are the user's own headings."""
    found: dict[str, int] = {}
    free = list(header)
    for role in sorted(wanted, key=lambda role: role not in given):
        for taken in found.values():
            free[taken] = ""
        if role in given and given[role] in free:
            found[role] = free.index(given[role])
        elif (place := find(free, [given[role]] if role in given else WORDS["columns"][role])) is not None:
            found[role] = place
    return found


def as_pair(text: str) -> str | None:
    """USDHKD, from USD/HKD or USDHKD=X and the like."""
    if series := re.search(WORDS["rate_series_key"], text):
        text = series["base"] + series["quote"]
    pair = re.sub(r"(?i)^FX(?=.{6})|=X$| curncy$|[ /._-]", "", WORDS["rate_series"].get(text, text)).upper()
    return pair if pair[:3] in CURRENCIES and pair[3:] in CURRENCIES else None


def is_unused(heading: str, ignored: Sequence[str]) -> bool:
    """Whether the user leaves a column out, or it is one that no message has a use for. NOTE is a ticker."""
    return key(heading) in map(key, ignored) or (
        key(heading) in _UNUSED and not (heading.isupper() and len(heading) < 6)
    )


def is_total(cells: Sequence[str]) -> bool:
    first = next((cell for cell in cells if cell.strip()), "")
    return bool(re.fullmatch(WORDS["totals"], first.strip()))
