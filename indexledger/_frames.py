"""Rows as a pandas or polars frame, whose columns and dtypes come from the rows' type and never from their values."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from types import NoneType
from typing import TYPE_CHECKING, Any, get_args, get_type_hints

import pandas as pd

from indexledger.domain.arithmetic import plain
from indexledger.projections import rows

if TYPE_CHECKING:
    import polars as pl

Layout = dict[str, Any]
"""The type of each column, as `Decimal | None` or `datetime.date`."""
_CONVERSIONS: dict[type, Callable[[Any], object]] = {
    float: float,
    datetime.date: datetime.date.fromisoformat,
    datetime.datetime: datetime.datetime.fromisoformat,
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Any
    """The type of its values."""
    has_gaps: bool
    """Whether its type lets a value be None."""
    values: list[Any]


def layout(row_type: type) -> Layout:
    hints, types = get_type_hints(row_type), {}
    for name, kind in rows.columns(row_type).items():
        plain_type, has_gaps = _parts(hints[name])
        held = plain_type if kind is list else kind
        types[name] = held | None if has_gaps else held
    return types


def _parts(hint: Any) -> tuple[Any, bool]:
    """A type, and whether None may stand in its place."""
    return (get_args(hint)[0], True) if NoneType in get_args(hint) else (hint, False)


def columns_of(records: Sequence[Mapping[str, Any]], types: Layout, exact: bool) -> list[Column]:
    columns = []
    for name, hint in types.items():
        kind, has_gaps = _parts(hint)
        kind = float if kind is Decimal and not exact else kind
        values = [record[name] for record in records]
        if convert := _CONVERSIONS.get(kind):
            values = [None if value is None else convert(value) for value in values]
        columns.append(Column(name, kind, has_gaps, values))
    return columns


def as_pandas(columns: Sequence[Column], key: str | None) -> pd.DataFrame:
    frame = pd.DataFrame({column.name: pd.Series(column.values, dtype=_pandas_type(column)) for column in columns})
    return frame.set_index(key) if key else frame


def _pandas_type(column: Column) -> Any:
    """Text with gaps is kept as objects, as pandas' own type for text would put NaN in the place of None."""
    by_gaps: dict[type, Any] = {int: "Int64"} if column.has_gaps else {int: "int64", bool: "bool", str: str}
    always = {float: "float64", datetime.date: "datetime64[us]", datetime.datetime: "datetime64[us, UTC]"}
    return (always | by_gaps).get(column.kind, object)


def as_polars(columns: Sequence[Column]) -> "pl.DataFrame":
    """Exact amounts are text: a polars decimal has one scale for its column, and too few digits for some divisors."""
    import polars as pl

    types: dict[Any, Any] = {
        float: pl.Float64,
        int: pl.Int64,
        bool: pl.Boolean,
        str: pl.String,
        Decimal: pl.String,
        datetime.date: pl.Date,
        datetime.datetime: pl.Datetime("us", "UTC"),
        list[str]: pl.List(pl.String),
        list[int]: pl.List(pl.Int64),
    }

    def series(column: Column) -> pl.Series:
        values = [plain(value) if isinstance(value, Decimal) else value for value in column.values]
        return pl.Series(column.name, values, types.get(column.kind, pl.Object))

    return pl.DataFrame([series(column) for column in columns])
