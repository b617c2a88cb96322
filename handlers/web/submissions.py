"""From the body of a request to messages in the ledger, for the API and the console alike."""

import codecs
import io
import json
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from indexledger.domain.errors import InvalidError
from indexledger.domain.messages.parsing import Submission, submission
from indexledger.handlers.commands.ingest import Outcome, ingest
from indexledger.handlers.web.parameters import changing
from indexledger.infra.reader.feeds import WORKBOOKS, Feed
from indexledger.infra.reader.options import Options
from indexledger.projections.session import Session

# It only finds where a value ends. The ledger's own parser then reads the value's bytes, with exact numbers.
_SCANNER = json.JSONDecoder(parse_int=str, parse_float=str)
_SPACE = re.compile(r"[ \t\r\n]*")


class Upload(Feed):
    """A file in memory. Its name is only a label, and is never opened."""

    def __init__(self, filename: str, body: bytes, files: ExitStack, options: Options) -> None:
        self._body = body
        name = re.split(r"[/\\]", filename)[-1][-100:]
        super().__init__("".join(filter(str.isprintable, name)).strip(" -") or "upload", files, options)

    def _open(self, path: str | Path) -> IO[bytes]:
        # Unpacked, it could be a thousand times the limit on a body.
        if self._body.startswith(b"\x1f\x8b") or self.name.lower().endswith(".zip"):
            raise InvalidError(f"{self.name} is compressed; unpack it, and send what it holds")
        return io.BytesIO(self._body)


async def send(
    request: Request, actor: str, body: bytes, filename: str | None, options: Options, *, revise: bool, dry_run: bool
) -> dict[str, Any]:
    """With a file name the body is read as `indexledger ingest` reads that file."""
    if not body.strip():
        raise InvalidError("there is nothing to send: give one or more messages, or a file")
    if not filename and options != Options():
        raise InvalidError("the options for reading a file need a file, with its name")
    # Read as JSON Lines, each of a table's rows would be kept for good as a rejected message.
    if not filename and _is_a_table(body):
        raise InvalidError("this is not JSON; send a table as a file, or over the API with filename=prices.csv")

    def run(session: Session) -> dict[str, Any]:
        outcome = ingest(session, feed or _messages(body), revise=revise)
        outcome.notes[:0] = feed.notes if feed else []
        return receipt(outcome, dry_run=dry_run)

    with ExitStack() as files:
        feed = await run_in_threadpool(Upload, filename, body, files, options) if filename else None
        return await changing(request, actor, run, commit=not dry_run)


def receipt(outcome: Outcome, *, dry_run: bool = False) -> dict[str, Any]:
    return {
        **outcome.counts,
        "position": outcome.start if dry_run else outcome.position,
        **outcome.days,
        "rejections": [{"origin": origin, "reason": reason} for origin, reason in outcome.receipt.rejections],
        "cases": outcome.cases,
        "blocked": outcome.blocked,
        "notes": outcome.notes,
        "dry_run": dry_run,
    }


def _messages(body: bytes) -> Iterator[Submission]:
    """One JSON object, a list of them, or JSON Lines."""
    body = body.removeprefix(codecs.BOM_UTF8).strip()
    if body.startswith(b"["):
        for number, item in enumerate(_items(body), 1):
            yield submission(f"HTTP, message {number}", item)
    elif _is_one_value(body):
        yield submission("HTTP", body)
    else:
        lines = body.splitlines()
        if len(lines) > 1 and lines[0].strip() == b"{":
            # One message over several lines, with a mistake in it: one rejection, not one for each line.
            yield submission("HTTP", body)
        else:
            yield from (submission(f"HTTP, line {n}", line) for n, line in enumerate(lines, 1) if line.strip())


def _is_a_table(body: bytes) -> bool:
    if body.startswith((*WORKBOOKS, b"PAR1")):
        return True
    return len(body.strip().splitlines()) > 1 and b"{" not in body and not body.lstrip().startswith(b"[")


def _is_one_value(body: bytes) -> bool:
    try:
        _SCANNER.decode(body.decode())
    except (ValueError, RecursionError):
        return False
    return True


def _items(body: bytes) -> list[bytes]:
    try:
        text = body.decode()
        count = len(_SCANNER.decode(text))
    except (ValueError, RecursionError) as error:
        raise InvalidError(f"the list of messages is not valid JSON, so nothing was stored: {error}") from None
    items, end = [], 0
    for _ in range(count):
        start = _skip(text, _skip(text, end) + 1)  # Past the bracket or the comma.
        end = _SCANNER.raw_decode(text, start)[1]
        items.append(text[start:end].encode())
    return items


def _skip(text: str, place: int) -> int:
    space = _SPACE.match(text, place)
    return space.end() if space else place
