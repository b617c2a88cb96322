"""Whether a series of rates is the pair that is asked for, and the right way round."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

from indexledger.domain.arithmetic import ONE, WORKING
from indexledger.domain.errors import listed, shown
from indexledger.infra.reader.quoting import Quoting, is_usual, turned
from indexledger.infra.reader.rates import given_factor
from indexledger.infra.reader.spellings import UnreadableError
from indexledger.infra.reader.table import Table

BASES = ("EUR", "GBP", "AUD", "NZD", "USD")
"""Of two currencies, the market prices the one that comes first here."""


@dataclass(frozen=True)
class Series:
    """A column of a wide table, or the rows of one name in a long one."""

    label: str
    place: int
    said: Quoting
    sample: Decimal | None = None
    multiplier: str = ""
    """One that is no plain number of units."""


def matching(name: str, pair: str, every: list[Series]) -> list[Series]:
    """Those that name the pair, else its two currencies, else its quote alone, else its base alone."""
    base, quote = pair[:3], pair[3:]
    if found := [one for one in every if one.said.pair == pair]:
        return found
    for wanted in ({base, quote}, {quote}, {base}):
        if found := [one for one in every if set(one.said.currencies) == wanted]:
            return found
    pairs = {one.said.pair or "/".join(one.said.currencies) for one in every if one.said.currencies}
    raise UnreadableError(
        f"{name} has rates of {listed(pairs)}, not of {pair}; name each that you need with --pair, "
        "and the ledger works out inverses and crosses"
    )


def check(table: Table, pair: str, one: Series, every: list[Series]) -> None:
    said, both = one.said, {pair[:3], pair[3:]}
    if not both.issuperset(said.currencies):
        other = said.pair or "".join(said.currencies if said.currencies[1:] else ())
        advice = f"pass --pair {other}" if other else "name its pair with --pair"
        raise UnreadableError(f"{table.name} has rates of {other or said.currencies[0]}, not of {pair}; {advice}")
    if one.multiplier and given_factor(table) is None:
        raise _unsure(table, pair, f"gives {shown(one.label)} the multiplier {one.multiplier}, which is not understood")
    # Some write HKD/USD for Hong Kong dollars per US dollar, and a title may not hold for every column.
    factor = given_factor(table)
    scaled = replace(one, said=replace(said, per=1), sample=one.sample and one.sample * factor) if factor else one
    is_loose = factor or (not said.per and re.search("[/兑兌对對]", one.label))
    is_shown = is_loose and _fits(pair, scaled) and not _fits(turned(pair), scaled)
    if (said.base == pair[3:] or said.quote == pair[:3]) and not is_shown:
        raise UnreadableError(f"{table.name} has rates of {turned(pair)}, not of {pair}; pass --pair {turned(pair)}")
    if len(said.currencies) == 1:
        others = [other for other in every if len(other.said.currencies) == 1 and other.said.bare]
        _check_counterpart(table, pair, one, [other for other in others if other.said.currencies != said.currencies])
    elif said.currencies and not said.pair and given_factor(table) is None:
        in_order = (*BASES, pair[:3]).index(pair[:3]) < (*BASES, pair[3:]).index(pair[3:])
        if not in_order and one.sample and is_usual(turned(pair), one.sample) is not False:
            raise _unsure(table, pair, f"does not say which way round {shown(one.label)} is", turned(pair))


def _check_counterpart(table: Table, pair: str, one: Series, others: list[Series]) -> None:
    """A series that names one currency is against the pair's other, unless the rest of the table shows otherwise."""
    named = one.said.currencies[0]
    home = pair.replace(named, "")
    if any(other.said.currencies == (home,) and other.sample != 1 for other in others):
        raise UnreadableError(
            f"{table.name} has rates of both {pair[:3]} and {pair[3:]}, so they are against a third currency; take "
            f"each against that, as with --pair EUR{pair[3:].replace('EUR', 'USD')} if they are for one euro, "
            "and the ledger works out the cross"
        )
    if given_factor(table) is not None:
        return

    def fitting(way: str, among: list[Series]) -> int:
        return sum(_fits(way.replace(named, other.said.currencies[0]), other) for other in among)

    right, wrong = _fits(pair, one), _fits(turned(pair), one)
    if right == wrong and fitting(turned(pair), others) > fitting(pair, others):
        raise _unsure(table, pair, f"seems by its other currencies to have {turned(pair)}", turned(pair))
    for third in ("EUR", "USD", "GBP") if right or not wrong else ():
        way, every = pair.replace(home, third), [one, *others]
        is_known = is_usual(pair, ONE) is not None and all(other.said.currencies != (third,) for other in every)
        if is_known and _fits(way, one) and fitting(way, every) > fitting(pair, every):
            raise _unsure(table, pair, f"does not say what its rates are against, and they seem to be {way}", way)
    if others:
        table.remarks.append(f"it does not say what its rates are against; by --pair, that is {home}")


def _fits(pair: str, one: Series) -> bool:
    return bool(one.sample and is_usual(pair, WORKING.divide(one.sample, one.said.per or 1)))


def _unsure(table: Table, pair: str, problem: str, other: str | None = None) -> UnreadableError:
    advice = f"pass --pair {other}" if other else "give the factor with --unit rate=FACTOR"
    return UnreadableError(
        f"{table.name} {problem}; {advice}, or add --unit rate=1 if its rates are {pair[3:]} for one {pair[:3]}"
    )


def refuse_all(name: str, every: list[Series]) -> UnreadableError:
    return UnreadableError(
        f"{name} has rates of {listed((one.label for one in every), 4)}, and does not say against what, or which to "
        "take; name a pair with --pair, as EURUSD for dollars to one euro"
    )
