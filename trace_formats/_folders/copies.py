"""Files that would have requests count twice: copies of a log, and what vacdh itself has written."""

import contextlib
import enum
import functools
import hashlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from trace_formats._input.files import File, Stored, files_in
from trace_formats._input.streams import CHUNK_BYTES
from vacdh_core import TraceError

_START_BYTES = 2048
_RESULTS = re.compile(rb'\{"vacdh": "resume"|\{\r?\n  "schema": \d+,\r?\n|trace,policy,label,')
_OWN_TRACE = re.compile(
    rb"time,id,size(,latency)?(,operation)?(,ttl)?(,depth)?(?P<outcomes>,outcome,wait\b.*)?\n"
)


class Content(enum.IntEnum):
    """What a file holds, as far as it shows who wrote it. A folder is read in this order."""

    OTHER, CONVERTED, OUTCOMES, RESULTS = range(4)


def content_of(file: File) -> Content:
    header = file.head
    if header.startswith(b"PAR1") and file.stream.seekable():
        from pyarrow import parquet

        with contextlib.suppress(OSError, ValueError):
            header = ",".join(parquet.read_schema(file.stream).names).encode() + b"\n"
        file.stream.seek(0)
    if own := _OWN_TRACE.match(header):
        return Content.OUTCOMES if own["outcomes"] else Content.CONVERTED
    return Content.RESULTS if _RESULTS.match(header) else Content.OTHER


def stored_content(stored: Stored) -> Content:
    with _unpacked(stored) as file:
        return content_of(file) if file else Content.OTHER


def without_repeats(files: Iterable[File], notice: Callable[[str], None]) -> Iterator[File]:
    """Leave out our own outputs, and the copies that show in one pass, as over an archive or a bucket."""
    names_by_head: dict[bytes, str] = {}
    first = None
    for file in files:
        if not (file.is_member and file.head.strip(b"\0\t\n\r ")):
            yield file
            continue
        content, digest = content_of(file), hashlib.blake2b(file.head, digest_size=16).digest()
        if content == Content.RESULTS or (content == Content.OUTCOMES and first and first[1] != content):
            notice(f"Warning: left out {file.name}: it is an output of vacdh.")
        elif first and first[1] == Content.OUTCOMES != content:
            raise TraceError(f"{first[0]} is an output of vacdh, and lies among other traces. Move it away.")
        elif digest in names_by_head and _holds_a_row(file.head[:_START_BYTES]):
            notice(f"Warning: left out {file.name}: it starts as a copy of {names_by_head[digest]} does.")
        else:
            names_by_head[digest], first = file.name, first or (file.name, content)
            yield file


def originals(files: list[Stored], notice: Callable[[str], None]) -> list[Stored]:
    """Leave out each file that another starts with, once both are unpacked: a log grows after it is copied.

    In the order of their contents, such a file comes just before one that holds it.
    """
    contents, starts = {}, {}
    for stored in files:
        with _unpacked(stored) as file:
            contents[stored] = content_of(file) if file else Content.OTHER
            if file and file.head.strip():
                starts[stored] = file.head[:_START_BYTES]

    @functools.cache
    def difference(one: Stored, other: Stored) -> tuple[bytes, bytes]:
        if starts[one] != starts[other] or len(starts[one]) < _START_BYTES:
            return starts[one], starts[other]
        return _first_difference(one, other)

    def compare(one: Stored, other: Stored) -> int:
        first, second = difference(one, other)
        return (first > second) - (first < second)

    # Of equal files, the one with the shortest name comes last, and is kept.
    by_name = sorted(starts, key=lambda stored: (len(stored.name), stored.name), reverse=True)
    for copy, original in itertools.pairwise(sorted(by_name, key=functools.cmp_to_key(compare))):
        shorter, longer = difference(copy, original)
        if longer.startswith(shorter) and contents[copy] != Content.RESULTS:
            del contents[copy]
            if _holds_a_row(starts[copy]):
                notice(f"Warning: left out {copy.name}: it is a copy of all or part of {original.name}.")
    return sorted(contents, key=contents.__getitem__)


def _holds_a_row(start: bytes) -> bool:
    """A log that is only a header is the start of every other, and no news."""
    return (
        len(start) == _START_BYTES or not re.fullmatch(rb"(#.*\n)*(\D*\n)?", start) or start.count(b"\n") > 2
    )


def _first_difference(one: Stored, other: Stored) -> tuple[bytes, bytes]:
    """The first chunks in which two files differ, or their last."""
    with _unpacked(one) as first, _unpacked(other) as second:
        while first and second:
            chunks = first.stream.read(CHUNK_BYTES), second.stream.read(CHUNK_BYTES)
            if chunks[0] != chunks[1] or not chunks[0]:
                return chunks
    return one.name.encode(errors="replace") + b"\0", other.name.encode(errors="replace") + b"\0"


@contextlib.contextmanager
def _unpacked(stored: Stored) -> Iterator[File | None]:
    """None for an archive, and for a damaged file, which is reported when it is read."""
    with contextlib.ExitStack() as cleanup:
        try:
            files = files_in(stored.name, stored.open(cleanup)[0], lambda _: None)
            file = next(cleanup.enter_context(contextlib.closing(files)), None)
        except TraceError:
            file = None
        yield None if file is None or file.is_member else file
