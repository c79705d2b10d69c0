"""Work on all the cells of a column at once: trimming, testing their ends, and grouping equal ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import as_text
from trace_formats._tables.column import Column, Mask, concatenated
from trace_formats._tables.splitter import Bytes, byte_at, prefetch_cell
from vacdh_core import compiled

_FEW_WORDS = 64


def starts_with(column: Column, prefix: bytes) -> Mask:
    return _has_at(column, column.starts, prefix)


def ends_with(column: Column, suffix: bytes) -> Mask:
    return _has_at(column, column.ends - len(suffix), suffix)


def _has_at(column: Column, places: NDArray[np.int32], word: bytes) -> Mask:
    matches: Mask = column.ends - column.starts >= len(word)
    for index, byte in enumerate(word):
        if not matches.any():
            break
        matches &= column.text.take(places + index, mode="clip") == byte
    return matches


def without_suffix(column: Column, suffix: bytes) -> Column:
    has_it = ends_with(column, suffix)
    return column.between(column.starts, column.ends - len(suffix) * has_it) if has_it.any() else column


def lowered(column: Column) -> Column:
    cells = concatenated([column])
    if not (is_capital := cells.data - np.uint8(ord("A")) < 26).any():
        return column
    cells.data[is_capital] += ord("a") - ord("A")
    return Column.of_text(column.label, cells)


def is_absent(column: Column) -> Mask:
    """Logs write a hyphen where they have no value."""
    return column.is_empty() | column.equals(b"-")


def only(rows: Mask, column: Column) -> Column:
    """The cells of `rows`, and empty ones elsewhere."""
    return column.between(column.starts, np.where(rows, column.ends, column.starts))


def constant(word: bytes, rows: Mask) -> Column:
    """`word` in `rows`, and empty cells elsewhere."""
    starts, text = np.zeros(len(rows), np.int32), np.frombuffer(bytearray(word), np.uint8)
    return Column.of_spans("", text, starts, rows * np.int32(len(word)))


def replaced(column: Column, rows: Mask, word: bytes) -> Column:
    if not rows.any():
        return column
    return Column.of_text(
        column.label, concatenated([only(~rows, column.spelled_out()), constant(word, rows)])
    )


def classified(column: Column, meaning: Callable[[str], int]) -> NDArray[np.int16]:
    """The meaning of each cell, for a column of few distinct words: `meaning` is asked once for each."""
    column = column.spelled_out()
    codes, firsts = np.empty(len(column), np.int32), np.empty(_FEW_WORDS, np.int32)
    count = _number_words(column.text, column.starts, column.ends, codes, firsts)
    words = [column.cell(row) for row in firsts[:count].tolist()]
    if count == _FEW_WORDS:
        rare: dict[bytes, int] = {}
        rows = np.flatnonzero(codes == count)
        codes[rows] = [rare.setdefault(column.cell(row), count + len(rare)) for row in rows.tolist()]
        words += rare
    return np.array([meaning(as_text(word).strip()) for word in words], np.int16)[codes]


@compiled
def _number_words(
    text: Bytes,
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    codes: NDArray[np.int32],
    firsts: NDArray[np.int32],
) -> int:
    """Number the first distinct words. Once `firsts` is full, all others get its length."""
    count = 0
    for row in range(len(codes)):
        prefetch_cell(text, starts, row)
        start, length, code = starts[row], ends[row] - starts[row], 0
        while code < count:
            other, same = starts[firsts[code]], 0
            if ends[firsts[code]] - other == length:
                while same < length and byte_at(text, start + same) == byte_at(text, other + same):
                    same += 1
                if same == length:
                    break
            code += 1
        if code == count and count < len(firsts):
            firsts[count] = row
            count += 1
        codes[row] = code
    return count
