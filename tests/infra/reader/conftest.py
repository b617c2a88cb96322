"""Reading a file with no ledger behind it."""

from contextlib import ExitStack
from decimal import Decimal

import pytest

from indexledger.domain.arithmetic import plain
from indexledger.infra.reader.feeds import Feed
from indexledger.infra.reader.options import Options


class Read:
    def __init__(self, feed):
        items = list(feed)
        self.messages = [item.message.as_json() for item in items if item.stored]
        self.reasons = [item.reason for item in items if not item.stored]
        self.notes = "\n".join(feed.notes)

    def quotes(self, field):
        return {
            (message["date"], name): plain(Decimal(value))
            for message in self.messages
            for name, value in message.get(field, {}).items()
        }

    def of(self, kind):
        """The messages of one type, without their envelopes."""
        found = [message for message in self.messages if message["type"] == kind]
        return [{name: value for name, value in one.items() if name not in ("id", "type")} for one in found]


@pytest.fixture
def read(tmp_path):
    """Takes text, bytes, or a function that saves to a path. Nothing may be rejected unless `rejected` says so."""

    def read(content, name="table.csv", rejected=0, **options):
        path = tmp_path / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with ExitStack() as files:
            found = Read(Feed(path, files, Options(**options)))
        assert len(found.reasons) == rejected, found.reasons
        return found

    return read
