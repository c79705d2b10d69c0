"""CSV, and the ``time id size`` text of the LRB simulator."""

from collections.abc import Iterable
from typing import BinaryIO

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._tables.durations import TTL_MARKS
from trace_formats._writers.losses import SECOND, WholeSeconds
from trace_formats._writers.targets import OPERATION_WORDS
from vacdh_core import NEVER, Rows, TextIds, compiled, format_duration

_NEWLINE, _SPACE, _QUOTE, _COMMA, _MINUS, _POINT, _ZERO = b'\n ",-.0'
_64_BITS = 2**64 - 1
_LONGEST_NUMBERS = 128
"""More bytes than the numbers, words and separators of one line can take."""
_WORDS = TextIds.of([*OPERATION_WORDS, "inf", *sorted(TTL_MARKS, key=lambda word: -TTL_MARKS[word])])
_ENDLESS = len(OPERATION_WORDS)
"""The place of ``inf`` among the words. Those of the marks -2, -3, ... follow it."""


def write_csv(batches: Iterable[Rows], file: BinaryIO) -> list[str]:
    """``time,id,size[,latency][,operation][,ttl]`` under that header, with exact decimal seconds."""
    tick, last_time, has_ties = 0, None, False
    for rows in batches:
        assert rows.times is not None
        if last_time is None:
            further = {b",latency": rows.latencies, b",operation": rows.operations, b",ttl": rows.ttls}
            names = b"".join(name for name, column in further.items() if column is not None)
            file.write(b"time,id,size%b\n" % names)
        _write_lines(rows, _COMMA, file)
        has_ties = has_ties or rows.times[0] == last_time or bool((rows.times[1:] == rows.times[:-1]).any())
        tick, last_time = rows.tick_ns, rows.times[-1]
    if not has_ties or tick in (0, 1, SECOND):
        return []
    return [
        f"CSV holds seconds and does not record that the trace counted in ticks of "
        f"{format_duration(tick / SECOND)}, over which the default clock spreads equal times. Parquet does."
    ]


def write_lrb(batches: Iterable[Rows], file: BinaryIO) -> list[str]:
    """Three whole numbers a line. The ids must be arrays."""
    seconds = WholeSeconds("lrb")
    for rows in batches:
        _write_lines(Rows(rows.ids, seconds.of(rows) * SECOND, rows.sizes), _SPACE, file)
    return seconds.notices()


@attrs.define
class _Columns:
    """Of `numbers` and `offsets` one is empty, and `latencies`, `operations` and `ttls` may be."""

    times: NDArray[np.int64]
    numbers: NDArray[np.int64]
    signed: bool
    text: NDArray[np.uint8]
    offsets: NDArray[np.int64]
    sizes: NDArray[np.int64]
    latencies: NDArray[np.int64]
    operations: NDArray[np.int8]
    ttls: NDArray[np.int64]
    words: NDArray[np.uint8]
    word_offsets: NDArray[np.int64]


def _write_lines(rows: Rows, separator: int, file: BinaryIO) -> None:
    assert rows.times is not None
    assert rows.sizes is not None
    nothing = np.zeros(0, np.int64)
    if isinstance(rows.ids, TextIds):
        ids = nothing, False, rows.ids.data, rows.ids.offsets
    else:
        ids = rows.ids.view(np.int64), rows.ids.dtype == np.int64, np.zeros(0, np.uint8), nothing
    columns = _Columns(
        rows.times,
        *ids,
        rows.sizes,
        nothing if rows.latencies is None else rows.latencies,
        np.zeros(0, np.int8) if rows.operations is None else rows.operations,
        nothing if rows.ttls is None else rows.ttls,
        _WORDS.data,
        _WORDS.offsets,
    )
    lines = np.empty(_LONGEST_NUMBERS * len(rows) + 2 * len(columns.text), np.uint8)
    file.write(lines[: _format_lines(columns, separator, lines)].data)


@compiled
def _format_lines(columns: _Columns, separator: int, out: NDArray[np.uint8]) -> int:
    """Like each helper below, return the position after what was put."""
    at = 0
    for row in range(len(columns.times)):
        at = _put(out, _put_seconds(out, at, columns.times[row]), separator)
        if len(columns.offsets):
            at = _put_text(out, at, columns.text, columns.offsets[row], columns.offsets[row + 1])
        elif columns.signed and columns.numbers[row] < 0:
            at = _put_digits(out, _put(out, at, _MINUS), np.uint64(-int(columns.numbers[row]) & _64_BITS), 1)
        else:
            at = _put_digits(out, at, np.uint64(int(columns.numbers[row]) & _64_BITS), 1)
        at = _put_digits(out, _put(out, at, separator), np.uint64(columns.sizes[row]), 1)
        if len(columns.latencies):
            at = _put_seconds(out, _put(out, at, separator), columns.latencies[row])
        if len(columns.operations):
            at = _put_word(out, _put(out, at, separator), columns, int(columns.operations[row]))
        if len(columns.ttls):
            at = _put(out, at, separator)
            if columns.ttls[row] == NEVER:
                at = _put_word(out, at, columns, _ENDLESS)
            elif columns.ttls[row] >= 0:
                at = _put_seconds(out, at, columns.ttls[row])
            elif columns.ttls[row] < -1:
                at = _put_word(out, at, columns, _ENDLESS - 1 - int(columns.ttls[row]))
        at = _put(out, at, _NEWLINE)
    return at


def _put_word(out: NDArray[np.uint8], at: int, columns: _Columns, word: int) -> int:
    return _put_text(out, at, columns.words, columns.word_offsets[word], columns.word_offsets[word + 1])


def _put(out: NDArray[np.uint8], at: int, byte: int) -> int:
    out[at] = byte
    return at + 1


def _put_digits(out: NDArray[np.uint8], at: int, value: np.uint64, at_least: int) -> int:
    ten, digits, bound = np.uint64(10), 1, np.uint64(10)
    while digits < 20 and value >= bound:
        digits, bound = digits + 1, bound * ten
    end = at + max(digits, at_least)
    for position in range(end - 1, at - 1, -1):
        out[position] = np.uint64(_ZERO) + value % ten
        value //= ten
    return end


def _put_seconds(out: NDArray[np.uint8], at: int, nanoseconds: int) -> int:
    magnitude = np.uint64(nanoseconds & _64_BITS)
    if nanoseconds < 0:
        at, magnitude = _put(out, at, _MINUS), np.uint64(0) - magnitude
    at = _put_digits(out, at, magnitude // np.uint64(SECOND), 1)
    fraction = magnitude % np.uint64(SECOND)
    if fraction:
        at = _put_digits(out, _put(out, at, _POINT), fraction, 9)
        while out[at - 1] == _ZERO:
            at -= 1
    return at


def _put_text(out: NDArray[np.uint8], at: int, text: NDArray[np.uint8], start: int, end: int) -> int:
    quoted = start == end
    for position in range(start, end):
        quoted |= text[position] <= _SPACE or text[position] == _QUOTE or text[position] == _COMMA
    if quoted:
        at = _put(out, at, _QUOTE)
    for position in range(start, end):
        if text[position] == _QUOTE:
            at = _put(out, at, _QUOTE)
        at = _put(out, at, text[position])
    return _put(out, at, _QUOTE) if quoted else at
