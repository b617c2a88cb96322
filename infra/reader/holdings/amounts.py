"""The units and currencies of holdings, and the closes that they give."""

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from indexledger.domain.arithmetic import LEVEL, plain, total
from indexledger.domain.errors import InvalidError, listed, shown
from indexledger.domain.messages.field_types import SUBUNITS, not_negative
from indexledger.infra.reader import adjusted, captions, units
from indexledger.infra.reader.holdings.rows import Line, lenient
from indexledger.infra.reader.spellings import UnreadableError
from indexledger.infra.reader.table import Table
from indexledger.infra.reader.vocabulary import ALL_BLANKS, WORDS

_WORDS = WORDS["holdings"]
_ONE, _NEAR = Decimal(1), Decimal("0.01")
_FIGURE = re.compile(r"(?<![\d,.])(?!1[,.]?000)[1-9][\d,.]* ?([^\W\d]+)")
_ENDS_IN_A_FIGURE = re.compile(r"[:\uff1a] ?[$€£¥]?(?!1[,.]?000$)[1-9][\d,.]*$")
SMALL_PRINT = 80
"""A footnote of so many letters is the fund's small print, and no word on its columns."""
MONEY = ("local_price", "price", "local_value", "value")
"""Where a close comes from, the best first."""


def unit_of(table: Table, columns: dict[str, int], role: str) -> units.Unit:
    """By --unit, or else by the heading, a row of units under it, or a title."""
    heading, kind = table.header[columns[role]], role.removeprefix("local_")
    unit = units.of_heading(heading)
    if factor := table.options.units.get(role) or table.options.units.get(kind):
        return units.Unit(heading, Decimal(factor), currency=unit.currency and _whole(unit.currency)[0])
    if kind == "weight":
        sizes = [size for size, words in _WORDS["weights"].items() if re.search(words, heading)]
        return units.Unit(heading, Decimal(sizes[0]) if sizes else _ONE)
    under = next(table.rows(), (0, []))[1]
    others = [_of_title(title, kind) for title in _titles(table)] + [units.by_habit(table.header, heading)]
    if columns[role] < len(under) and not any(re.search("[1-9]", cell) and "000" not in cell for cell in under):
        others.insert(0, units.of_heading(f"({under[columns[role]].strip('()')})"))
    unit = next((one for one in (unit, *others) if not one.is_plain), unit)
    if unit.vague:
        raise UnreadableError(
            f"{table.name} has {shown(heading)} in a unit of no fixed size; give the size, as --unit {kind}=100"
        )
    remark = f"{shown(heading)} is in units of {plain(unit.in_wholes)}"
    if not unit.is_plain and remark not in table.remarks:
        table.remarks.append(remark)
    return unit


def scaled(amount: Decimal, factor: Decimal) -> Decimal:
    return amount if factor == 1 else Decimal(plain(LEVEL.multiply(amount, factor)))


def currency_of(line: Line, *roles: str) -> str:
    """That in which a security trades, or nothing if its row does not say."""
    for role in roles or ("trading_currency", "currency"):
        if (text := line.text(role)).casefold() not in ALL_BLANKS:
            code = str(_WORDS["currencies"].get(text, text if text in SUBUNITS else text.upper()))
            if not (code in SUBUNITS or re.fullmatch("[A-Z]{3}", code)):
                raise InvalidError(f"currency {shown(text)} is not a code such as USD")
            return code
    return ""


