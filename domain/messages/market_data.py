"""The messages about the market: securities, closes, rates and trading days."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from indexledger.domain.errors import listed
from indexledger.domain.messages.envelope import Message
from indexledger.domain.messages.field_types import (
    CalendarName,
    Closes,
    Country,
    Currency,
    Date,
    Digits,
    Exchange,
    Fraction,
    Identifier,
    NotNegative,
    Pair,
    Positive,
    Strict,
    Text,
    Volumes,
    Whole,
    not_negative,
)
from indexledger.domain.messages.quotes import PARTS, Quotes

TAG = "tags."


def _every_window(value: object) -> object:
    return value if isinstance(value, dict) else dict.fromkeys(("1m", "3m", "6m"), not_negative(value))


Kind = Literal["common", "adr", "tracking", "reit", "spac", "when_issued", "lp"]

Window = Literal["1m", "3m", "6m"]


class Attributes(Strict):
    """What is known about a security. None is what was never given."""

    ticker: Identifier | None = None
    name: Text | None = None
    isin: Identifier | None = None
    company: Identifier | None = None
    exchange: Exchange | None = None
    currency: Currency | None = None
    country: Country | None = None
    headquarters: Country | None = None
    kind: Kind | None = None
    shares: Positive | None = None
    global_shares: Positive | None = None
    float: Fraction | None = None
    listed: Date | None = None
    adtv: Annotated[dict[Window, NotNegative], BeforeValidator(_every_window)] | None = None
    bankrupt: bool | None = None
    pending_deal: bool | None = None
    icb: Digits | None = None
    dj_subsector: Annotated[Digits, Field(min_length=4, max_length=4)] | None = None
    dj_broad_market: bool | None = None
    dj_banks: bool | None = None
    residential_revenue: Fraction | None = None
    assets: Annotated[list[NotNegative], Field(min_length=1, max_length=3)] | None = None
    rbics: list[Text] | None = None
    iaas: bool | None = None
    paas: bool | None = None
    saas: bool | None = None
    tags: list[Text] | dict[Identifier, Any] | None = None


class Security(Attributes, Message):
    type: Literal["security"] = "security"
    security: Identifier
    effective: Date | None = None
    single_tags: SkipJsonSchema[dict[Identifier, Any]] = Field(default_factory=dict, exclude=True, alias="tags.")
    """Each is written as a field of its own, `tags.NAME`, and leaves the other tags as they are."""

    model_config = ConfigDict(json_schema_extra={"patternProperties": {r"^tags\..": {}}})

    @model_validator(mode="before")
    @classmethod
    def _gathers_single_tags(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or not (tags := [name for name in fields if str(name).startswith(TAG)]):
            return fields
        gathered = {name.removeprefix(TAG): fields[name] for name in tags}
        return {name: value for name, value in fields.items() if name not in tags} | {TAG: gathered}

    def securities(self) -> set[str]:
        return {self.security}

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | self._tag_fields()

    def given(self) -> dict[str, Any]:
        own = {name: value for name in Attributes.model_fields if (value := getattr(self, name)) is not None}
        return own | self._tag_fields()

    def over(self, known: dict[str, Any]) -> dict[str, Any]:
        """A security's attributes after this message. `tags` replaces every tag, however it was set."""
        if self.tags is not None:
            known = {name: value for name, value in known.items() if not name.startswith(TAG)}
        known = known | self.given()
        if self.single_tags:
            tags = known.get("tags") or {}
            known["tags"] = (tags if isinstance(tags, dict) else dict.fromkeys(tags, True)) | self.single_tags
        return known

    def _tag_fields(self) -> dict[str, Any]:
        return {TAG + name: value for name, value in self.single_tags.items()}


class Prices(Message):
    type: Literal["prices"] = "prices"
    date: Date
    closes: Closes
    volumes: Volumes = Field(default_factory=Quotes)
    withdrawn: list[Identifier] = Field(default_factory=list)
    """The securities that have no close that day, whatever an earlier message gave."""

    @model_validator(mode="before")
    @classmethod
    def _may_only_withdraw(cls, fields: Any) -> Any:
        return {"closes": {}} | fields if isinstance(fields, dict) and fields.get("withdrawn") else fields

    @model_validator(mode="after")
    def _gives_or_withdraws(self) -> Self:
        if both := [name for name in self.withdrawn if name in self.closes]:
            raise ValueError(f"{listed(both)} is in both closes and withdrawn; keep one")
        return self

    def securities(self) -> set[str]:
        return {*self.closes, *self.volumes, *self.withdrawn}

    def as_stored(self) -> dict[str, Any]:
        fields = self.__pydantic_serializer__.to_python(self, mode="json", exclude_defaults=True, exclude=set(PARTS))
        quotes = {"closes": self.closes.stored()} | ({"volumes": self.volumes.stored()} if self.volumes else {})
        return {"id": self.id, "type": self.type, **fields, **quotes}


class Fx(Message):
    type: Literal["fx"] = "fx"
    date: Date
    rates: dict[Pair, Positive]


class Closure(Message):
    type: Literal["closure"] = "closure"
    exchange: CalendarName
    date: Date
    early: bool = False


class Session(Message):
    """An extra trading day. A closure of the same day outranks it."""

    type: Literal["session"] = "session"
    exchange: CalendarName
    date: Date


DayName = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEK: tuple[DayName, ...] = get_args(DayName)


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


class CalendarYear(Message):
    """A year of trading days that the library of holidays lacks."""

    type: Literal["calendar"] = "calendar"
    exchange: CalendarName
    year: Annotated[Whole, Field(ge=1900, le=2100)]
    holidays: list[Date]
    week: list[Annotated[DayName, BeforeValidator(_lower)]] = Field(default=list(WEEK[:5]), min_length=1)

    @model_validator(mode="after")
    def _keeps_to_its_year(self) -> Self:
        if outside := [str(day) for day in self.holidays if day.year != self.year]:
            raise ValueError(f"holidays has {listed(outside)}, outside {self.year}; send a calendar for each year")
        return self
