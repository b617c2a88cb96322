"""The settings of an index, and the methodology files that supply them."""

import json
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from functools import cache, lru_cache
from importlib.resources import files
from typing import Annotated, Any, Literal

from pydantic import Field

from indexledger.domain.errors import InvalidError, shown, suggestion
from indexledger.domain.messages import Definition
from indexledger.domain.parsing import as_data, validated
from indexledger.domain.values import (
    CalendarName,
    CountryOrDefault,
    Date,
    Fraction,
    NotNegative,
    Positive,
    Strict,
    Text,
    Whole,
)

Decimals = Annotated[Whole, Field(ge=0, le=20)] | None


class Recalculation(Strict):
    window: Annotated[Whole, Field(ge=0, le=100_000)] = 2
    threshold_bp: NotNegative = Decimal(0)


class Rules(Strict):
    title: Text = ""
    base_date: Date | None = None
    base_level: Positive | None = None
    calendar: CalendarName = "XNYS"
    actions: Literal["market_cap", "non_market_cap", "price_weighted"] = "market_cap"
    spin_off: Literal["add_at_zero", "add_at_price", "adjust_price"] | None = None
    dividends: Literal["points", "divisor"] = "points"
    withholding: dict[CountryOrDefault, Fraction] = Field(default_factory=dict)
    share_change_threshold: Fraction | None = None
    level_decimals: Decimals = None
    divisor_decimals: Decimals = None
    price_decimals: Decimals = None
    fx_decimals: Decimals = None
    recalculation: Recalculation = Recalculation.model_construct()

    @property
    def spin_off_mode(self) -> str:
        return self.spin_off or ("adjust_price" if self.actions == "price_weighted" else "add_at_zero")

    @property
    def counts_shares(self) -> bool:
        return self.actions == "market_cap" and self.share_change_threshold is not None

    def tax(self, country: str | None) -> Decimal:
        return self.withholding.get(country or "default", self.withholding.get("default", Decimal(0)))


@lru_cache(maxsize=256)
def rules_from(text: str) -> Rules:
    return Rules.model_validate(json.loads(text))


@cache
def built_in() -> dict[str, dict[str, Any]]:
    folder = files("indexledger.domain") / "methodologies"
    return {
        path.name.removesuffix(".toml"): as_data(tomllib.loads(path.read_text("utf-8"), parse_float=Decimal), path.name)
        for path in folder.iterdir()
    }


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, key by key at every depth."""
    result = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if nested else value
    return result


def resolve(definition: Definition) -> dict[str, Any]:
    """Every setting of a new index, spelt out, so that a later release's defaults cannot reach it."""
    known = built_in()
    if definition.methodology not in known:
        name = definition.methodology
        raise InvalidError(f"methodology {shown(name)} is not known" + suggestion(name, known))
    base = {name: value for name in ("base_date", "base_level") if (value := getattr(definition, name))}
    rules = validated(Rules, merged(known[definition.methodology], definition.rules) | base, within=("rules",))
    for name in ("base_date", "base_level"):
        if getattr(rules, name) is None:
            raise InvalidError(f"{name} is missing, and the methodology {definition.methodology} has none of its own")
    if not (definition.shares or definition.weights):
        raise InvalidError(f"shares or weights is missing: the methodology {definition.methodology} selects no members")
    return rules.model_dump(mode="json")
