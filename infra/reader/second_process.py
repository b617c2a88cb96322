"""Running an iterator ahead of its consumer, in a second process."""

import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NoReturn, TypeVar

from indexledger.domain.errors import UnavailableError

T = TypeVar("T")


@contextmanager
def ahead(items: Iterator[T]) -> Iterator[Iterator[T]]:
    """The same items, and then the same error if there is one. Anything else that making them changes is lost.

    A pipe holds too little, so the items wait in a temporary file, and the pipe tells the size of each. Enter this
    before a database is opened, as a connection must not be forked. Where it cannot fork, it gives the iterator back.
    """
    source, sink = os.pipe()
    with open(source, "rb") as sizes, tempfile.TemporaryFile() as spool:
        if (child := _fork()) == 0:
            sizes.close()
            _make(items, spool, sink)
        os.close(sink)
        try:
            yield _take(spool, sizes) if child else items
        finally:
            if child:
                with suppress(ProcessLookupError, ChildProcessError):
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _fork() -> int | None:
    """Only on Linux can all threads be counted, a library's too, and a process that has several must not fork."""
    with suppress(OSError):
        if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1 and len(os.listdir("/proc/self/task")) == 1:
            return os.fork()
    return None


def _make(items: Iterator[object], spool: IO[bytes], sink: int) -> NoReturn:
    """If the parent dies, writing to the pipe fails, and this ends too."""
    try:
        for parcel in _parcels(items):
            spool.write(parcel)
            spool.flush()
            os.write(sink, b"%d\n" % len(parcel))
    finally:
        os._exit(0)


def _parcels(items: Iterator[object]) -> Iterator[bytes]:
    try:
        yield from map(pickle.dumps, items)
        yield pickle.dumps(StopIteration())
    except Exception as error:
        yield pickle.dumps(error)


def _take(spool: IO[bytes], sizes: IO[bytes]) -> Iterator[T]:
    offset = 0
    for size in map(int, sizes):
        item = pickle.loads(os.pread(spool.fileno(), size, offset))
        offset += size
        if isinstance(item, StopIteration):
            return
        if isinstance(item, Exception):
            raise item
        yield item
    raise UnavailableError(f"reading was cut short: its process was killed, or {tempfile.gettempdir()} is full")
