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
from trace_formats._tables.column import Column, Mask
from trace_formats._tables.layout import refuse_unreadable
from trace_formats._tables.splitter import Bytes, byte_at, find_either
from trace_formats._tables.table import Table
from vacdh_core import TraceSource, compiled

_Batch = TypeVar("_Batch")

_NEWLINE, _SPACE, _TAB, _HASH = b"\n \t#"
_BLANK, _COMMENT, _HAS_NUL, _TOO_LONG = range(1, 5)
"""The kinds of line that are no rows."""
_BLOCKS_IN_TURN = 2
TORN = "the line is torn: it breaks off, and another goes on in it"
# What servers and their containers print between the requests, where both go to one stream.
_SERVER_MESSAGE = (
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
    unread, number, size = np.empty(0, np.uint8), 1, text_input.BLOCK_BYTES
    is_last = False
    while not is_last:
        text = np.empty(len(unread) + size, np.uint8)
        text[: len(unread)] = unread
        count = source.stream.readinto(text[len(unread) :].data)  # type: ignore[attr-defined]
        if is_last := not count:
            text[len(unread)] = _NEWLINE
        # Each batch has a fixed cost, and a log's lines are long.
        unread, size = text[: len(unread) + (count or 1)], 8 * text_input.BLOCK_BYTES
        while True:
            (starts, ends), kinds = np.empty((2, BATCH_ROWS), np.int32), np.empty(BATCH_ROWS, np.uint8)
            stop = np.zeros(1, np.int64)
            if not (count := _find_lines(unread, starts, ends, kinds, stop)):
                break
            if (kinds := kinds[:count]).max() == _TOO_LONG:
                raise line_too_long(source.name, number + int(kinds.argmax()))
            lines = Column.of_spans("line", unread[: stop[0]], starts[:count], ends[:count])
            if len(table := _table_of(lines, kinds, number)):
                table._is_unfinished = is_last
                yield table
            unread, number = unread[stop[0] :], number + count
        if len(unread) > MAX_LINE_BYTES:
            raise line_too_long(source.name, number)


def _table_of(lines: Column, kinds: NDArray[np.uint8], first: int) -> Table:
    table = Table({"line": lines}, np.arange(first, first + len(lines)))
    if kinds.any():
        rows = np.flatnonzero(kinds != _BLANK)
        table = Table({"line": lines.take(rows)}, table.lines[rows])
        table.keep(kinds[rows] != _COMMENT, "comment")
        table.reject(kinds[rows] == _HAS_NUL, None, "the line holds a NUL byte, a sign of a damaged file")
    return table


def split_ahead(tables: Generator[_Batch, None, None], source: TraceSource) -> Iterator[_Batch]:
    """The lines of a long, plain file are split on another core. A compressed one is unpacked on it."""
    yield from itertools.islice(tables, _BLOCKS_IN_TURN)
    yield from ahead(tables, 1) if source.stream.seekable() else tables


def is_message(line: str, own_messages: str = "") -> bool:
    """Whether a server wrote it about itself. `own_messages` is a further pattern to search for."""
    return bool(re.match(_SERVER_MESSAGE, line) or (own_messages and re.search(own_messages, line[:300])))


def reject_lines(table: Table, rows: Mask, problem: str, messages: str = "") -> None:
    """Lines that are no entries of the log are bad, unless they are a server's own messages."""
    if not (rows := rows & table._kept).any():
        return
    line, is_entry = table._columns["line"], np.ones(len(table), bool)
    for row in np.flatnonzero(rows).tolist():
        is_entry[row] = not is_message(line.cell(row)[:300].decode("latin-1"), messages)
    table.keep(is_entry, "a server's own message")
    table.reject(rows, "line", problem)


@compiled
def _find_lines(
    text: Bytes,
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    kinds: NDArray[np.uint8],
    stop: NDArray[np.int64],
) -> int:
    """Trims whole lines and returns their number. Their length in bytes is left in ``stop[0]``."""
    start = row = 0
    while row < len(starts):
        first_stop = following = find_either(text, start, len(text), _NEWLINE, 0)
        if following < len(text) and byte_at(text, following) == 0:
            following = find_either(text, following, len(text), _NEWLINE, _NEWLINE)
        if following == len(text):
            break
        begin, end = _trimmed(text, start, following)
        kind = _BLANK if begin == end else _COMMENT if byte_at(text, begin) == _HASH else 0
        if kind == 0 and first_stop < end and find_either(text, begin, end, 0, 0) < end:
            kind = _HAS_NUL
        starts[row], ends[row] = begin, end
        kinds[row] = _TOO_LONG if following - start > MAX_LINE_BYTES else kind
        start, row = following + 1, row + 1
    stop[0] = start
    return row


def _trimmed(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Joined files bring their byte-order marks along."""
    if end - start > 2 and text[start] == 0xEF and text[start + 1] == 0xBB and text[start + 2] == 0xBF:
        start += 3
    while start < end and byte_at(text, start) <= _SPACE:
        start += 1
    while start < end and 0 < byte_at(text, end - 1) <= _SPACE and byte_at(text, end - 1) != _TAB:
        end -= 1
    return start, end
