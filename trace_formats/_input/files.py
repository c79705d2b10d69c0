"""Opening what the user named, and peeling it down to the files that formats read."""

import contextlib
import errno
import functools
import io
import os
import stat
import sys
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import BinaryIO

import attrs

from trace_formats._input import archives, compression, text, urls
from trace_formats._input.streams import WholeFile, peek, reporting_damage
from vacdh_core import TraceError

STANDARD_INPUT = "-"

_MAX_LAYERS = 8


@attrs.frozen(eq=False)
class Stored:
    """A file as it lies on a disk or a server. `open` gives a stream, and its size if that is known."""

    name: str
    open: Callable[[contextlib.ExitStack], tuple[BinaryIO, int | None]]
    size: int = 0


@attrs.frozen
class File:
    """A file once it is unpacked. It `is_member` of a folder or an archive."""

    name: str
    head: bytes
    stream: BinaryIO
    is_member: bool


def display_name(location: str) -> str:
    """What messages and results call a location: for a URL, the part that holds no secrets."""
    if location == STANDARD_INPUT:
        return "standard input"
    return urls.public_part(location) if urls.URL.match(location) else location


def stored_at(location: str) -> Stored | dict[str, Stored]:
    """One file; or for a URL's prefix or pattern, its files by their paths."""
    if urls.URL.match(location):
        from trace_formats._input.remote import stored_at_url

        return stored_at_url(location)
    return Stored(display_name(location), functools.partial(open_local, location))


def open_local(location: str, cleanup: contextlib.ExitStack) -> tuple[BinaryIO, int | None]:
    if location == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise TraceError("nothing is piped to standard input. Pipe a trace in, or name a file.")
        return sys.stdin.buffer, None
    with _explaining(location):
        file = cleanup.enter_context(Path(location).open("rb", buffering=0))  # noqa: SIM115
    status = os.fstat(file.fileno())
    size = status.st_size if stat.S_ISREG(status.st_mode) else None
    whole = WholeFile(location, file, size, lambda: _explaining(location))
    # Closing a buffered file waits for any read that another thread has begun.
    return cleanup.enter_context(io.BufferedReader(whole)), size


@contextlib.contextmanager
def _explaining(location: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None) or errno.ENOENT
        raise TraceError(
            f"{location}: {'no such file' if code == errno.ENOENT else os.strerror(code)}"
        ) from error


def files_in(
    name: str, stream: BinaryIO, notice: Callable[[str], None], layers: int = 0, is_member: bool = False
) -> Generator[File, None, None]:
    """Each file under any layers of compression, archive and encoding. Each must be read in its turn."""
    if layers > _MAX_LAYERS:
        raise TraceError(f"{name} is packed more than {_MAX_LAYERS} layers deep. Unpack it first.")
    with reporting_damage(name, "file's"):
        head, stream = peek(stream)
    if members := archives.members(name, head, stream, notice):
        for path, content in members:
            if not archives.is_no_trace(path):
                yield from files_in(f"{name}[{ascii(path)[1:-1]}]", content, notice, layers + 1, True)
            elif not path.rpartition("/")[2].startswith("."):
                notice(f"Left out {text.quoted(path)} in the archive: by its name it is no trace.")
    elif inner := compression.decompressed(name, head, stream, notice) or text.normalised(name, head, stream):
        yield from files_in(name, inner, notice, layers + 1, is_member)
    else:
        yield File(name, head, stream, is_member)
