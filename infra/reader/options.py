"""What a user can say about a file that the file does not say itself."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

from indexledger.domain.errors import InvalidError, shown
from indexledger.domain.messages.field_types import identifier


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

    def __post_init__(self) -> None:
        if sum(option is not None for option in (self.security, self.pair, self.index)) > 1:
            raise InvalidError("give only one of --security, --pair and --index")
        if self.security is not None:
            try:
                identifier(self.security)
            except ValueError as error:
                raise InvalidError(f"--security {shown(self.security)} {error}") from None
        if int(self.index is not None) != (self.effective is not None) + (self.base_date is not None):
            raise InvalidError("a holdings file needs --index, with --effective DATE or --launch --base-date DATE")
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InvalidError(f"--dates {shown(self.dates)} is not dmy, mdy or ymd")
        if self.decimal not in (None, "point", "comma"):
            raise InvalidError(f"--decimal {shown(self.decimal)} is not point or comma")
