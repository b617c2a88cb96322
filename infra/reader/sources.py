"""What a Python caller hands over (a path, a DataFrame, dicts or message objects) as submissions."""

import datetime
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from indexledger.domain.errors import InvalidError
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.parsing import MAX_NESTING, Submission
from indexledger.infra.reader.feeds import Feed
from indexledger.infra.reader.frames import from_frame, is_frame
from indexledger.infra.reader.layouts import recognise_if_held
from indexledger.infra.reader.naming import from_fields
from indexledger.infra.reader.options import Options

Notes = Callable[[], list[str]]


def each(sources: Iterable[object]) -> Iterator[object]:
    """A list of paths or tables is several sources, and a list of messages is one."""
    for source in sources:
        if isinstance(source, list | tuple) and all(
            isinstance(one, str | os.PathLike) or is_frame(one) for one in source
        ):
            yield from source
        else:
            yield source


def opened(source: Any, number: int, files: ExitStack, options: Options) -> tuple[Iterable[Submission], Notes]:
    """A source's submissions, and a function that tells how it was read."""
    if isinstance(source, str | os.PathLike):
        feed = Feed(Path(source), files, options, for_intake=True)
        return feed, lambda: feed.notes
    if is_frame(source):
        name = f"DataFrame {number}"
        found = recognise_if_held(name, [from_frame(name, source)], options)
        return found.read(), found.table.notes
    is_bare_array = isinstance(source, np.ndarray) and (source.dtype != object or source.ndim != 1)
    if is_bare_array or not isinstance(source, Iterable | Message) or isinstance(source, bytes | bytearray | io.IOBase):
        raise InvalidError(f"source {number} must be a path, a DataFrame or messages, not {type(source).__name__}")
    return _messages([source] if isinstance(source, Mapping | Message) else source, number), list


def _messages(messages: Iterable[Any], source: int) -> Iterator[Submission]:
    for number, message in enumerate(messages, 1):
        origin = f"Python, source {source}, message {number}"
        fields = _as_json(message.as_json() if isinstance(message, Message) else message)
        raw = orjson.dumps(repr(message).encode(errors="replace").decode())
        if not isinstance(fields, dict):
            yield Submission(
                origin, raw, reason=f"a message is a dict or a Message, not a {message.__class__.__name__}"
            )
            continue
        item = from_fields(origin, raw, fields)
        item.row = item.row and "id" not in fields
        yield item


def _as_json(value: Any, depth: int = 0) -> Any:
    """Dates, NumPy's numbers and a Series as a message spells them."""
    if isinstance(value, pd.Series):  # As in a table, a missing value is none.
        value = dict(zip(value.dropna().index, value.dropna().array, strict=True))
    if depth <= MAX_NESTING and isinstance(value, Mapping):
        return {name: _as_json(item, depth + 1) for name, item in value.items()}
    if depth <= MAX_NESTING and isinstance(value, list | tuple | set | pd.Index):
        return [_as_json(item, depth + 1) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, np.datetime64 | pd.Period):  # One that is longer than a day is then refused as a date.
        return re.sub("[T ][0-9].*", "", str(value))
    if getattr(value, "dtype", None) == "float32" and not value.ndim:
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
