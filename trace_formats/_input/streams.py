"""The pieces that every layer of unpacking is built from."""

import contextlib
import io
import itertools
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from vacdh_core import TraceError, VacdhError

CHUNK_BYTES = 1 << 18
HEAD_BYTES = 1 << 21


@contextlib.contextmanager
def reporting_damage(name: str, layer: str) -> Iterator[None]:
    """Turn whatever a library raises about bad bytes into a `TraceError`: there is no common class for it."""
    try:
        yield
    except VacdhError:
        raise
    except Exception as error:
        state = "is cut short" if isinstance(error, EOFError) else f"is damaged or cut short ({error})"
        raise TraceError(f"{name}: the {layer} data {state}. Download or copy the file again.") from error


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._unread = self._unread or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(self._unread))
        buffer[:count] = self._unread[:count]
        self._unread = self._unread[count:]
        return count


def chunks_of(stream: io.BufferedIOBase | Any) -> Iterator[bytes]:
    return iter(lambda: stream.read(CHUNK_BYTES), b"")


def stream_of(chunks: Iterable[bytes], name: str, layer: str) -> BinaryIO:
    """A file that reads `chunks` in turn, and blames their failure on one layer of the named file."""

    def guarded() -> Iterator[bytes]:
        with reporting_damage(name, layer):
            yield from chunks

    return io.BufferedReader(_Chunks(guarded()))


def peek(stream: BinaryIO) -> tuple[bytes, BinaryIO]:
    """The head of a stream, and a stream that still starts with it."""
    head = stream.read(HEAD_BYTES)
    if stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
        return head, stream
    return head, io.BufferedReader(_Chunks(itertools.chain([head], chunks_of(stream))))


@contextlib.contextmanager
def seekable(stream: BinaryIO) -> Iterator[BinaryIO]:
    """Zip and Parquet keep their index at the end, so one that comes down a pipe must be stored first."""
    if stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy
