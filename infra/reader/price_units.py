"""What to multiply a table's closes, volumes and dividends by."""

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from statistics import median

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.messages.field_types import SUBUNITS
from indexledger.infra.reader import units
from indexledger.infra.reader.options import DoubtError
from indexledger.infra.reader.spellings import UnreadableError, clean
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.units import Unit
from indexledger.infra.reader.vocabulary import WORDS, find, key

LOT = Decimal(100)
_ABOUT = {"close": "price", "volume": "volume", "dividend": "dividend"}
Stated = tuple[str, Unit]
"""Some words, and the unit that they name."""


def stated(role: str, heading: str, titles: Sequence[str]) -> Stated:
    """A heading has the first say, even if it names only a currency."""
    unit = units.of_heading(heading)
    if unit.is_plain and not unit.currency:
        found = ((title, units.of_title(title, _ABOUT[role])) for title in titles)
        return next((pair for pair in found if not pair[1].is_plain), (heading, unit))
    return heading, unit


def factor(table: Table, role: str, said: Stated) -> Decimal:
    """A close is in its security's currency, which may be pounds or pence, and no table of prices says which."""
    words, unit = said
    if role in table.options.units:
        found = Decimal(table.options.units[role])
    elif unit.vague:
        raise UnreadableError(
            f"{table.name} says {shown(words)}, and not how large a lot is; say so, as with --unit {role}=100"
        )
    elif unit.parts != 1 and not (role == "dividend" and unit.currency):
        raise DoubtError(
            f"{table.name} says {shown(words)}, and a {role} must be in its security's currency; pass "
            f"--unit {role}={plain(unit.in_wholes)} if that is the whole unit, such as GBP, "
            f"or --unit {role}={plain(unit.factor)} if it is the subunit, such as GBX",
            units={role: Decimal(1)},
        )
    else:
        found = unit.factor
    if found != 1 and (remark := f"each {role} was multiplied by {plain(found)}") not in table.remarks:
        table.remarks.append(remark)
    return found


def refuse_doubtful_closes(table: Table, heading: str, titles: Sequence[str]) -> None:
    """Words that may change a close, though they give it no unit."""
    if "close" in table.options.units or not units.of_heading(heading).is_plain:
        return
    if re.search(WORDS["prices"]["doubtful"], heading) and "close" not in table.options.columns:
        raise DoubtError(
            f"{table.name}: {shown(heading)} may not be the day's price of one share; "
            "if it is, pass --unit close=1, or else give the factor that makes it so",
            units={"close": Decimal(1)},
        )
    for title in titles:
        if (size := units.of_all_money(title).factor) == 1 or re.search(WORDS["units"]["money"], heading):
            continue
        if not any(re.search(WORDS["units"]["about"]["value"] + r"|\bamount\b", other) for other in table.header):
            raise DoubtError(
                f"{table.name} says {shown(title)}; pass --unit close={plain(size)} if that is the unit of its closes, "
                "and --unit close=1 if not",
                units={"close": Decimal(1)},
            )


def refuse_doubtful_dividends(table: Table, said: dict[str, Stated]) -> None:
    words, unit = said["dividend"]
    if "dividend" in table.options.units:
        return
    if "%" in words:
        raise UnreadableError(
            f"{table.name} has {shown(words)}, which is no amount for one share; leave it out with --ignore, "
            "or if it is a percentage of a face value of 10, pass --unit dividend=0.1"
        )
    if table.options.units.get("close", 1) != 1 and unit.is_plain and not unit.currency:
        raise UnreadableError(
            f"{table.name}: its dividends may be in the unit of its closes or not; "
            f"pass --unit dividend={plain(table.options.units['close'])} or --unit dividend=1"
        )


def is_in_lots(table: Table, columns: dict[str, int]) -> bool:
    """China's vendors give a bare volume in shares or in lots of 100. The turnover beside it shows which."""
    words = WORDS["prices"]
    if key(table.header[columns["volume"]]) not in words["lot_volumes"]:
        return False
    for heading, size in words["turnover"]:
        if (place := find(table.header, [heading])) is None:
            continue
        size, ratios = size * units.of_heading(table.header[place]).factor, []
        for _, cells in islice(table.rows(), 50):
            with suppress(InvalidError, ArithmeticError, IndexError):
                paid, close, volume = (
                    Decimal(table.numbers.read(cells[at])) for at in (place, columns["close"], columns["volume"])
                )
                if (ratio := paid * size / close / volume).is_finite():
                    ratios.append(ratio)
        if ratios and abs(median(ratios) / LOT - 1) < Decimal("0.15"):
            return True
    heading, codes = words["lot_codes"]
    if (place := find(table.header, [heading])) is None or find(table.header, ["amount"]) is not None:
        return False
    return all(re.fullmatch(codes, "".join(cells[place:][:1])) for _, cells in islice(table.rows(), 50))


def refuse_unit_columns(table: Table, columns: dict[str, int], others: Sequence[int]) -> None:
    """A column such as "Unit" or "Price Multiplier" may give each row a unit of its own."""
    for place in others:
        heading = table.header[place]
        if not re.fullmatch(WORDS["prices"]["unit_columns"], key(heading)):
            continue
        cells = {clean(cells[place]) for _, cells in table.rows() if len(cells) > max(place, *columns.values())}
        scaled = sorted(cell for cell in cells if _is_a_scale(cell))
        if not scaled:
            continue
        is_count = re.search("(?i)vol|量", heading) or re.search("(?i)share|lot|[股手张張]", scaled[0])
        role = "volume" if is_count else "close"
        if len(cells - {"", heading}) > 1:
            advice = (
                f"take each kind in turn, as with --where {shown(f'{heading}={scaled[0]}')} and --unit {role}=FACTOR"
            )
        elif role in table.options.units or role not in columns:
            continue
        else:
            advice = f"say what to multiply by with --unit {role}=FACTOR, which is 1 to take it as written"
        raise UnreadableError(
            f"{table.name}: {shown(heading)} is {shown(scaled[0])}, which may change the {role}; {advice}"
        )


def _is_a_scale(cell: str) -> bool:
    if re.fullmatch(r"[\d.,]+", cell):
        return not re.fullmatch(r"1([.,]0{1,2}|\.0+)?", cell)
    return not units.of_heading(f"({cell})").is_plain


def in_subunits(table: Table, columns: dict[str, int], others: Sequence[int]) -> dict[str, str]:
    """The securities that a column of currencies puts in one. None can be in pounds one day and in pence the next."""
    place = table.roles("currency").get("currency")
    if place is None or place not in others:
        return {}
    firsts: dict[str, str] = {}
    for number, cells in table.rows():
        if len(cells) > max(place, *columns.values()) and (code := _currency_in(clean(cells[place]))):
            name = clean(cells[columns["security"]]) if "security" in columns else str(table.options.security)
            if (first := firsts.setdefault(name, code)) != code and {first, code} != {"GBp", "GBX"}:
                heading = table.header[place]
                raise UnreadableError(
                    f"{table.origin(number)}: {name} is in {code}, and earlier in {first}; keep one with --where "
                    f"{shown(f'{heading}={first}')}, or if its currency changed, pass --ignore {shown(heading)}"
                )
    found = {name: code for name, code in firsts.items() if code in SUBUNITS and "close" not in table.options.units}
    if codes := set(found.values()):
        table.remarks.append(
            f"closes in {listed(codes)} were kept as written, so their securities must have that currency"
        )
    return found


def _currency_in(cell: str) -> str | None:
    return cell if re.fullmatch("[A-Za-z]{3}", cell) else units.of_heading(cell).currency
