"""Finds the fields of each line, and reads those that are plain integers on the way.

pyarrow's CSV reader cannot stand in: it knows neither runs of spaces, nor rows of varying width, nor the
line that a value came from, and importing it takes longer than reading a few million rows here.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import MAX_LINE_BYTES
from vacdh_core import compiled

Bytes = NDArray[np.uint8]

TEXT = -(2**63)
"""The value of a field that is not a plain integer: up to 18 digits, spelled as Python would print it."""
ESCAPED_TEXT = TEXT + 1
"""The same, for a quoted field in which each quote is doubled."""

BLANK, COMMENT, BAD_QUOTE, NUL_BYTE, _UNFINISHED = 0, -1, -2, -3, -4
"""What a line has in place of a width."""

_NEWLINE, _SPACE, _TAB, _RETURN, _END_OF_FILE, _QUOTE, _HASH, _MINUS, _ZERO, _NINE = b'\n \t\r\x1a"#-09'
_PLAIN_DIGITS = 18


@attrs.frozen
class Dialect:
    """
    Attributes:
        delimiter: A byte. A space stands for any run of blanks, and a newline for lines of one field.
        width: Empty fields beyond this many do not count.
        loose_field: The one field that may hold unquoted delimiters, or -1.
        strict_quotes: Whether a quoted field may span lines, and one that does not close is an error.
        starts_with_id: Whether a row may start with ``#``, so that a comment needs a space after it.
    """

    delimiter: int
    width: int
    loose_field: int
    strict_quotes: bool
    starts_with_id: bool


@attrs.frozen
class Fields:
    """The result: ``slots[field]`` is the first index into `values`, `starts` and `ends`, or -1 if unwanted."""

    slots: NDArray[np.int64]
    values: NDArray[np.int64]
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]
    widths: NDArray[np.int32]
    lines: NDArray[np.int64]

    def store(self, field: int, row: int, value: int, start: int, end: int) -> None:
        if field < len(self.slots) and self.slots[field] >= 0:
            index = self.slots[field] + row
            self.values[index], self.starts[index], self.ends[index] = value, start, end


@attrs.define
class Cursor:
    """The place in a block of whole lines. The last four attributes describe the field just scanned."""

    line: int
    is_last_block: bool
    at: int = 0
    value: int = 0
    start: int = 0
    end: int = 0
    newlines: int = 0


@compiled
def split(text: Bytes, dialect: Dialect, cursor: Cursor, fields: Fields) -> int:
    """Split lines until `fields` is full or the text runs out. Returns their number."""
    row, at, surplus = 0, cursor.at, 0
    while at < len(text) and row < len(fields.widths):
        cursor.newlines = 0
        width = _split_line(text, at, dialect, cursor, fields, row, surplus)
        if width == _UNFINISHED:
            break
        if width > dialect.width and dialect.loose_field >= 0 and surplus == 0:
            surplus = width - dialect.width
            continue
        if width < 0:
            cursor.at, cursor.newlines = _end_of_line(text, at), 0
        for missing in range(max(width, 0), len(fields.slots)):
            fields.store(missing, row, TEXT, at, at)
        fields.widths[row], fields.lines[row] = width, cursor.line
        cursor.line += 1 + cursor.newlines
        row, at, surplus = row + 1, cursor.at + 1, 0
    cursor.at = at
    return row


def _split_line(
    text: Bytes, at: int, dialect: Dialect, cursor: Cursor, fields: Fields, row: int, surplus: int
) -> int:
    """Returns the line's width, and leaves the cursor on its newline."""
    if text[at] == _HASH and (not dialect.starts_with_id or text[at + 1] <= _SPACE):
        return COMMENT
    count = filled = 0
    while True:
        start, value, byte = at, 0, int(text[at])
        while _ZERO <= byte <= _NINE:
            value = value * 10 + (byte - _ZERO)
            at += 1
            byte = int(text[at])
        end = at
        is_whole_field = (byte == dialect.delimiter or byte == _NEWLINE) and count != dialect.loose_field
        if not (is_whole_field and _is_plain(text, start, end)):
            at = _scan_field(text, start, dialect, cursor, surplus if count == dialect.loose_field else 0)
            if at < 0:
                return at
            value, start, end, byte = cursor.value, cursor.start, cursor.end, int(text[at])
        fields.store(count, row, value, start, end)
        count += 1
        if end > start:
            filled = count
        if byte == _NEWLINE:
            cursor.at = at
            return (
                filled
                if filled == 0 or dialect.delimiter == _SPACE
                else max(filled, min(count, dialect.width))
            )
        at += 1


def _is_plain(text: Bytes, start: int, end: int) -> bool:
    """Whether a run of digits is short enough, and has no leading zero."""
    return 0 < end - start <= _PLAIN_DIGITS and (int(text[start]) != _ZERO or end - start == 1)


def _is_blank(byte: int, dialect: Dialect) -> bool:
    return byte == _SPACE or byte == _RETURN or byte == _END_OF_FILE or (byte == _TAB != dialect.delimiter)


def _ends_field(byte: int, dialect: Dialect) -> bool:
    is_gap = dialect.delimiter == _SPACE and byte == _TAB
    return byte == dialect.delimiter or byte == _NEWLINE or is_gap


def _end_of_line(text: Bytes, at: int) -> int:
    while text[at] != _NEWLINE:
        at += 1
    return at


def _scan_field(text: Bytes, at: int, dialect: Dialect, cursor: Cursor, surplus: int) -> int:
    """Describe any field in `cursor`, taking in `surplus` delimiters. Returns where it ends, or a problem."""
    while _is_blank(int(text[at]), dialect):
        at += 1
    if text[at] == _QUOTE:
        after = _scan_quoted(text, at + 1, dialect, cursor)
        if after >= 0 or dialect.strict_quotes:
            return after
    start = at
    while True:
        byte = int(text[at])
        if byte == 0:
            return NUL_BYTE
        if _ends_field(byte, dialect):
            if surplus == 0 or byte == _NEWLINE:
                break
            surplus -= 1
        at += 1
    end = at
    while end > start and _is_blank(int(text[end - 1]), dialect):
        end -= 1
    cursor.value, cursor.start, cursor.end = _plain_value(text, start, end), start, end
    return at


def _scan_quoted(text: Bytes, start: int, dialect: Dialect, cursor: Cursor) -> int:
    end, newlines, is_escaped = start, 0, False
    while text[end] != _QUOTE or text[end + 1] == _QUOTE:
        is_escaped |= text[end] == _QUOTE
        newlines += int(text[end] == _NEWLINE)
        end += 2 if text[end] == _QUOTE else 1
        if end - start > MAX_LINE_BYTES or (newlines > 0 and not dialect.strict_quotes):
            return BAD_QUOTE
        if end == len(text):
            return BAD_QUOTE if cursor.is_last_block else _UNFINISHED
    after = end + 1
    while not _ends_field(int(text[after]), dialect):
        if not _is_blank(int(text[after]), dialect):
            return BAD_QUOTE
        after += 1
    cursor.value = ESCAPED_TEXT if is_escaped else _plain_value(text, start, end)
    cursor.start, cursor.end = start, end
    cursor.newlines += newlines
    return after


def _plain_value(text: Bytes, start: int, end: int) -> int:
    first = start + 1 if text[start] == _MINUS else start
    if not _is_plain(text, first, end):
        return TEXT
    value = 0
    for at in range(first, end):
        if not _ZERO <= text[at] <= _NINE:
            return TEXT
        value = value * 10 + (int(text[at]) - _ZERO)
    if first == start:
        return value
    return -value if value else TEXT
