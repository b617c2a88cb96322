"""Methodology files, and from them the rules that an index follows on any day."""

import datetime
import re
import tomllib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any, cast

from pydantic import Field

from indexledger.domain.errors import BlockedError, InvalidError, listed, shown, suggestion
from indexledger.domain.market.facts import Fact
from indexledger.domain.messages.field_types import Date, Identifier, Strict
from indexledger.domain.messages.indices import Amendment, Definition
from indexledger.domain.messages.parsing import MAX_NESTING, as_data, validated
from indexledger.domain.methodology.settings import Rules

BASE_SETTINGS = ("base_date", "base_level")
FROM_PARENT = "from_parent"
"""Lists the settings of its table that a child takes from its parent. One that is set later leaves the list."""
Settings = dict[str, Any]
Texts = Mapping[str, str]
"""Methodology files by name."""
BASE = "base-"
"""Marks the built-in files that are only there to be extended."""


class _Earlier(Strict):
    model_config = {"extra": "allow"}  # noqa: RUF012
    before: Date


class _Dated(Strict):
    model_config = {"extra": "allow"}  # noqa: RUF012
    earlier: list[_Earlier] = Field(default_factory=list)


class _File(_Dated):
    name: Identifier | None = None
    extends: Identifier | None = None


@cache
def built_in() -> Texts:
    folder = files("indexledger.domain.methodology") / "built_in"
    return {path.name.removesuffix(".toml"): path.read_text("utf-8") for path in folder.iterdir()}


def read(text: str) -> Settings:
    try:
        return dict(as_data(tomllib.loads(text, parse_float=Decimal), "file"))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r" \(at line (\d+), column \d+\)", str(error))
        problem = re.sub(r" \(at .*\)$", "", str(error))
        raise InvalidError(f"line {line[1] if line else text.count(chr(10)) + 1}: not TOML: {problem}") from None
    except (RecursionError, ValueError, ArithmeticError):
        raise InvalidError(
            f"the file is nested more than {MAX_NESTING} deep, or has a number beyond the limits"
        ) from None


def lineage(name: str, texts: Texts) -> list[str]:
    """The methodology, then the one that it extends, and so on."""
    line = [name]
    while True:
        if line[-1] not in texts:
            known = [known for known in texts if not known.startswith(BASE)]
            own = "; `indexledger ingest FILE.toml` adds your own" if line[-1].endswith(".toml") else ""
            raise InvalidError(f"methodology {shown(line[-1])} is not known" + (own or suggestion(line[-1], known)))
        if not isinstance(base := read(texts[line[-1]]).get("extends"), str):
            return line
        if base in line:
            raise InvalidError(f"methodology {shown(base)} extends itself")
        line.append(base)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    """`base` with `changes` laid over it, key by key at every depth. False removes a setting, and null a table."""
    result = dict(base)
    if isinstance(inherited := base.get(FROM_PARENT), list):
        result[FROM_PARENT] = [key for key in inherited if str(key) not in changes]
    for key, value in changes.items():
        is_flag = isinstance(base.get(key, False), bool)
        if (value is False and not is_flag) or (value is None and isinstance(base.get(key), dict)):
            del result[key]
        else:
            nested = isinstance(value, dict) and isinstance(base.get(key), dict)
            result[key] = merged(base[key], value) if nested else value
    return result


def versions(name: str, texts: Texts, overrides: Mapping[str, Any] | None = None) -> list[tuple[str | None, Settings]]:
    """Today's settings, then each earlier set with the day before which it held.

    A message's `overrides` hold on every date, except where their own `earlier` says otherwise.
    """
    now: Settings = read(built_in()["basket"]) | {"title": ""}
    earlier: list[Settings] = []
    for layer in reversed(lineage(name, texts)):
        file = validated(_File, read(texts[layer]))
        now = merged(now, file.model_extra or {})
        earlier += [item.model_dump(mode="json") for item in file.earlier]
    own = validated(_Dated, dict(overrides or {}), within=("rules",))
    always = own.model_extra or {}
    earlier = [_except(change, always) for change in earlier] + [item.model_dump(mode="json") for item in own.earlier]
    found: list[tuple[str | None, Settings]] = [(None, merged(now, always))]
    for change in sorted(earlier, key=lambda change: change["before"], reverse=True):
        found.append((change.pop("before"), merged(found[-1][1], change)))
    return found


