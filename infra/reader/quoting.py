"""What a heading, a title or a cell says of how an exchange rate is quoted."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from indexledger.infra.reader.vocabulary import CURRENCIES, WORDS, as_pair

RATES = WORDS["rates"]
_CODES = CURRENCIES.union(RATES["codes"].split())
_NAMES = {code: re.compile(f"(?i:{about['names']})") for code, about in RATES["currencies"].items()}
_MANY = rf"(?<![\d.,])10?[,.' ]?000(?![\d]|[.,]\d)|(?<![\d.,])100?(?![\d]|[.,]\d)|{'|'.join(RATES['many'].values())}"
_AMOUNT = rf"(?i:{_MANY})|(?<![\d.,])1(?![\d]|[.,]\d)"
_CURRENCY = "|".join([*sorted(_CODES), *(name.pattern for name in _NAMES.values())])
_MENTION = re.compile(
    rf"(?:(?P<before>{_AMOUNT}) ?(?i:units? of )?)?(?<![A-Za-z])(?P<name>{_CURRENCY})(?![A-Za-z])"
    rf"(?:[ _]?(?P<after>{_AMOUNT})(?![:A-Za-z]| ?(?i:month|week|year)))?"
)
_PER_MANY = re.compile("(?i)" + RATES["per_many"].replace("#", _MANY))
_JOINED = re.compile(r"(?<![A-Za-z])[A-Z]{6}(?![A-Za-z])")
_BEFORE = {side: re.compile(rf"(?i)(?:{RATES[f'before_{side}']})[\s:.…]*$") for side in ("base", "quote")}


@dataclass(frozen=True)
class Quoting:
    """A rate is so many of `quote` for `per` units of `base`. Each is None where the text does not say."""

    currencies: tuple[str, ...] = ()
    base: str | None = None
    quote: str | None = None
    per: int | None = None
    bare: bool = False
    """Whether the text is about nothing else, as "100 yen" is and "Dollar Tree" is not."""

    @property
    def pair(self) -> str | None:
        return self.base + self.quote if self.base and self.quote else None

    def completed(self, other: "Quoting") -> "Quoting":
        """With what the other adds, unless that is about other currencies."""
        currencies = tuple(dict.fromkeys(self.currencies + other.currencies))
        if len(currencies) > 2:
            return self
        base, quote = (self.base, self.quote) if self.base or self.quote else (other.base, other.quote)
        if len(currencies) == 2 and (base or quote):
            rest = currencies[currencies[0] in (base, quote)]
            base, quote = base or rest, quote or rest
        return Quoting(currencies, base, quote, self.per or other.per, self.bare or other.bare)


def of_pair(pair: str) -> Quoting:
    return Quoting((pair[:3], pair[3:]), pair[:3], pair[3:], bare=True)


def together(texts: Iterable[str]) -> Quoting:
    """Where they disagree, the earliest stands."""
    found = Quoting()
    for text in texts:
        found = found.completed(quoting(text))
    return found


@lru_cache(maxsize=4096)
def quoting(text: str) -> Quoting:
    if pair := as_pair(text):
        # The Fed gives the pound a multiplier that its figures do not have.
        return replace(of_pair(pair), per=1 if text in WORDS["rate_series"] else None)
    text = _spaced(text)
    mentions = list(_MENTION.finditer(text))
    currencies = tuple(dict.fromkeys(map(_code, mentions)))
    if len(currencies) > 2:
        return Quoting(currencies)
    base = quote = None
    per = _number(many[0]) if (many := _PER_MANY.search(text)) else None
    for mention in mentions:
        lead = text[: mention.start()]
        if amount := mention["before"] or mention["after"]:
            base, per = _code(mention), _number(amount)
        elif _BEFORE["base"].search(lead):
            base = base or _code(mention)
        elif _BEFORE["quote"].search(lead):
            quote = quote or _code(mention)
    if len(currencies) == 2 and not (base or quote):
        one, other = mentions[:2]
        base = currencies[0] if _is_pair(text[one.start() : other.end()]) else None
    elif len(currencies) == 1 and many and not (base or quote):
        # "CHF per 100 units" names the quote, but "JPY (per 100)" the base.
        is_quote = re.match(r"(?i) ?(/|per ).*[^\W\d]", text[mentions[0].end() :].replace("per ", "/"))
        is_quote = is_quote or re.search(f"(?i){RATES['foreign']}", text)
        base, quote = (None, currencies[0]) if is_quote else (currencies[0], None)
    rest = re.sub(r"(?i)\b(per|units?)\b|每", "", _PER_MANY.sub("", _MENTION.sub("", text)))
    bare = bool(mentions) and not re.search(r"\w", rest)
    return Quoting().completed(Quoting(currencies, base, None if quote == base else quote, per, bare))


def from_notes(said: Quoting, notes: list[str]) -> Quoting:
    """Completed by titles and footnotes, which may be about all of a table's currencies or only some."""
    clauses = [clause for note in notes for clause in re.split(r"[;\uff1b。]|\. (?=[A-Z][a-z]+ )|, (?=[a-z])", note)]
    for clause in clauses:
        note = quoting(clause)
        is_shared = set(note.currencies) & set(said.currencies)
        if len(note.currencies) > 2 and said.currencies and said.currencies[0] in note.currencies:
            said = replace(said, per=said.per or (_number(many[0]) if (many := _PER_MANY.search(clause)) else None))
        elif (note.per or 1) > 1 and note.base and said.currencies and not is_shared:
            continue  # "100 yen" is no word about the dollar.
        elif (
            note.base
            or note.quote
            or note.per
            or len(note.currencies) == 2
            or re.search(f"(?i){RATES['against']}", clause)
        ):
            said = said.completed(note)
    for home, publisher in RATES["publishers"].items():
        if len(said.currencies) == 1 and re.search(f"(?i){publisher}", "\n".join(notes)):
            said = said.completed(Quoting((home,)))
    return said


def is_usual(pair: str, rate: Decimal) -> bool | None:
    """Whether the pair has had a rate of about this size since 1999. None if that is not known."""
    base, quote = (RATES["currencies"].get(code, {}).get("range") for code in (pair[:3], pair[3:]))
    return bool(quote[0] / base[1] <= rate <= quote[1] / base[0]) if base and quote else None


def turned(pair: str) -> str:
    return pair[3:] + pair[:3]


def _is_pair(text: str) -> bool:
    letters = re.sub("[ /.-]", "", text)
    return {letters[:3], letters[3:]} <= _CODES


def _spaced(text: str) -> str:
    """With a space between the codes of USDJPY, and with the codes of usd_jpy in capitals."""
    text = unicodedata.normalize("NFKC", text).strip()
    text = text.upper() if re.fullmatch(r"[a-z]{3}([_ ]?\d+|_\w+)?", text) else text
    text = _JOINED.sub(lambda run: f"{run[0][:3]}/{run[0][3:]}" if _is_pair(run[0]) else run[0], text)
    return text.replace("_", " ")


def _code(mention: re.Match[str]) -> str:
    return next((code for code, names in _NAMES.items() if names.fullmatch(mention["name"])), mention["name"])


def _number(text: str) -> int:
    digits = re.sub(r"\D", "", text)
    return int(digits or next(number for number, word in RATES["many"].items() if re.search(f"(?i){word}", text)))
