"""Rows of text from a DataFrame or a Series, of pandas or polars."""

import sys
from typing import Any

import pandas as pd

from indexledger.domain.errors import InvalidError
from indexledger.infra.reader.sheets import Sheet, typed
from indexledger.infra.reader.spellings import Native
from indexledger.infra.reader.vocabulary import roles


def is_frame(value: object) -> bool:
    """polars is optional, and whoever holds one of its frames has imported it."""
    polars = sys.modules.get("polars")
    others = (polars.DataFrame, polars.LazyFrame, polars.Series) if polars else ()
    return isinstance(value, (pd.DataFrame, pd.Series, *others))


def from_frame(name: str, frame: Any) -> Sheet:
    return from_pandas(frame) if isinstance(frame, pd.DataFrame | pd.Series) else _from_polars(name, frame)


def _from_polars(name: str, frame: Any) -> Sheet:
    """It does not go by way of pandas, which would make floats of whole numbers that have a gap among them."""
    import polars as pl

    try:
        frame = (frame.to_frame() if isinstance(frame, pl.Series) else frame).lazy().collect()
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise InvalidError(f"{name} cannot be collected: {cause}") from None
    columns = (_narrow(column.to_numpy()) if column.dtype == pl.Float32 else column.to_list() for column in frame)
    rows = [frame.columns, *zip(*columns, strict=True)]
    return typed("a DataFrame", rows.copy, first=0)


def from_pandas(frame: Any) -> Sheet:
    """An index that is more than the rows' numbers counts as a column."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("close" if frame.name is None else frame.name)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index) or frame.index.min() > 19000000:
        frame = frame.rename_axis(index=_index_names(frame)).reset_index(allow_duplicates=True)
    levels = [list(frame.columns.get_level_values(level)) for level in range(frame.columns.nlevels)]
    if len(levels) == 2:  # Fields and tickers, which is how a file saved from such a frame begins.
        levels = [["", *level[1:]] for level in levels]
    rows = [*levels, *zip(*(_cells(frame.iloc[:, place]) for place in range(frame.shape[1])), strict=True)]
    return typed("a DataFrame", rows.copy, first=1 - len(levels))


def _index_names(frame: Any) -> list[Any]:
    """Dates are dates whatever they are called, and what stands beside them with no name is the security."""
    names, levels = list(frame.index.names), range(frame.index.nlevels)
    dated = [at for at in levels if isinstance(frame.index.get_level_values(at), pd.DatetimeIndex | pd.PeriodIndex)]
    headings = [str(name) for name in (*names, *frame.columns)]
    if len(dated) == 1 and not roles(headings, ["date"], {}) and not any("date" in name.lower() for name in headings):
        names[dated[0]] = "date"
    if len(dated) == 1 and len(names) == 2:
        names[1 - dated[0]] = names[1 - dated[0]] or "security"
    return names


def _cells(values: Any) -> list[Any]:
    if getattr(values.dtype, "numpy_dtype", values.dtype) == "float32":
        return _narrow(values.to_numpy("float32", na_value=float("nan")))
    return [None if missing else value for value, missing in zip(values.tolist(), values.isna(), strict=True)]


def _narrow(values: Any) -> list[Native | None]:
    """Floats of 32 bits as they were meant, where Python would widen them to 17 digits."""
    return [None if value != value else Native(str(value)) for value in values]