def _except(change: Settings, overrides: Mapping[str, Any]) -> Settings:
    """What is left of an earlier change, without the settings that are overridden."""
    both = {key for key in change if isinstance(change[key], dict) and isinstance(overrides.get(key), dict)}
    return {
        key: _except(value, overrides[key]) if key in both else value
        for key, value in change.items()
        if key in both or key not in overrides
    }


def resolve(name: str, texts: Texts, overrides: Mapping[str, Any]) -> Settings:
    """Every setting spelt out, so that a later release's files and defaults cannot reach an index that exists."""
    (_, now), *earlier = [(before, spelt_out(rules)) for before, rules in versions(name, texts, overrides)]
    return now | {"earlier": [{"before": before, "rules": rules} for before, rules in earlier]}


def spelt_out(settings: Settings) -> Settings:
    return validated(Rules, settings, within=("rules",)).model_dump(mode="json", by_alias=True, exclude_none=True)


def resolve_definition(definition: Definition, texts: Texts) -> Settings:
    name, own = definition.methodology, definition.model_dump(mode="json", include=set(BASE_SETTINGS))
    rules = resolve(name, texts, definition.rules | {key: value for key, value in own.items() if value})
    for key in own:
        if key not in rules:
            raise InvalidError(f"{key} is missing, and the methodology {name} has none of its own")
    if not (definition.shares or definition.weights or "weighting" in rules):
        raise InvalidError(f"shares or weights is missing: the methodology {name} selects no members")
    if rules["universe"]["source"] == "parent" and definition.parent in (None, definition.index):
        raise InvalidError(f"parent must name another index: the methodology {name} takes its members from one")
    return rules


def require_same_base(amendment: Amendment, definition: Fact | None) -> None:
    """An amendment may repeat the base, as one that gives all the rules does, but another would have no effect."""
    given = {key: value for key, value in amendment.rules.items() if key in BASE_SETTINGS}
    now = {key: definition.load()["rules"][key] for key in BASE_SETTINGS} if definition else {}
    new, old = (validated(Rules, base, within=("rules",)) for base in (given, now))
    if changed := [key for key in given if getattr(new, key) != getattr(old, key)]:
        raise InvalidError(
            f"an amendment cannot change {listed(changed)}; revise the index's definition, which restates its "
            "history, or define a new index"
        )


def in_force(definition: Fact, amendments: Sequence[Fact], day: datetime.date) -> tuple[str, Settings]:
    """The name of an index's methodology on a day, and its settings."""
    name, rules = cast(Definition, definition.message).methodology, _on(definition.load()["rules"], day)
    base = {key: rules[key] for key in BASE_SETTINGS}
    for fact in sorted(amendments, key=lambda fact: (fact.date, fact.id)):
        if fact.date <= day:
            amendment = cast(Amendment, fact.message)
            name = amendment.methodology or name
            rules = _on(fact.load()["rules"], day) if amendment.methodology else merged(rules, amendment.rules)
            try:
                rules = spelt_out(rules | base)
            except InvalidError as error:
                raise BlockedError(f'the amendment "{fact.id}" does not fit the rules: {error}') from None
    return name, rules


def inheriting(own: Mapping[str, Any], parents: Mapping[str, Any]) -> Settings:
    """A parent that is only given its members has no methodology to pass on."""

    def table(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> Settings:
        taken = ours.get(FROM_PARENT, ())
        kept = {key: value for key, value in ours.items() if key not in taken}
        return kept | {key: theirs[key] for key in taken if key in theirs}

    if "weighting" not in parents:
        return dict(own)
    return table(own, parents) | {"between_reviews": table(own["between_reviews"], parents["between_reviews"])}


def _on(resolved: Settings, day: datetime.date) -> Settings:
    held = [item["rules"] for item in resolved["earlier"] if str(day) < item["before"]]
    return held[-1] if held else {key: value for key, value in resolved.items() if key != "earlier"}
