"""Whether a value meets a condition, and the words for why."""

from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from indexledger.domain.arithmetic import plain, rounded
from indexledger.domain.methodology.review_settings import Condition


class Finding(NamedTuple):
    holds: bool | None
    """None if the data to tell is missing."""
    because: str


def within_bounds(field: str, value: Decimal, condition: Condition, least: Decimal | None = None) -> Finding:
    least = condition.at_least if least is None else least
    told = f"{field} is {amount(value)}"
    if least is not None and value < least:
        return Finding(False, f"{told}, under {amount(least)}")
    if condition.above is not None and value <= condition.above:
        return Finding(False, f"{told}, not above {amount(condition.above)}")
    if condition.at_most is not None and value > condition.at_most:
        return Finding(False, f"{told}, above {amount(condition.at_most)}")
    return Finding(True, told)


@lru_cache(maxsize=256)
def amount(value: Decimal) -> str:
    return f"{Decimal(plain(rounded(value, 0 if abs(value) >= 10_000 else 4))):,f}"


def as_texts(value: object) -> list[str]:
    items = value if isinstance(value, list | dict) else [value]
    return [plain(item) if isinstance(item, Decimal) else str(item) for item in items]


@lru_cache(maxsize=1024)
def matches(field: str, one_of: tuple[str, ...] | None, starts_with: str | None, *texts: str) -> Finding:
    """Most securities share their exchange, kind or sector with many others, so the findings are kept."""
    allowed = None if one_of is None else {item.casefold() for item in one_of}
    start = (starts_with or "").casefold()
    holds = any((allowed is None or text in allowed) and text.startswith(start) for text in map(str.casefold, texts))
    return Finding(holds, f"{field} is {', '.join(texts) or 'empty'}")


def decisive(findings: list[Finding], settles: bool) -> Finding:
    """One finding of `settles` decides; failing that, one that is unknown leaves the whole unknown."""
    for holds in (settles, None):
        if found := [finding for finding in findings if finding.holds is holds]:
            return found[0]
    return Finding(not settles, "; ".join(dict.fromkeys(finding.because for finding in findings)))
