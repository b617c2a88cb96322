"""A vendor's options, saved under a name as a TOML file that the user can read, edit and share."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from indexledger.domain.errors import InvalidError, listed, shown, suggestion
from indexledger.infra.reader.options import Options
from indexledger.infra.reader.text import text_of

HABITS = ("actions", "type", "dates", "decimal", "encoding", "sheet", "timezone", "header", "ignore")
BY_NAME = ("columns", "where", "units")
"""Whose data a file holds, and of which day, is never saved: tomorrow's file would be stored as today's."""


def names() -> list[str]:
    return sorted(path.stem for path in _folder().glob("*.toml"))


def path_of(name: str) -> Path:
    if not re.fullmatch(r"\w[\w-]{0,59}", name):
        raise InvalidError(f"{shown(name)} cannot be a vendor's name; use letters, digits, - and _")
    return _folder() / f"{name}.toml"


def with_saved(name: str | None, given: Options) -> Options:
    """What is given stands over what was saved."""
    if name is None:
        return given
    saved = _load(name)
    merged = _chosen(saved) | _chosen(given)
    merged |= {part: {**getattr(saved, part), **getattr(given, part)} for part in BY_NAME}
    merged["ignore"] = tuple(dict.fromkeys(saved.ignore + given.ignore))
    return replace(given, **merged)


def save(name: str, options: Options) -> str:
    """Returns a note that says where."""
    path, chosen = path_of(name), _chosen(options)
    lines = [f"{part} = {_toml(chosen[part])}" for part in HABITS if part in chosen]
    for part in filter(chosen.__contains__, BY_NAME):
        lines += ["", f"[{part}]", *(f"{_toml(key)} = {_toml(value)}" for key, value in chosen[part].items())]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes("\n".join([f"# For indexledger ingest --vendor {name}", *lines, ""]).encode(errors="replace"))
    except OSError as error:
        raise InvalidError(f"the options cannot be saved in {path}: {str(error.strerror).lower()}") from None
    return f"saved the options in {path}; --vendor {name} uses them"


def _folder() -> Path:
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"))
    return Path(os.environ.get("INDEXLEDGER_VENDORS") or settings / "indexledger" / "vendors")


def _chosen(options: Options) -> dict[str, Any]:
    usual = Options()
    return {part: getattr(options, part) for part in HABITS + BY_NAME if getattr(options, part) != getattr(usual, part)}


def _toml(value: object) -> str:
    """JSON spells texts, flags and lists as TOML does."""
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def _load(name: str) -> Options:
    path = path_of(name)
    try:
        text = text_of(path.name, path.read_bytes())
    except FileNotFoundError:
        known = f"there are {listed(names())}" if names() else "--save-vendor saves some"
        raise InvalidError(f"no options are saved as {shown(name)}; {known}") from None
    except OSError as error:
        raise InvalidError(f"cannot read {path.name}: {str(error.strerror).lower()}") from None
    try:
        return _options(tomllib.loads(text, parse_float=str))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InvalidError(f"{path.name}: {place}: {problem['msg'].lower()}") from None
    except (tomllib.TOMLDecodeError, InvalidError) as error:
        raise InvalidError(f"{path.name}: {error}") from None


def _options(settings: dict[str, Any]) -> Options:
    for part in settings.keys() - {*HABITS, *BY_NAME}:
        raise InvalidError(f"{shown(part)} is no option that can be saved" + suggestion(part, HABITS + BY_NAME))
    if isinstance(where := settings.get("where"), Mapping):
        settings["where"] = {heading: [kept] if isinstance(kept, str) else kept for heading, kept in where.items()}
    return TypeAdapter(Options).validate_python(settings)
