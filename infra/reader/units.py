"""What a heading or a title says of the unit that amounts are in."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from indexledger.domain.messages.field_types import SUBUNITS
from indexledger.infra.reader.vocabulary import CURRENCIES, WORDS

_UNITS = WORDS["units"]
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]|【.*?】")
_ONE = Decimal(1)


@dataclass(frozen=True)
class Unit:
    name: str
    """The heading without its unit: "Dividend", of "Dividend (pence)"."""
    factor: Decimal = _ONE
    """What a cell is multiplied by: 1000 for thousands, and 0.01 for "per 100". A subunit is no part of it."""
    parts: Decimal = _ONE
    """How many of the subunit make a whole: 100 for pence or cents, and 1 if no subunit is named."""
    currency: str | None = None
    """The currency that is named, as GBX for pence. Bare cents name none."""
    vague: bool = False
    """A unit of no fixed size is named, such as lots, so the user must give the factor."""

    @property
    def in_wholes(self) -> Decimal:
        """The factor that gives pounds for pence, and dollars for cents."""
        return self.factor / self.parts

    @property
    def is_plain(self) -> bool:
        return self.factor == self.parts == 1 and not self.vague


@lru_cache(maxsize=2**16)  # Each layout asks about every heading, and a wide table has thousands.
def of_heading(heading: str) -> Unit:
    """From "Volume ('000)", "shares_millions", "Close (GBp)", "成交量(手)" or "每10股派息"."""
    text = unicodedata.normalize("NFKC", heading).replace("_", " ").replace("\u2019", "'")
    text = re.sub(r"\bT(EUR|CHF|USD)\b", r"\1 thousands", re.sub(r"\bx ?([$£€]) ?(?=1)", r"\1 x", text))
    # A letter such as "m" or "p" is a unit only in brackets, or after a currency.
    text = _BRACKETS.sub(lambda found: _spelt_out(found[0]), text)
    text = re.sub(_UNITS["after_currency"], lambda found: f"{found[1]} {_spelt_out(found[2])}", text)
    text = re.sub(r"^\s*1[,.]?000 (?=[A-Z]{3}\s*$)", "thousands ", text)
    text = re.sub(r"(?<=\w) p$", " pence", text)
    factor, parts, currency = _ONE, _ONE, None
    if per := re.search(_UNITS["per"], text):
        count = next(filter(None, per.groups()))
        factor /= Decimal(_UNITS["numerals"].get(count.casefold()) or count.replace(",", ""))
        text = text.replace(per[0], " ")
    for size, words in _UNITS["multiples"].items():
        text, found = re.subn(words, " ", text)
        factor *= Decimal(size) if found else 1
    for code, words in _UNITS["subunits"].items():
        text, found = re.subn(words, " ", text)
        if found and parts == 1:
            parts, currency = (SUBUNITS[code][1], code) if code in SUBUNITS else (Decimal(100), None)
    text, vague = re.subn(_UNITS["vague"], " ", text)
    if not currency and (codes := [word for word in re.findall("[A-Za-z]+", text) if word in CURRENCIES]):
        currency = codes[0] if len(codes) == 1 and parts == 1 else None
        text = re.sub(rf"\b{codes[0]}\b", " ", text) if len(codes) == 1 and text.strip() != codes[0] else text
    name = re.sub(_UNITS["left_over"], "", " ".join(_BRACKETS.sub(" ", text).split()))
    return Unit(name, factor, parts, currency, bool(vague) and factor == 1)


def of_title(title: str, about: str) -> Unit:
    """What a line such as "Prices in pence; volume in thousands" says of `about`: price, volume, shares or dividend.

    A clause that names nothing, as "All figures in pence", gives its subunit to money and its multiple to counts.
    """
    for clause in _clauses(title):
        named = {kind for kind, words in _UNITS["about"].items() if re.search(words, clause)}
        if not (unit := _stated(clause, about if about in named else None)):
            continue
        is_count = about in ("volume", "shares")
        is_money = unit.parts != 1 or unit.currency or re.search(_UNITS["money"], clause)
        fits = not is_money if is_count else unit.parts != 1 or (bool(is_money) and about in named)
        if (about in named and (fits or len(named) == 1)) or (fits and not named):
            return unit
    return Unit("")


def of_all_money(title: str) -> Unit:
    """A multiple of money that does not say which amounts it is for, as "单位:千元" does not."""
    for clause in _clauses(title) if not re.search(r"(?i)\bexcept\b.*per.share", title) else ():
        unit, is_named = _stated(clause, None), any(re.search(words, clause) for words in _UNITS["about"].values())
        if unit and not is_named and (unit.currency or re.search(_UNITS["money"], clause)):
            return unit
    return Unit("")


def by_habit(header: Sequence[str], heading: str) -> Unit:
    """The unit that a vendor, known by its headings, leaves unsaid."""
    habits = (habit["units"] for habit in _UNITS["habits"] if set(habit["headings"]).issubset(header))
    return of_heading(next((said[heading] for said in habits if heading in said), ""))


def _clauses(title: str) -> list[str]:
    return re.split(_UNITS["clauses"], unicodedata.normalize("NFKC", title).replace("、", ";单位:"))


def _stated(clause: str, about: str | None) -> Unit | None:
    """Names such as 万向钱潮, "Thousand Oaks" and "Volvo (B)" state no unit, so a multiple must stand by itself."""
    brackets = [part for part in _BRACKETS.findall(clause) if about or not re.fullmatch(r".[A-Z].", part)]
    rest = _BRACKETS.sub(" ", re.sub(_UNITS["about"][about], " ", clause) if about else clause)
    if not re.search(_UNITS["before"], rest):
        rest = re.sub(_UNITS["also_names"], "name", rest)
    pieces = [(part, part[1:-1]) for part in brackets]
    pieces += [(part, part) for part in (re.split(_UNITS["before"], rest)[-1], rest)]
    for text, inner in pieces:
        unit = of_heading(text)
        beside = of_heading(inner).name.replace(unit.currency or "", "")
        if not unit.is_plain and (unit.parts != 1 or re.fullmatch(_UNITS["beside"], beside)):
            return unit
    return None


def _spelt_out(text: str) -> str:
    return re.sub(r"(?<![A-Za-z0-9/&])[A-Za-z]+(?![A-Za-z0-9/&])", lambda word: _long(word[0]), text)


def _long(word: str) -> str:
    return str(_UNITS["short"].get(word.casefold(), word))
