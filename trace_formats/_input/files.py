"""Opening what the user named, and peeling it down to the files that formats read."""

import contextlib
import errno
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import attrs

from trace_formats._input import archives, compression, text
from trace_formats._input.streams import peek, reporting_damage
from vacdh_core import TraceError

STANDARD_INPUT = "-"

_MAX_LAYERS = 8
_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")


@attrs.frozen
class File:
    name: str
    head: bytes
    stream: BinaryIO
    is_member: bool


def display_name(location: str) -> str:
    """What messages call a location. The password and the query of a URL may be secrets."""
    if location == STANDARD_INPUT:
        return "standard input"
    if _URL.match(location):
        return re.sub(r"://[^/@]*@", "://", location).partition("?")[0]
    return location


def open_location(location: str, cleanup: contextlib.ExitStack) -> tuple[BinaryIO, int | None]:
    """A stream, and its size if that is known."""
    if _URL.match(location):
        return _open_url(location, cleanup)
    if location == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise TraceError("nothing is piped to standard input. Pipe a trace in, or name a file.")
        return sys.stdin.buffer, None
    if os.path.isdir(location):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        raise TraceError(
            f"{location} is a folder. Name the files in it, with --concat if they form one trace."
        )
    try:
        stream = cleanup.enter_context(Path(location).open("rb"))  # noqa: SIM115
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", errno.ENOENT)
        raise TraceError(
            f"{location}: {'no such file' if code == errno.ENOENT else os.strerror(code)}"
        ) from error
    status = os.fstat(stream.fileno())
    return stream, status.st_size if stat.S_ISREG(status.st_mode) else None


def _open_url(url: str, cleanup: contextlib.ExitStack) -> tuple[BinaryIO, int | None]:
    name = display_name(url)
    try:
        import fsspec
    except ImportError:
        raise TraceError(f"{name}: reading a URL needs fsspec. Run: pip install fsspec") from None
    try:
        stream = cleanup.enter_context(fsspec.open(url, "rb"))
    except FileNotFoundError as error:
        raise TraceError(f"{name}: no such file") from error
    except Exception as error:  # each file system has errors of its own
        raise TraceError(f"{name} cannot be opened: {str(error).replace(url, name)}") from error
    size = getattr(stream, "size", None)
    return stream, size if isinstance(size, int) else None


def files_in(
    name: str, stream: BinaryIO, notice: Callable[[str], None], layers: int = 0, is_member: bool = False
) -> Iterator[File]:
    """Each file under any layers of compression, archive and encoding. Each must be read in its turn."""
    if layers > _MAX_LAYERS:
        raise TraceError(f"{name} is packed more than {_MAX_LAYERS} layers deep. Unpack it first.")
    with reporting_damage(name, "file's"):
        head, stream = peek(stream)
    if members := archives.members(name, head, stream):
        for path, content in members:
            if not archives.is_no_trace(path):
                yield from files_in(f"{name}[{ascii(path)[1:-1]}]", content, notice, layers + 1, True)
            elif not path.rpartition("/")[2].startswith("."):
                notice(f"Left out {text.quoted(path)} in the archive: by its name it is no trace.")
    elif inner := compression.decompressed(name, head, stream) or text.normalised(name, head, stream):
        yield from files_in(name, inner, notice, layers + 1, is_member)
    else:
        yield File(name, head, stream, is_member)
