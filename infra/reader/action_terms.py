"""Corporate actions whose terms are in words, as "Bonus 1:3" or 10送3转2派1.5, or in a column each."""

import re
import unicodedata
from decimal import Decimal
from typing import Any

from indexledger.domain.arithmetic import calculation
from indexledger.domain.errors import InvalidError, shown
from indexledger.infra.reader.vocabulary import WORDS

Terms = dict[str, Any]
_WORDS = WORDS["terms"]
_TEN = Decimal(10)


@calculation
def in_words(cell: str) -> list[Terms]:
    """None at all for a meeting and the like. Every word must be understood, as any might change the terms."""
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    found, rest = _chinese(text) if re.match(_WORDS["for_each"], text) else _indian(text)
    if re.sub(r"[\W_]", "", re.sub(_WORDS["no_action"], "", rest)) or "%" in rest:
        raise InvalidError(f"the terms {shown(text)} are not plain enough to read; send this action in figures")
    if any(terms["type"] == "dividend" for terms in found) and re.fullmatch(_WORDS["cut_short"], cell.strip()):
        raise InvalidError(f"the terms {shown(text)} may be cut short; send this action in figures")
    return found


@calculation
def in_figures(cash: Decimal, bonus: Decimal) -> list[Terms]:
    """From what one share gets. Bonus and transfer shares come as their sum, since both are on the old shares."""
    dividend: Terms = {"type": "dividend", "amount": cash}
    shares: Terms = {"type": "stock_dividend", "new": bonus * _TEN, "old": _TEN}
    return [dividend] * bool(cash) + [shares] * bool(bonus)


def _chinese(text: str) -> tuple[list[Terms], str]:
    (start,), rest = _taken(_WORDS["for_each"], text)
    held = Decimal(10 if start["ten"] else 1)
    cash, rest = _taken(_WORDS["cash"], rest)
    bonus, rest = _taken(_WORDS["shares"], rest)
    return in_figures(_sum(cash) / held, _sum(bonus) / held), rest if cash or bonus else text


def _indian(text: str) -> tuple[list[Terms], str]:
    dividends, rest = _taken(_WORDS["dividend"], text)
    bonuses, rest = _taken(_WORDS["bonus"], rest)
    splits, rest = _taken(_WORDS["face_value"], rest)
    found: list[Terms] = [
        {"type": "dividend", "amount": amount, "special": special}
        for special in (False, True)
        if (amount := _sum([one for one in dividends if bool(one["special"]) == special]))
    ]
    found += [{"type": "stock_dividend", "new": one["new"], "old": one["old"]} for one in bonuses]
    # A share with a face value of 10 becomes five of 2.
    found += [{"type": "split", "new": one["before"], "old": one["after"]} for one in splits]
    return found, text if dividends and splits else rest


def _taken(pattern: str, text: str) -> tuple[list[re.Match[str]], str]:
    return list(re.finditer(pattern, text)), re.sub(pattern, " ", text)


def _sum(found: list[re.Match[str]]) -> Decimal:
    return sum((Decimal(one["amount"]) for one in found), Decimal(0))
