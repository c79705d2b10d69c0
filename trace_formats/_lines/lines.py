"""The lines of a log as tables of one column, ``line``, for a format that finds their fields itself."""

import itertools
import re
from collections.abc import Generator, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from trace_formats._input import text as text_input
from trace_formats._input.text import MAX_LINE_BYTES, line_too_long
from trace_formats._input.threads import ahead
from trace_formats._records import BATCH_ROWS
from trace_formats._tables.cells import starts_with
from trace_formats._tables.column import Column, Mask
from trace_formats._tables.layout import refuse_unreadable
from trace_formats._tables.splitter import Bytes, byte_at
from trace_formats._tables.table import Table
from vacdh_core import TraceSource, compiled

_Batch = TypeVar("_Batch")

_NEWLINE, _SPACE, _TAB = b"\n \t"
_BLOCKS_IN_TURN = 2
TORN = "the line is torn: it breaks off, and another goes on in it"
# What servers and their containers print between the requests, where both go to one stream.
SERVER_MESSAGE = (
    r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d[ .]"  # nginx, Go
    r"|nginx: |/docker-entrypoint\.sh: |\d\d-[\w-]+\.(env)?sh: "
    r"|\[\w{3} \w{3} [ \d]\d \d\d:[\d:.]+ \d{4}\] \[|AH\d{5}: "  # Apache
    r"|\[\d{4}-\d\d-\d\d [\d:.]+\]\[\d+\]\[\w+\]"  # Envoy
    r"|\[(NOTICE|WARNING|ALERT)\]"  # HAProxy
    r'|time="[^"]+" level=|\d{4}-\S+\s+(DBG|INF|WRN|ERR|debug|info|warn|warning|error)\s'  # Traefik, Istio
    r"|[IWE]\d{4} \d\d:\d\d:\d\d\.\d+ "  # Kubernetes
    r"|==> .* <==$|(last )?message repeated \d+ times"
)


def line_tables(source: TraceSource) -> Iterator[Table]:
    """Blank lines are left out, and comments are counted."""
    refuse_unreadable(source)
    for text, ends, first, is_unfinished in _blocks(source):
        starts, numbers = np.empty_like(ends), np.arange(first, first + len(ends))
        _trim_lines(text, starts, ends)
        if (is_blank := starts == ends).any():
            starts, ends, numbers = starts[~is_blank], ends[~is_blank], numbers[~is_blank]
        if not len(numbers):
            continue
        line = Column.of_spans("line", text, starts, ends)
        table = Table({"line": line}, numbers)
        table._is_unfinished = is_unfinished
        table.keep(~starts_with(line, b"#"), "comment")
        if text.min() == 0:
            nuls = np.flatnonzero(text == 0)
            has_nul = nuls.searchsorted(starts) < nuls.searchsorted(ends)
            table.reject(has_nul, None, "the line holds a NUL byte, a sign of a damaged file")
        yield table


def split_ahead(tables: Generator[_Batch, None, None], source: TraceSource) -> Iterator[_Batch]:
    """The lines of a long, plain file are split on another core. A compressed one is unpacked on it."""
    yield from itertools.islice(tables, _BLOCKS_IN_TURN)
    yield from ahead(tables, 1) if source.stream.seekable() else tables


def _blocks(source: TraceSource) -> Iterator[tuple[Bytes, NDArray[np.int32], int, bool]]:
    """Whole lines, the places of their ends, the first one's number, and whether the last lacked its end."""
    unread, line, size = np.empty(0, np.uint8), 1, text_input.BLOCK_BYTES
    while True:
        text = np.empty(len(unread) + size, np.uint8)
        text[: len(unread)] = unread
        count = source.stream.readinto(text[len(unread) :].data)  # type: ignore[attr-defined]
        if not count:
            text[len(unread)] = _NEWLINE
        text = text[: len(unread) + (count or 1)]
        ends = np.flatnonzero(text == _NEWLINE).astype(np.int32)
        if (lengths := np.diff(ends, prepend=-1, append=len(text))).max() > MAX_LINE_BYTES + 1:
            raise line_too_long(source.name, line + int((lengths > MAX_LINE_BYTES + 1).argmax()))
        end = int(ends[-1]) + 1 if len(ends) else 0
        # Each batch has a fixed cost, and a log's lines are long.
        unread, first, line, size = text[end:].copy(), line, line + len(ends), 8 * text_input.BLOCK_BYTES
        for start in range(0, len(ends), BATCH_ROWS):
            begin = int(ends[start - 1]) + 1 if start else 0
            part = ends[start : start + BATCH_ROWS] - np.int32(begin)
            yield text[begin : begin + part[-1] + 1], part, first + start, not count
        if not count:
            return


def reject_lines(table: Table, rows: Mask, problem: str, messages: str = "(?!)") -> None:
    """Lines that are no entries of the log are bad, unless they are a server's own messages."""
    if not (rows := rows & table._kept).any():
        return
    line, is_entry = table._columns["line"], np.ones(len(table), bool)
    for row in np.flatnonzero(rows).tolist():
        text = line.cell(row)[:300].decode("latin-1")
        is_entry[row] = not (re.match(SERVER_MESSAGE, text) or re.search(messages, text))
    table.keep(is_entry, "a server's own message")
    table.reject(rows, "line", problem)


@compiled
def _trim_lines(text: Bytes, starts: NDArray[np.int32], ends: NDArray[np.int32]) -> None:
    """`ends` holds the places of the newlines. Joined files bring their byte-order marks along."""
    start = 0
    for row in range(len(ends)):
        end = following = int(ends[row])
        if end - start > 2 and text[start] == 0xEF and text[start + 1] == 0xBB and text[start + 2] == 0xBF:
            start += 3
        while start < end and byte_at(text, start) <= _SPACE:
            start += 1
        while start < end and 0 < byte_at(text, end - 1) <= _SPACE and byte_at(text, end - 1) != _TAB:
            end -= 1
        starts[row], ends[row], start = start, end, following + 1
