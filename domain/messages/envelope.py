"""What every message has: its id, type and revision."""

import datetime
from typing import Annotated, Any, Self, get_args

from pydantic import Field, ValidationError, model_validator

from indexledger.domain.errors import InvalidError
from indexledger.domain.messages.field_types import (
    Identifier,
    Strict,
    Text,
    Whole,
)


class Message(Strict):
    id: Identifier
    type: str
    revision: Annotated[Whole, Field(ge=1, le=2**63 - 1)] = 1
    cancelled: bool = False
    source: Text | None = None
    reason: Text | None = None

    def __init__(self, **fields: Any) -> None:
        """For a message that is made in Python: its errors are of the ledger's own family."""
        try:
            super().__init__(**fields)
        except ValidationError as failure:
            problems = (f"{'.'.join(map(str, error['loc']))}: {error['msg']}" for error in failure.errors())
            raise InvalidError("; ".join(problems).replace("Value error, ", "")) from None

    # Otherwise pydantic would also send every parsed message through it.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def securities(self) -> set[str] | None:
        """The securities that it is about, or None if it may bear on any."""
        return None

    def as_json(self) -> dict[str, Any]:
        fields = self.__pydantic_serializer__.to_python(self, mode="json", exclude_defaults=True)
        return {"id": self.id, "type": self.type, **fields}

    def as_stored(self) -> dict[str, Any]:
        return self.as_json()


class Cancellation(Message):
    """Withdraws a fact of any type."""

    @model_validator(mode="after")
    def _follows_a_revision(self) -> Self:
        if self.revision < 2:
            raise ValueError('a cancellation needs a higher revision than the fact that it withdraws, as "revision": 2')
        return self


def by_type(*models: type[Message]) -> dict[str, type[Message]]:
    return {get_args(model.model_fields["type"].annotation)[0]: model for model in models}


BEGINNING = datetime.date.min
"""The date of a fact that has always held."""
