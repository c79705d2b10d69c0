"""Small logs, read as if they had been joined with ``cat``, since starting on a file is slow."""

import bisect
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

import trace_formats
from trace_formats._input.files import File
from trace_formats._input.streams import HEAD_BYTES
from trace_formats._logged import Labels, LoggedRows
from vacdh_core import Rows, TraceFormat

_JOINED_BYTES, _JOINED_FILES = 1 << 23, 1 << 12
_START = re.compile(rb"((?:#.*\n)*)(.*)\n(.*)")


@attrs.frozen
class Joined(File):
    """`parts` holds each file's name, and `lines_before` how many lines precede it."""

    parts: list[str]
    lines_before: list[int]

    @classmethod
    def of(cls, texts: dict[str, bytes], is_member: bool) -> "Joined":
        names, text = list(texts), b"".join(texts.values())
        lines_before = [0, *itertools.accumulate(each.count(b"\n") for each in texts.values())][:-1]
        name = f"{names[0]} to {names[-1]}" if names[1:] else names[0]
        return cls(name, text[:HEAD_BYTES], io.BytesIO(text), is_member, names, lines_before)

    def labelled(self, rows: Rows, lines: NDArray[np.int64]) -> LoggedRows:
        """The rows that stand on these lines, each with its file."""
        files = Labels((np.searchsorted(self.lines_before, lines) - 1).astype(np.int16), self.parts)
        return attrs.evolve(LoggedRows(**attrs.asdict(rows, recurse=False)), files=files)

    def located(self, message: str) -> str:
        """The message, with each file and line as the user knows them."""

        def place(found: re.Match[str]) -> str:
            part = max(bisect.bisect_left(self.lines_before, int(found["line"])) - 1, 0)
            line = f"{found['word']} {int(found['line']) - self.lines_before[part]}"
            return f"{self.parts[part]}, {line}" if found["name"] else f"{line} of {self.parts[part]}"

        name = re.escape(self.name)
        places = rf"(?:(?P<name>{name}, )|(?<!, ))\b(?P<word>[Ll]ine) (?P<line>\d+)(?: of {name})?"
        return re.sub(places, place, message) if self.parts[1:] else message


def joined(files: Iterable[File], key_of: Callable[[File], object]) -> Iterator[File]:
    """The files, with each run of small ones that have the same key as one. The key None joins nothing."""
    run: dict[str, bytes] = {}
    run_key, size, is_member = None, 0, False
    for file in files:
        # A file whose last line is unfinished may have been cut short, which only its own reading can tell.
        key = key_of(file) if len(file.head) < HEAD_BYTES and file.head.endswith(b"\n") else None
        is_full = size > _JOINED_BYTES or len(run) == _JOINED_FILES
        if run and (key != run_key or is_full or file.name in run):
            yield Joined.of(run, is_member)
            run, size = {}, 0
        if key is None:
            yield file
        else:
            run[file.name] = _without_comments(file.head) if run else file.head
            run_key, size, is_member = key, size + len(file.head), file.is_member
    if run:
        yield Joined.of(run, is_member)


def _without_comments(text: bytes) -> bytes:
    """A W3C header would start a new section. Blank lines take its place, to keep the numbering."""
    end = start.end(1) if (start := _START.match(text)) else 0
    return b"\n" * text.count(b"\n", 0, end) + text[end:]


def outline(text: bytes, format: TraceFormat | None) -> object:
    """What the starts of two files must share to be read as one. None if the format needs each by itself."""
    if not (type(format).__module__.startswith("trace_formats.") and (start := _START.match(text))):
        return None
    assert format is not None
    comments, first, second = start.groups()
    # The length of a Unix time tells its unit.
    digits = [len(found[0]) for line in (first, second) if (found := re.search(rb"\d{10,}", line))][:1]
    if format.name == "w3c":
        return re.findall(rb"#Fields:.*", comments) or first.count(b"\t") or None
    if format.name == "jsonl" and first.startswith(b"{") and first.rstrip().endswith(b"}"):
        return re.findall(rb'"[^"]*":', first), digits
    if (
        isinstance(format, trace_formats.LineLog)
        and not comments
        and re.match(format.signature, first.decode("latin-1"))
    ):
        words = re.sub(rb'"[^"]*"|\[[^]]*]', b"", first)
        return len(words.split()), first.count(b'"'), re.findall(rb" \w+=", words)
    is_header = not re.search(rb"\d", first) and any(first.count(d) == second.count(d) > 0 for d in b",;\t")
    return (first, digits) if format.name == "csv" and is_header and not comments else None