class Money:
    """What the prices and values of one day's holdings say of closes. A close in a doubtful currency is left out."""

    def __init__(self, table: Table, columns: dict[str, int], held: list[Line]) -> None:
        self._table, self._columns, self._held = table, columns, held
        roles = [role for role in MONEY if role in columns and ("shares" in columns or "price" in role)]
        self._units = {role: unit_of(table, columns, role) for role in roles}
        self._per_share = unit_of(table, columns, "shares").factor if "shares" in columns else _ONE
        self._currencies = set(map(currency_of, held)) - {""}
        self._named = {role: self._named_currency(role) for role in roles}
        self._doubtful = {role for role in roles if not self._named[role] and self._is_doubtful(role)}
        self._refuse_unmarked_subunits()
        if any("price" in role for role in roles):
            about_prices = (title for title in _titles(table) if re.search(WORDS["units"]["about"]["price"], title))
            adjusted.refuse_captions(table, about_prices)

    def quote(self, line: Line) -> tuple[Decimal | None, str]:
        """The close, if the row gives it in the security's own currency, and that currency."""
        own = currency_of(line)
        for role, unit in self._units.items():
            if role in self._doubtful or not (amount := self._amount(line, role)):
                continue
            quoted = self._named[role] or ("local" not in role and currency_of(line, "currency")) or own
            (whole, parts), (own_whole, own_parts) = _whole(quoted), _whole(own or _whole(quoted)[0])
            if whole == own_whole:
                close = scaled(amount, unit.factor * own_parts / max(parts, unit.parts))
                shares = scaled(line.amount, self._per_share)
                return close if "price" in role else LEVEL.divide(close, shares), own or whole
            if not own:
                break
        return None, own

    def remark_on(self, unpriced: set[str]) -> None:
        table, roles = self._table, list(self._units)
        if roles and (self._doubtful or self._currencies - {"USD"}):
            heading = shown(table.header[self._columns[roles[0]]])
            advice = f"--column local_{roles[0].removeprefix('local_')}={heading}"
            if roles[0] in self._doubtful:
                table.remarks.append(
                    f"{heading} may be in the fund's currency; if it is in each security's own, pass {advice}"
                )
            else:
                table.remarks.append(f"{heading} is taken only where it is in the security's own currency")
        table.remarks.append(
            f"it has no price for {listed(unpriced)}; the index will wait for any that the ledger lacks"
        )

    def _amount(self, line: Line, role: str) -> Decimal | None:
        try:
            return self._table.amount(role.removeprefix("local_"), line.cell[role], not_negative, vendor=True)
        except InvalidError as error:
            heading = shown(self._table.header[self._columns[role]])
            raise InvalidError(f"{error} (--ignore {heading} leaves the column out)") from None

    def _named_currency(self, role: str) -> str:
        heading = self._table.header[self._columns[role]]
        signs = [code for sign, code in _WORDS["signs"].items() if re.search(sign, heading)]
        named = self._units[role].currency or units.of_heading(heading).currency or "".join(signs[:1])
        if named in SUBUNITS and self._units[role].parts == 1:
            return _whole(named)[0]
        # A bare dollar sign is whichever dollar all the rows are in.
        is_bare = not self._units[role].currency and named == "USD" and "US" not in heading
        return "" if is_bare and len(self._currencies) < 2 and "".join(self._currencies)[-1:] in "D" else named

    def _is_doubtful(self, role: str) -> bool:
        """Whether a column that names no currency may be in another than that of its row."""
        if "value" in role and self._currencies & SUBUNITS.keys():
            return True
        signs = {sign for line in self._held for sign in re.findall("[$€£¥₹₩]", line.cell[role])}
        if len(signs) > 1 and not self._currencies:
            heading = shown(self._table.header[self._columns[role]])
            raise UnreadableError(
                f"{self._table.name} has {listed(signs)} under {heading}; add a column of currencies, "
                f"or leave it out with --ignore {heading}"
            )
        if "local" in role or self._currencies <= {"USD"} or {"currency", "trading_currency"} <= self._columns.keys():
            return False
        if re.search(_WORDS["of_the_fund"], self._table.header[self._columns[role]]):
            return True
        is_mixed, ratios = len(self._currencies) > 1, self._ratios()
        agree = bool(ratios) and all(abs(ratio - 1) <= _NEAR for ratio in ratios)
        if role == "price":
            has_rates = any(re.search(_WORDS["exchange_rate"], heading) for heading in self._table.header)
            return is_mixed and agree and (has_rates or "weight" in self._columns) and self._values_follow_weights()
        if is_mixed:
            return self._values_follow_weights()
        return not agree if ratios else "trading_currency" in self._columns

    def _ratios(self) -> list[Decimal]:
        """Price times shares over value, for each row that has all three."""
        if not {"price", "value"} <= self._units.keys():
            return []
        factor = self._units["price"].in_wholes * self._per_share / self._units["value"].in_wholes
        return [
            factor * lenient(self._table, line.cell["price"]) * line.amount / value
            for line in self._held
            if (value := lenient(self._table, line.cell["value"])) and lenient(self._table, line.cell["price"])
        ]

    def _values_follow_weights(self) -> bool:
        """As values in one currency do, to within the rounding of the weights. With no weights they may well."""
        groups = defaultdict[str, list[tuple[Decimal, Decimal]]](list)
        for line in self._held:
            weight, value = (lenient(self._table, line.cell.get(role, "")) for role in ("weight", "value"))
            if weight and value:
                groups[currency_of(line)].append((weight, value))
        lows, highs = [], []
        for pairs in groups.values():
            weight, value = (total(column) for column in zip(*pairs, strict=True))
            slack = weight * _NEAR + total(_ONE.scaleb(int(one.as_tuple().exponent)) / 2 for one, _ in pairs)
            lows.append((weight - slack) / value)
            highs.append((weight + slack) / value)
        return not groups or max(lows) <= min(highs)

    def _refuse_unmarked_subunits(self) -> None:
        ratios, given = self._ratios(), self._table.options.units.keys() & {"price", "value"}
        if not ratios or given or self._currencies & {*SUBUNITS, "JPY"} or not self._units["price"].is_plain:
            return
        if all(abs(ratio / 100 - 1) <= _NEAR for ratio in ratios):
            raise UnreadableError(
                f"{self._table.name} has prices that come to 100 times its values, as if in pence or cents; "
                "pass --unit price=0.01 if they are, and --unit price=1 if not"
            )


def _titles(table: Table) -> Iterator[str]:
    """Without the fund's own figures, as in "Net assets: USD 500 million", which are the unit of no column."""
    for cells in table.above() + [[note] for note in captions.footnotes(table) if len(note) < SMALL_PRINT]:
        filled = [cell for cell in cells if cell.strip()]
        if not any(lenient(table, cell) for cell in filled[1:]) and not _ENDS_IN_A_FIGURE.search(" ".join(filled)):
            yield _FIGURE.sub(lambda found: found[0] * units.of_heading(found[1]).is_plain, " ".join(filled))


def _of_title(title: str, kind: str) -> units.Unit:
    """A fund's accounts say "in thousands" or "($000)" of their values, and may except the shares."""
    if kind == "shares" and re.search(_WORDS["except_shares"], title):
        return units.Unit("")
    unit = units.of_title(title, kind)
    if kind == "value" and unit.is_plain:
        if (money := units.of_all_money(title)).factor != 1:
            return money
        stated = re.split(r"(?i)\bexcept\b", title)[0]
        if re.search(WORDS["units"]["stated"], stated) and not re.search(_WORDS["of_shares"], stated):
            unit = units.of_heading(stated)
            return units.Unit("", unit.factor, currency=unit.currency) if unit.parts == 1 else units.Unit("")
    return unit


def _whole(currency: str) -> tuple[str, Decimal]:
    """GBP and 100 for pence, and GBP and 1 for pounds."""
    return SUBUNITS.get(currency, (currency, _ONE))
