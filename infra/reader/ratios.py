"""A split's terms, from a vendor's ratio or factor."""

from decimal import Decimal
from fractions import Fraction

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import not_negative
from indexledger.infra.reader.table import Table


def split_ratio(table: Table, cell: str) -> dict[str, Decimal] | None:
    """From 4, 0.3333 or 3:2. None for the 0 or 1 of a day with no split."""
    parts = cell.casefold().replace("-for-", ":").replace(" for ", ":").replace("/", ":").split(":")
    amounts = [table.amount("split", part if len(parts) > 1 else cell, not_negative, vendor=True) for part in parts]
    if len(amounts) > 2 or (len(amounts) == 2 and any(amounts) and not all(amounts)):
        raise InvalidError(f"split {shown(cell)} is not a ratio; write it as 3:2 or 1.5")
    new, old = amounts[0], [*amounts, None][1] or Decimal(1)
    if not new or new == old:
        return None
    ratio = _unrounded(new) / _unrounded(old) if 1 in (new, old) else Fraction(new) / Fraction(old)
    return {"new": Decimal(ratio.numerator), "old": Decimal(ratio.denominator)}


def _unrounded(factor: Decimal) -> Fraction:
    """A third for 0.3333, and 7 for the 7.000007 that is one over 0.142857.

    Some fraction lies near any factor, as 101/98 does near 1.0306, so only a fit too good to be chance counts.
    """
    written = Fraction(factor)
    simple = written.limit_denominator(100)
    gap, last_place = abs(simple - written), Fraction(10) ** int(factor.normalize().as_tuple().exponent)
    is_rounded = gap < last_place and simple.denominator**2 * last_place < Fraction(1, 40)
    is_worked_out = gap < written / 50_000 and simple.denominator**2 * gap < Fraction(1, 1000)
    return simple if (is_rounded or is_worked_out) and simple not in (0, 1) else written
