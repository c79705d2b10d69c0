"""One field of a batch of rows, still as text."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import as_text
from trace_formats._tables.decimals import NOT_A_NUMBER, NOT_WHOLE, TOO_LARGE, Notation, parse_decimals
from trace_formats._tables.splitter import ESCAPED_TEXT, TEXT, Bytes, prefetch_cell
from vacdh_core import TextIds, compiled

Mask = NDArray[np.bool_]

_PLAIN = re.compile(rb"0|-?[1-9]\d{0,17}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' \u2019\xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


@attrs.frozen(slots=False)
class Column:
    """Row ``i`` is ``text[starts[i]:ends[i]]``, and ``values[i]`` if it is a plain integer.

    A column of nothing but plain integers may have no text. If it `is_nanoseconds`, its type gave its unit.
    """

    label: str
    values: NDArray[np.int64]
    text: Bytes
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]
    is_nanoseconds: bool = False

    @classmethod
    def of_text(cls, label: str, cells: TextIds) -> Self:
        offsets = cells.offsets.astype(np.int32)
        return cls(label, np.full(len(cells), TEXT), cells.data, offsets[:-1], offsets[1:])

    @classmethod
    def of_integers(cls, label: str, values: NDArray[np.int64]) -> Self:
        nowhere = np.broadcast_to(np.int32(0), len(values))
        return cls(label, values, np.empty(0, np.uint8), nowhere, nowhere)

    @classmethod
    def of_spans(cls, label: str, text: Bytes, starts: NDArray[np.int32], ends: NDArray[np.int32]) -> Self:
        return cls(label, _all_text(len(starts)), text, starts, ends)

    def __len__(self) -> int:
        return len(self.values)

    def between(self, starts: NDArray[Any], ends: NDArray[Any]) -> "Column":
        """Other parts of the same text."""
        starts, ends = starts.astype(np.int32, copy=False), ends.astype(np.int32, copy=False)
        return Column.of_spans(self.label, self.text, starts, ends)

    def take(self, rows: NDArray[np.intp]) -> "Column":
        """The cells of these rows."""
        starts, ends = self.starts[rows], self.ends[rows]
        values = _all_text(len(rows)) if self.values.strides == (0,) else self.values[rows]
        return attrs.evolve(self, values=values, starts=starts, ends=ends)

    def spelled_out(self) -> "Column":
        """The same cells, with each one exactly as it stands in `text`."""
        if self.values.strides == (0,) or (len(self.text) and not (self.values == ESCAPED_TEXT).any()):
            return self
        return Column.of_text(self.label, self.packed())

    @functools.cached_property
    def smallest(self) -> int:
        return TEXT if self.values.strides == (0,) else int(self.values.min())

    @property
    def is_plain(self) -> bool:
        return self.smallest > ESCAPED_TEXT

    def cell(self, row: int) -> bytes:
        if self.values[row] > ESCAPED_TEXT:
            return b"%d" % self.values[row]
        text = self.text[self.starts[row] : self.ends[row]].tobytes()
        return text.replace(b'""', b'"') if self.values[row] == ESCAPED_TEXT else text

    def cells(self, rows: NDArray[np.intp]) -> list[bytes]:
        """As `cell` for each row, and far quicker."""
        text, columns = self.text.data, (self.values[rows], self.starts[rows], self.ends[rows])
        return [
            bytes(text[start:end]) if value == TEXT else self.cell(row)
            for row, value, start, end in zip(rows.tolist(), *(c.tolist() for c in columns), strict=True)
        ]

    def is_empty(self) -> Mask:
        is_empty: Mask = (self.starts == self.ends) & (self.values == TEXT)
        return is_empty

    def equals(self, word: bytes) -> Mask:
        if not len(self.text) and self.is_plain:
            return np.isin(self.values, [int(word)] if _PLAIN.fullmatch(word) else [])
        rows = np.flatnonzero(self.ends - self.starts == len(word))
        for index, byte in enumerate(word):
            rows = rows[self.text[self.starts[rows] + index] == byte]
        matches = np.zeros(len(self.values), bool)
        matches[rows] = True
        return matches

    def packed(self) -> TextIds:
        return joined([self])

    def numbers(self, notation: Notation) -> NDArray[np.int64]:
        """The numbers, or in their place the results of `parse_decimals` that say what is wrong."""
        scale: int = 10**notation.shift
        if self.is_plain:
            limit = (2**63 - 1) // scale
            if scale == 1:
                return self.values
            if self.smallest >= -limit and self.values.max() <= limit:
                return self.values * scale
            return np.where(np.abs(self.values) <= limit, self.values * scale, TOO_LARGE)
        numbers = self._parsed(notation)
        if len(unread := np.flatnonzero((numbers == NOT_A_NUMBER) | (numbers == NOT_WHOLE))):
            unread = unread[self.ends[unread] - self.starts[unread] > 4]
            cells = TextIds.of(
                _ungrouped(as_text(self.cell(row)).strip(), notation) for row in unread.tolist()
            )
            numbers[unread] = Column.of_text(self.label, cells)._parsed(notation)
        return numbers

    def _parsed(self, notation: Notation) -> NDArray[np.int64]:
        numbers = np.empty(len(self.values), np.int64)
        parse_decimals(self.text, self.starts, self.ends, notation, numbers)
        return numbers


@functools.lru_cache(maxsize=4)
def _all_text(count: int) -> NDArray[np.int64]:
    """One value, which stands for all rows."""
    return np.lib.stride_tricks.as_strided(np.array([TEXT]), (count,), (0,), writeable=False)


def _ungrouped(number: str, notation: Notation) -> str:
    """Without its thousands separators, unless what looks like one could be the decimal mark."""
    if not (match := _GROUPED.fullmatch(number)):
        return number
    separator = match[1]
    may_be_mark = {".": notation.allows_dot, ",": notation.allows_comma}.get(separator, False)
    return number if may_be_mark and not (match[2] or match[3]) else number.replace(separator, "")


def joined(columns: Sequence[Column]) -> TextIds:
    """The text of each row, with a space between the columns."""
    if any(not len(column.text) or (column.values == ESCAPED_TEXT).any() for column in columns):
        cells: Iterable[tuple[bytes, ...]] = zip(
            *(map(c.cell, range(len(c.values))) for c in columns), strict=True
        )
        return TextIds.of(map(b" ".join, cells))
    return concatenated(columns, gap=1)


def concatenated(columns: Sequence[Column], gap: int = 0) -> TextIds:
    """The text of each row, from columns that are spelled out, with `gap` spaces between them."""
    lengths = [column.ends - column.starts for column in columns]
    offsets = np.zeros(len(lengths[0]) + 1, np.int64)
    np.cumsum(sum(lengths, start=np.int32(gap * (len(columns) - 1))), out=offsets[1:])
    data = np.full(offsets[-1], ord(" "), np.uint8)
    targets = offsets[:-1].copy()
    for column, length in zip(columns, lengths, strict=True):
        _copy_cells(column.text, column.starts, length, data, targets)
        targets += length + gap
    return TextIds(data, offsets)


@compiled
def _copy_cells(
    text: Bytes, starts: NDArray[np.int32], lengths: NDArray[np.int32], out: Bytes, targets: NDArray[np.int64]
) -> None:
    for row in range(len(starts)):
        prefetch_cell(text, starts, row)
        start, target = starts[row], targets[row]
        for index in range(lengths[row]):
            out[np.uint64(target + index)] = text[np.uint64(start + index)]
