"""The forms of the API's answers: JSON with exact decimals, pages of a list, and files."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

import orjson
from fastapi import Depends, Query, Request, Response
from pydantic import BaseModel, Field

from indexledger.domain.arithmetic import plain
from indexledger.domain.errors import InvalidError, shown, suggestion
from indexledger.handlers.exports import Rows, as_bytes
from indexledger.handlers.web.parameters import Offset
from indexledger.projections.rows import columns

Limit = Annotated[int, Query(ge=1, le=5000, description="The most rows on a page.")]
Form = Literal["json", "csv", "xlsx", "parquet"]
FILES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
}
DOWNLOADS: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A page as JSON, or with `format` the whole list as a file that has a column for each field.",
        "content": {kind: {"schema": {"type": "string", "format": "binary"}} for kind in FILES.values()},
    }
}
R = TypeVar("R")


class Page(BaseModel, Generic[R]):
    items: list[R] = Field(description="The rows. Decimals are strings.")
    position: int = Field(description="The ledger position as of which they are given.")
    next: str | None = Field(description="The path of the next page, or null after the last.")


class Problem(BaseModel):
    error: str = Field(description="What is wrong, and what to do about it.")


def as_json(content: object, status: int = 200) -> Response:
    return Response(orjson.dumps(content, default=plain), status, media_type="application/json")


def parameters_of(request: Request) -> list[str]:
    operation = request.app.openapi()["paths"][request.scope["path"]][request.method.lower()]
    return [parameter["name"] for parameter in operation.get("parameters", ())]


async def known_parameters(request: Request) -> None:
    """A misspelt `known_at` must not quietly give today's answer."""
    known = parameters_of(request)
    for name in request.query_params:
        if name not in known:
            raise InvalidError(f"{shown(name)} is not a parameter of {request.scope['path']}" + suggestion(name, known))


def page(request: Request, rows: Rows, position: int, **following: int | None) -> Response:
    """The next page is asked for as known at the same position, so that a restatement cannot come between two."""
    path = None
    if any(following.values()):
        pinned = {"known_at": position} if "known_at" in parameters_of(request) else {}
        path = f"{request.scope['path']}?{request.url.include_query_params(**following, **pinned).query}"
    return as_json({"items": rows, "position": position, "next": path})


def page_by_position(request: Request, rows: Rows, position: int, limit: int) -> Response:
    """`rows` has one more than the limit if more follow."""
    return page(request, rows[:limit], position, after=rows[limit - 1]["position"] if len(rows) > limit else None)


@dataclass
class _Listing:
    request: Request
    limit: Limit = 1000
    offset: Offset = 0
    format: Annotated[Form, Query(description="Any but json gives the whole list as one file.")] = "json"

    def of(self, row: type, rows: Rows, position: int) -> Response:
        if self.format != "json":
            return self._file(row, rows, position)
        end = self.offset + self.limit
        return page(self.request, rows[self.offset : end], position, offset=end if end < len(rows) else None)

    def _file(self, row: type, rows: Rows, position: int) -> Response:
        asked, what = self.request.query_params, self.request.scope["path"].rpartition("/")[2]
        parts = asked.get("index"), what, asked.get("as_of"), f"at-{position}"
        name = re.sub(r"[^A-Za-z0-9-]+", "_", "-".join(filter(None, parts)))
        headers = {"Content-Disposition": f'attachment; filename="{name}.{self.format}"'}
        return Response(as_bytes(rows, self.format, columns(row)), headers=headers, media_type=FILES[self.format])


Listing = Annotated[_Listing, Depends()]
