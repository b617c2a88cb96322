"""A number for each of many securities, such as a day's closes, held as one column of exact integers."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import compress, count, repeat
from typing import Any

import orjson

from indexledger.domain.arithmetic import EXACT, plain

MANY = 20
"""Up to this many are stored as they are sent, which is easier to read."""
PARTS = ("closes", "volumes")
"""The fields of a prices message that are quotes."""
WITHDRAWN = "withdrawn"
"""In a table, in place of a close."""

_PLAIN = re.compile(rb"(?:(?:[1-9][0-9]{0,14}+(?:\.[0-9]{1,24}+)?+|0\.0{0,9}+[1-9][0-9]{0,24}+),)*+")
_LEADING_ZEROS = re.compile(rb",0+(?=[0-9])")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_JSON_DIGITS, _JSON_LIMIT = 18, 2**63
"""orjson reads an integer beyond 64 bits as a float."""


class PlacedNames(str):
    """Names, one a line, that carry the place of each with them."""

    places: dict[str, int]


class Quotes(Mapping[str, Decimal]):
    """185.6 and 0.25 are the `units` 18560 and 25, at 2 `decimals`. Never changed.

    `securities` is one text, a name a line. It is mostly the same from day to day, so what is worked out from it is
    cached, and no work is done for each name.
    """

    __slots__ = ("_last_column", "_places", "decimals", "securities", "units")

    def __init__(self, securities: str = "", decimals: int = 0, units: Sequence[int] = ()) -> None:
        self.securities, self.decimals, self.units = securities, decimals, units
        self._last_column = securities, units
        self._places: dict[str, int] | None = None

    @classmethod
    def of(cls, texts: Mapping[str, str]) -> "Quotes":
        """From numbers that have been checked, and have no sign or exponent."""
        parts = [text.partition(".") for text in texts.values()]
        decimals = max([len(fraction) for _, _, fraction in parts], default=0)
        return cls("\n".join(texts), decimals, [int(whole + part.ljust(decimals, "0")) for whole, _, part in parts])

    @classmethod
    def if_plain(cls, securities: str, numbers: str) -> "Quotes | None":
        """From a plain number above zero for each, between commas, or else None. They are checked all at once."""
        names, text = places_in(securities), numbers.encode(errors="replace") + b","
        decimals = len(numbers[: text.index(b",")].partition(".")[2])
        if _are_alike(text, len(names), decimals):
            digits = b"," + text[:-1].translate(None, b".")
            units = orjson.loads(b"[%b]" % (_LEADING_ZEROS.sub(b",", digits) if b",0" in digits else digits)[1:])
            return cls(securities, decimals, units) if all(units) else None
        if _PLAIN.fullmatch(text) and len(cells := numbers.split(",")) == len(names):
            return cls.of(dict(zip(names, cells, strict=True)))
        return None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "Quotes":
        """The opposite of `stored`."""
        return cls(**stored) if isinstance(stored.get("units"), list) else cls.of(stored)

    @classmethod
    def merged(cls, parts: Sequence["Quotes"]) -> "Quotes":
        """A later part overrides an earlier."""
        if len(parts) == 1:
            return parts[0]
        decimals, units = max((part.decimals for part in parts), default=0), dict[str, int]()
        for part in parts:
            units.update(zip(part, map((10 ** (decimals - part.decimals)).__mul__, part.units), strict=True))
        return cls("\n".join(units), decimals, list(units.values()))

    def stored(self) -> dict[str, Any]:
        if len(self.units) <= MANY or not (sum(self.units) < _JSON_LIMIT or max(self.units) < _JSON_LIMIT):
            return self.texts()
        return {"securities": self.securities, "decimals": self.decimals, "units": self.units}

    def texts(self) -> dict[str, str]:
        return dict(zip(self, map(plain, self.amounts(self.units)), strict=True))

    def amounts(self, units: Iterable[int]) -> Iterator[Decimal]:
        return map(EXACT.scaleb, units, repeat(-self.decimals))

    def column(self, securities: str) -> Sequence[int]:
        """The units of those securities, in their order, and 0 for any that is not here."""
        last = self._last_column
        if securities != last[0]:
            places, lacking = _lookup(securities, self.securities)
            units = [*self.units, 0] if lacking else self.units
            last = self._last_column = securities, list(map(units.__getitem__, places))
        return last[1]

    def among(self, securities: Collection[str]) -> "Quotes":
        units = self.column("\n".join(securities))
        return Quotes("\n".join(compress(securities, units)), self.decimals, list(filter(None, units)))

    def lacking(self, securities: str) -> Sequence[str]:
        """Those that are not here, sorted."""
        return _lookup(securities, self.securities)[1]

    @property
    def places(self) -> dict[str, int]:
        if self._places is None:
            self._places = places_in(self.securities)
        return self._places

    def __getitem__(self, name: str) -> Decimal:
        return EXACT.scaleb(self.units[self.places[name]], -self.decimals)

    def __contains__(self, name: object) -> bool:
        return name in self.places

    def __iter__(self) -> Iterator[str]:
        return iter(self.securities.split("\n") if self.securities else ())

    def __len__(self) -> int:
        return len(self.units)

    def __repr__(self) -> str:
        return repr(self.texts())


NO_QUOTES = Quotes()


def closes_of(messages: Iterable[Mapping[str, Any]]) -> Quotes:
    """Of stored prices messages, of which a later one overrides an earlier."""
    parts = []
    for message in messages:
        parts.append(Quotes.read(message["closes"]))
        if withdrawn := set(message.get("withdrawn", ())):
            closes = Quotes.merged(parts)
            parts = [closes.among([name for name in closes if name not in withdrawn])]
    return Quotes.merged(parts)


def as_sent(message: dict[str, Any]) -> dict[str, Any]:
    """A stored message, with any columns spelt out."""
    return message | {part: Quotes.read(message[part]).texts() for part in PARTS if part in message}


@lru_cache(maxsize=16)
def places_in(securities: str) -> dict[str, int]:
    if isinstance(securities, PlacedNames):
        return securities.places
    return dict(zip(securities.split("\n"), count())) if securities else {}


@lru_cache(maxsize=16)
def _lookup(wanted: str, quoted: str) -> tuple[list[int], list[str]]:
    """Where each wanted name is among those quoted, or -1; and those that are not there."""
    known = places_in(quoted)
    places = [known.get(name, -1) for name in places_in(wanted)]
    return places, sorted(set(places_in(wanted)).difference(known)) if -1 in places else []


def _are_alike(text: bytes, numbers: int, decimals: int) -> bool:
    """Whether it is so many short numbers with so many decimals, each before a comma. Quicker than a pattern."""
    shape = text.translate(_DIGITS_TO_ZERO)
    return (
        0 < decimals < _JSON_DIGITS
        and shape.translate(None, b"0") == b".," * numbers
        and shape.count(b"0.%b," % (b"0" * decimals)) == numbers
        and b"0" * (_JSON_DIGITS - decimals + 1) + b"." not in shape
    )
