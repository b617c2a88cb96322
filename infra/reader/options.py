"""What a user can say about a file that the file does not say itself."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from zoneinfo import ZoneInfo

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import identifier, positive
from indexledger.infra.reader.spellings import UnreadableError


@dataclass(frozen=True)
class Options:
    security: str | None = None
    pair: str | None = None
    index: str | None = None
    effective: datetime.date | None = None
    base_date: datetime.date | None = None
    """Given only to launch an index from holdings."""
    actions: bool = False
    type: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading that stands for each field."""
    ignore: tuple[str, ...] = ()
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """A row is kept if, under each of these headings, it has one of the values."""
    date: datetime.date | None = None
    """The day of a table that has no column of dates."""
    timezone: str | None = None
    header: bool = True
    """Without one, the columns are called 1, 2, 3 and so on."""
    units: Mapping[str, Decimal] = field(default_factory=dict)
    """What each field's numbers are multiplied by, whatever its heading says."""

    def __post_init__(self) -> None:
        if sum(option is not None for option in (self.security, self.pair, self.index)) > 1:
            raise InvalidError("give only one of --security, --pair and --index")
        if self.security is not None:
            try:
                identifier(self.security)
            except ValueError as error:
                raise InvalidError(f"--security {shown(self.security)} {error}") from None
        days = (self.effective is not None) + (self.base_date is not None)
        if days > 1 if self.index is not None else self.base_date is not None:
            raise InvalidError("a holdings file needs --index, with --effective DATE or --launch --base-date DATE")
        if self.index is not None and self.date:
            raise InvalidError("holdings take their day from --effective or --base-date; leave --date out")
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError):
                raise InvalidError(f"--timezone {shown(self.timezone)} is not known; write it as Asia/Tokyo") from None
        if self.dates not in (None, "dmy", "mdy", "ymd", "roc"):
            raise InvalidError(f"--dates {shown(self.dates)} is not dmy, mdy or ymd, or roc for Taiwan's years")
        for name, factor in self.units.items():
            _factor(name, str(factor))
        if self.decimal not in (None, "point", "comma"):
            raise InvalidError(f"--decimal {shown(self.decimal)} is not point or comma")


class DoubtError(UnreadableError):
    """Refuses a file that the first release took, perhaps rightly, as it is now taken with these options added."""

    def __init__(
        self, message: str, *, units: Mapping[str, Decimal] | None = None, columns: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self._units, self._columns = units or {}, columns or {}

    def as_before(self, options: Options) -> Options:
        return replace(options, units={**options.units, **self._units}, columns={**options.columns, **self._columns})


def columns_from(given: Iterable[str]) -> dict[str, str]:
    columns = {}
    for mapping in given:
        name, _, heading = (part.strip() for part in mapping.partition("="))
        if not (name and heading):
            raise InvalidError(f"column {shown(mapping)} is not a field and its heading; write it as close=Last")
        columns[name if name.startswith("tags.") else name.lower()] = heading
    return columns


def where_from(given: Iterable[str]) -> dict[str, tuple[str, ...]]:
    sides = _sides(given, "--where as HEADING=VALUE, such as Series=EQ")
    return {heading: tuple(value for other, value in sides if other == heading) for heading, _ in sides}


def units_from(given: Iterable[str]) -> dict[str, Decimal]:
    sides = _sides(given, "--unit as FIELD=FACTOR, such as close=0.01")
    return {name.lower(): _factor(name, factor) for name, factor in sides}


def _factor(name: str, text: str) -> Decimal:
    try:
        return positive(text)
    except ValueError as error:
        raise InvalidError(f"--unit {shown(name)}: the factor {shown(text)} {error}") from None


def _sides(given: Iterable[str], form: str) -> list[tuple[str, str]]:
    parts = [text.partition("=") for text in given]
    if not all(left.strip() and sign for left, sign, _ in parts):
        raise InvalidError(f"write {form}")
    return [(left.strip(), right.strip()) for left, _, right in parts]
