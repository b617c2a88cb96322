"""The settings of an index on one day."""

import datetime
import json
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from indexledger.domain.arithmetic import ONE, ZERO
from indexledger.domain.errors import shown, suggestion
from indexledger.domain.messages.alert_kinds import AlertKind
from indexledger.domain.messages.field_types import (
    CalendarName,
    CountryOrDefault,
    Date,
    Fraction,
    Identifier,
    Positive,
    Strict,
    Text,
    Whole,
)
from indexledger.domain.messages.series import Decimals, Recalculation
from indexledger.domain.methodology.review_settings import (
    Between,
    Condition,
    Scheduled,
    Screen,
    Selection,
    Universe,
    Weighting,
)


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("is not a time zone; write it as America/New_York") from None
    return name


def _kind_of_alert(name: object) -> object:
    if name not in get_args(AlertKind):
        raise ValueError("is not a kind of alert" + suggestion(str(name), get_args(AlertKind)))
    return name


class Intraday(Strict):
    seconds: Annotated[Whole, Field(ge=1, le=86_400)] = 15
    zone: Annotated[str, AfterValidator(_zone)] = "America/New_York"
    first: datetime.time = datetime.time(9, 30, 15)
    last: datetime.time = datetime.time(16)


class Rules(Strict):
    title: Text = ""
    edition: Text | None = None
    base_date: Date | None = None
    base_level: Positive | None = None
    live_date: Date | None = None
    tickers: dict[Literal["pr", "tr", "ntr"], Identifier] = Field(default_factory=dict)
    intraday: Intraday = Field(default_factory=Intraday)

    calendar: CalendarName = "XNYS"
    actions: Literal["market_cap", "non_market_cap", "price_weighted"] = "market_cap"
    spin_off: Literal["add_at_zero", "add_at_price", "adjust_price"] | None = None
    dividends: Literal["points", "divisor"] = "points"
    withholding: dict[CountryOrDefault, Fraction] = Field(default_factory=dict)
    share_change_threshold: Fraction | None = None
    from_parent: list[Literal["share_change_threshold"]] | None = None
    level_decimals: Decimals = None
    divisor_decimals: Decimals = None
    price_decimals: Decimals = None
    fx_decimals: Decimals = None
    recalculation: Recalculation = Field(default_factory=Recalculation)
    hold: list[Annotated[AlertKind, BeforeValidator(_kind_of_alert)]] | None = None
    """The kinds of alert that keep a new day back."""

    universe: Universe = Field(default_factory=Universe)
    classes: dict[Identifier, Condition] = Field(default_factory=dict)
    screens: dict[Identifier, Screen] = Field(default_factory=dict)
    selection: Selection = Field(default_factory=Selection)
    weighting: Weighting | None = None
    reviews: dict[Identifier, Scheduled] = Field(default_factory=dict)
    between_reviews: Between = Field(default_factory=Between)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.weighting and (self.reviews or self.screens or self.between_reviews.replace):
            raise ValueError("reviews, screens and replacements need a weighting")
        ranks = self.between_reviews.fast_entry or any(review.by_rank for review in self.reviews.values())
        if ranks and (not self.weighting or self.universe.source != "market" or self.selection.by != "company"):
            raise ValueError("fast_entry and by_rank need a weighting, and companies that are chosen from the market")
        for name in _classes_named_in(self):
            if name not in self.classes:
                raise ValueError(f"class {shown(name)} is not defined" + suggestion(name, self.classes))
        if any(_classes_named_in(self.classes)):
            raise ValueError("a class cannot be defined by another class")
        return self

    @property
    def spin_off_mode(self) -> str:
        return self.spin_off or ("adjust_price" if self.actions == "price_weighted" else "add_at_zero")

    @property
    def counts_shares(self) -> bool:
        follows = self.actions == "market_cap" and self.share_change_threshold is not None
        return follows or bool(self.weighting and self.weighting.keep_within)

    @property
    def releases_share_changes(self) -> bool:
        """A review then leaves out those since its reference date, and they follow it the same morning."""
        keeps = self.weighting and self.weighting.keep_within and self.share_change_threshold is not None
        return bool(self.between_reviews.freeze or keeps)

    def counted(self, floating: Decimal) -> Decimal:
        """The part of its shares that a security with this float is weighted on."""
        multiple = self.weighting and self.weighting.float_multiple
        return min(ONE, multiple * floating) if multiple else ONE

    def tax(self, country: str | None) -> Decimal:
        return self.withholding.get(country or "default", self.withholding.get("default", ZERO))


def _classes_named_in(value: object) -> Iterator[str]:
    if isinstance(value, Condition) and value.named:
        yield value.named
    parts = vars(value) if isinstance(value, BaseModel) else value
    for part in parts.values() if isinstance(parts, dict) else parts if isinstance(parts, list) else ():
        yield from _classes_named_in(part)


@lru_cache(maxsize=256)
def rules_from(text: str) -> Rules:
    settings = json.loads(text)
    settings.pop("derived", None)  # The terms of a derived series are on record here, and are read from its message.
    return Rules.model_validate(settings)
