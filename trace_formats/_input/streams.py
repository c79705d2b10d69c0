"""The pieces that every layer of unpacking is built from."""

import contextlib
import io
import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

from vacdh_core import TraceError, VacdhError

CHUNK_BYTES = 1 << 18
HEAD_BYTES = 1 << 21
_SMALL_BYTES = 1 << 16


@contextlib.contextmanager
def reporting_damage(name: str, layer: str) -> Iterator[None]:
    """Turn whatever a library raises about bad bytes into a `TraceError`: there is no common class for it."""
    try:
        yield
    except VacdhError:
        raise
    except MemoryError as error:
        raise TraceError(f"{name}: unpacking the {layer} data needs more memory than is free.") from error
    except Exception as error:
        state = "is cut short" if isinstance(error, EOFError) else f"is damaged or cut short ({error})"
        raise TraceError(f"{name}: the {layer} data {state}. Download or copy the file again.") from error


class WholeFile(io.RawIOBase):
    """A local or remote file that may not end before its known size. `explaining` words its failures."""

    def __init__(
        self,
        name: str,
        file: Any,
        size: int | None,
        explaining: Callable[[], contextlib.AbstractContextManager[None]],
    ) -> None:
        self._name, self._file, self._size, self._explaining = name, file, size, explaining
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._size is not None and bool(self._file.seekable())

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._file.seek(offset, whence)
        self._position = int(self._file.tell())
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._explaining():
            count: int = self._file.readinto(buffer)
        self._position += count
        if not count and len(buffer) and self._position < (self._size or 0):
            raise TraceError(
                f"{self._name} is cut short: it ended after {self._position:,} of its {self._size:,} bytes. "
                "Try again, or read a copy of it."
            )
        return count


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
    # Asking for much takes fresh memory from the system, which is slow beside reading a small file.
    if len(head := stream.read(_SMALL_BYTES)) == _SMALL_BYTES:
        head += stream.read(HEAD_BYTES - _SMALL_BYTES)
    if len(head) < HEAD_BYTES:
        return head, io.BufferedReader(io.BytesIO(head))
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
    with _explaining_full_folder():
        copy = tempfile.TemporaryFile(prefix="vacdh-")  # noqa: SIM115
    try:
        for chunk in chunks_of(stream):
            with _explaining_full_folder():
                copy.write(chunk)
                copy.flush()
        copy.seek(0)
        yield copy
    finally:
        with contextlib.suppress(OSError):  # A full disk fails again, and has been reported.
            copy.close()


@contextlib.contextmanager
def _explaining_full_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TraceError(
            f"cannot keep a temporary copy of the trace: {error.strerror or error}. "
            "Set TMPDIR to a folder with room for it, or save it as a file and name that."
        ) from error
