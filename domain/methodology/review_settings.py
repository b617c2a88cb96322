"""The building blocks of a methodology file: conditions, selection, weighting steps and dates."""

import re
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from indexledger.domain.errors import suggestion
from indexledger.domain.messages.field_types import Exchange, Fraction, Identifier, Number, Strict, Text, Whole
from indexledger.domain.messages.indices import ReviewKind
from indexledger.domain.messages.market_data import Attributes

VALUES = ("market_value", "float_value", "ranking_value", "company_value")
COMPUTED = ("price", *VALUES, "months_listed", "months_traded", "average_assets")
NUMBERS = (*COMPUTED, "adtv_1m", "adtv_3m", "adtv_6m", "shares", "global_shares", "float", "residential_revenue")
FLAGS = ("bankrupt", "pending_deal", "dj_broad_market", "dj_banks", "iaas", "paas", "saas")
FIELDS = sorted({"security", *NUMBERS, *Attributes.model_fields} - {"adtv", "assets"})
ORDINALS = ("first", "second", "third", "fourth", "last")
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday")


def _field(name: str) -> str:
    if name not in FIELDS and not name.startswith("tags."):
        raise ValueError("is not a field" + suggestion(name, FIELDS))
    return name


def _numeric(name: str) -> str:
    if _field(name) not in (*NUMBERS, *FLAGS) and not name.startswith("tags."):
        raise ValueError("is not a field that holds a number")
    return name


def _day(text: str) -> str:
    if not re.fullmatch(f"({'|'.join(ORDINALS)}) ({'|'.join(DAY_NAMES)}|weekday|trading day)", text):
        raise ValueError('is not a day of a month; write it as "third friday", "last weekday" or "first trading day"')
    return text


FieldName = Annotated[str, AfterValidator(_field)]
Numeric = Annotated[str, AfterValidator(_numeric)]
Count = Annotated[Whole, Field(ge=1, le=100_000)]
Limit = Annotated[Fraction, Field(gt=0)]


class Condition(Strict):
    """Holds if all that it gives holds. Text is matched in any letter case, and a list by any of its items."""

    field: FieldName | None = None
    one_of: list[Text] | None = None
    starts_with: Text | None = None
    at_least: Number | None = None
    above: Number | None = None
    at_most: Number | None = None
    equals: bool | None = Field(None, alias="is")
    any_of: "list[Condition] | None" = Field(None, alias="any")
    all_of: "list[Condition] | None" = Field(None, alias="all")
    negated: "Condition | None" = Field(None, alias="not")
    named: Identifier | None = Field(None, alias="class")

    @model_validator(mode="after")
    def _tests_something(self) -> Self:
        numeric = any(bound is not None for bound in (self.at_least, self.above, self.at_most))
        tests = numeric or any(test is not None for test in (self.one_of, self.starts_with, self.equals))
        if tests != bool(self.field) or not (tests or self.any_of or self.all_of or self.negated or self.named):
            raise ValueError(
                "needs a field with one_of, starts_with, at_least, above, at_most or is; or any, all, not or class"
            )
        if self.field and not self.field.startswith("tags."):
            if numeric and self.field not in NUMBERS:
                raise ValueError(f"compares {self.field} with a number, and it does not hold one")
            if (self.equals is not None) != (self.field in FLAGS):
                raise ValueError(
                    f"must test {self.field} " + ("with is" if self.field in FLAGS else "with something other than is")
                )
        return self


class Screen(Condition):
    applies_to: Literal["all", "joiners"] = "all"
    members_at_least: Number | None = None
    """A lower bar for staying than for joining."""
    company: Literal["sum", "share_of_all"] | None = None
    """Tests the sum over a company's eligible classes, or its share of the total of all companies."""
    once_failed_below: Number | None = None
    relaxed: bool = False
    """It gives way to reach the selection's minimum."""
    at_rebalance: bool = False
    """Also tested at the reviews that choose no new members."""
    deletes: Literal["never", "at_once", "after_deal"] = "never"
    """When a constituent that comes to fail it is deleted between reviews."""

    @model_validator(mode="after")
    def _has_a_number_to_work_on(self) -> Self:
        if self.members_at_least is not None and self.at_least is None:
            raise ValueError("needs at_least beside members_at_least")
        if (self.company or self.once_failed_below is not None) and self.field not in NUMBERS:
            raise ValueError("needs a field that holds a number")
        return self


class OnlyOne(Strict):
    """Keeps one security for each value of `per`."""

    per: FieldName
    by: list[Numeric] = Field(min_length=1)
    """The largest wins, on the lowest of these."""
    prefer: list[Condition] = Field(default_factory=list)
    members_stay_at: Fraction | None = None
    among: Condition | None = None
    unless: Condition | None = None


class Pick(Strict):
    """One pass down the ranking."""

    top: Count | None = None
    members: bool = False
    last_ranked_within: Count | None = None
    """Or has joined since the last reconstitution."""
    where: Condition | None = None
    take: Count | None = None


class Selection(Strict):
    by: Literal["company", "security"] = "company"
    rank_by: Numeric | None = None
    count: Count | None = None
    minimum: Annotated[Whole, Field(ge=0)] = 0
    only_one: list[OnlyOne] = Field(default_factory=list)
    picks: list[Pick] = Field(default_factory=list)


