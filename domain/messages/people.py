"""The names of those who act, and when two names are one person."""

import re
import unicodedata
from functools import cache

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import identifier

_REORDERING = re.compile("[\u202a-\u202e\u2066-\u2069]")
_UNSEEN_MARKS = re.compile("[\u034f\u17b4\u17b5\u180b-\u180f\u2065\ufe00-\ufe0f\ufff0-\ufff8\U000e0000-\U000e0fff]")
"""With the format characters and the fillers below, these are Unicode's default ignorable code points."""
_ODD_SPACES = re.compile(r"[^\S ]|[\u115f\u1160\u2800\u3164\uffa0]")


def persons_name(name: str) -> str:
    """An identifier that can be compared with others by how it prints."""
    if found := _REORDERING.search(identifier(name)):
        raise ValueError(f"has U+{ord(found[0]):04X}, which changes the order in which it prints; leave it out")
    if not _visible(name, ""):
        raise ValueError("prints as nothing; give a name that can be read")
    return name


def check_name(role: str, name: str) -> None:
    try:
        persons_name(name)
    except ValueError as error:
        raise InvalidError(f"the {role} {shown(name)} {error}") from None


def same_person(one: str, other: str) -> bool:
    """Whether two names print alike: as they are written, in small letters, or in capitals."""
    return one == other or any(ours == theirs for ours, theirs in zip(_looks(one), _looks(other), strict=True))


def _looks(name: str) -> list[str]:
    """One form cannot serve: Greek nu is like N as a capital and like v otherwise, which would make Dan of Dav."""
    looks: list[str] = []
    for space in (" ", ""):  # An odd space may be as wide as any, or too thin to see.
        written = _visible(name, space)
        small = unicodedata.normalize("NFKC", written).casefold()
        looks += map(_skeleton, (written, small, small.upper()))
    return looks


def _visible(name: str, space: str) -> str:
    text = _ODD_SPACES.sub(space, _UNSEEN_MARKS.sub("", name))
    return " ".join("".join(char for char in text if unicodedata.category(char) != "Cf").split())


def _skeleton(text: str) -> str:
    """As in Unicode's Technical Standard 39, and then again with full-width and other variant forms made plain."""
    text = unicodedata.normalize("NFD", text).translate(_prototypes())
    return unicodedata.normalize("NFD", unicodedata.normalize("NFKD", text).translate(_prototypes()))


@cache
def _prototypes() -> dict[int, str]:
    """The library lists each likeness both ways. Only a prototype can have several; of a pair, either will do."""
    from confusable_homoglyphs.confusables import confusables_data

    # It wraps right-to-left characters in left-to-right marks.
    alike = {key.strip("\u200e"): [it["c"].strip("\u200e") for it in found] for key, found in confusables_data.items()}
    return {
        ord(char): first
        for char, (first, *others) in alike.items()
        if len(char) == 1 and not others and (len(first) > 1 or len(alike[first]) > 1 or first < char)
    }