class Step(Strict):
    by: FieldName = "company"
    at: list[ReviewKind] | None = None
    """The kinds of review at which it applies. By default all."""
    repeat: Identifier | None = None
    """Steps in a row with the same label run again until none of them binds."""


class Cap(Step):
    rule: Literal["cap"]
    limit: Limit
    if_above: Limit | None = None
    largest: Limit | None = None
    where: Condition | None = None
    """Caps the total of the securities that meet it."""


class Floor(Step):
    rule: Literal["floor"]
    limit: Limit
    where: Condition | None = None


class ScaleLarge(Step):
    rule: Literal["scale_large"]
    large_above: Limit
    if_above: Limit
    to: Limit


class ScaleTop(Step):
    rule: Literal["scale_top"]
    count: Count
    if_above: Limit
    to: Limit
    others_at_most: Limit = Decimal(1)


class TrimLarge(Step):
    rule: Literal["trim_large"]
    large_above: Limit
    limit: Limit


class Flatten(Step):
    rule: Literal["flatten"]
    limit: Limit
    large_from: Limit
    large_limit: Limit
    count: Count
    top_limit: Limit


AnyStep = Cap | Floor | ScaleLarge | ScaleTop | TrimLarge | Flatten


class Limits(Strict):
    """On the weights of companies."""

    largest: Limit = Decimal(1)
    second: Limit = Decimal(1)
    large_above: Limit = Decimal(1)
    large_limit: Limit = Decimal(1)


class Weighting(Strict):
    by: Literal["equal", "market_value", "float_value", "score"]
    score: dict[Numeric, Number] = Field(default_factory=dict)
    steps: list[Annotated[AnyStep, Field(discriminator="rule")]] = Field(default_factory=list)
    keep_within: Limits | None = None
    """A rebalance only updates share counts, unless the weights would then break these."""
    float_multiple: Annotated[Number, Field(ge=1)] | None = None
    """A security counts the lower of its shares and so many times its floating shares."""

    @model_validator(mode="after")
    def _has_its_score(self) -> Self:
        if (self.by == "score") != bool(self.score):
            raise ValueError('needs score and by = "score" together')
        if self.float_multiple and self.by != "market_value":
            raise ValueError('needs by = "market_value" beside float_multiple')
        return self


class DateRule(Strict):
    month: Annotated[Whole, Field(ge=-6, le=1)] = 0
    day: Annotated[str, AfterValidator(_day)]
    days: Annotated[Whole, Field(ge=-31, le=31)] = 0
    full_day_on: list[Exchange] = Field(default_factory=list)
    """Moves on to a full trading day on the members' exchanges. A schedule, which knows no members, assumes these."""
    trading_days: Annotated[Whole, Field(ge=-60, le=60)] = 0


class ByRank(Strict):
    leave_below: Count | None = None
    """Those that leave are replaced only up to the selection's count."""
    join_within: Count | None = None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not (self.leave_below or self.join_within):
            raise ValueError("needs leave_below or join_within")
        if self.leave_below and (self.join_within or 0) > self.leave_below:
            raise ValueError("needs a join_within that is no greater than leave_below")
        return self


class Scheduled(Strict):
    kind: ReviewKind = "reconstitution"
    months: list[Annotated[Whole, Field(ge=1, le=12)]] = Field(min_length=1)
    selection: DateRule | None = None
    reference: DateRule | None = None
    announcement: DateRule | None = None
    effective: DateRule
    only_beyond: Limits | None = None
    """It takes place only if the index breaks these at the reference close."""
    by_rank: ByRank | None = None

    @model_validator(mode="after")
    def _ranks_only_at_a_rebalance(self) -> Self:
        if self.by_rank and self.kind != "rebalance":
            raise ValueError('needs kind = "rebalance" beside by_rank')
        return self


class Universe(Strict):
    source: Literal["market", "parent"] = "market"
    values_in: Annotated[str, Field(pattern="^[A-Z]{3}$")] | None = None
    """The currency of the screens' amounts. By default the index's."""
    as_on_effective_date: list[FieldName] = Field(default_factory=list)

    @property
    def looks_ahead(self) -> bool:
        return "shares" in self.as_on_effective_date


class FastEntry(Strict):
    """The days are closes, of which that of the listing or transfer is the first."""

    top: Count
    ranked_at: Annotated[Whole, Field(ge=1, le=60)]
    announced_after: Annotated[Whole, Field(ge=1, le=60)]
    joins_after: Annotated[Whole, Field(ge=1, le=60)]

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.ranked_at <= self.announced_after <= self.joins_after:
            raise ValueError("needs ranked_at, announced_after and joins_after in that order")
        return self


class Between(Strict):
    replace: bool = False
    replace_up_to: Count | None = None
    """A leaver is not replaced while so many companies remain."""
    fast_entry: FastEntry | None = None
    freeze: bool = False
    minimum_weight: Limit | None = None
    from_parent: list[Literal["freeze"]] | None = None
    minimum_weight_of: Literal["members", "spin_offs"] | None = None
    minimum_weight_effective: DateRule | None = None
    special_rebalance_beyond: Limits | None = None
    notice_days: Count | None = None
    parent_additions: Literal["all", "like_for_like"] = "all"
    screen_spin_offs: bool = False
