"""Finds the fields of each line, and reads those that are plain integers on the way.

pyarrow's CSV reader cannot stand in: it knows neither runs of spaces, nor rows of varying width, nor the
line that a value came from, and importing it takes longer than reading a few million rows here.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import MAX_LINE_BYTES
from vacdh_core import compiled, prefetch

Bytes = NDArray[np.uint8]

TEXT = -(2**63)
"""The value of a field that is not a plain integer: up to 18 digits, spelled as Python would print it."""
ESCAPED_TEXT = TEXT + 1
"""The same, for a quoted field in which each quote is doubled."""

BLANK, COMMENT, BAD_QUOTE, NUL_BYTE, _UNFINISHED = 0, -1, -2, -3, -4
"""What a line has in place of a width."""

_NEWLINE, _SPACE, _TAB, _RETURN, _END_OF_FILE = b"\n \t\r\x1a"
_QUOTE, _HASH, _MINUS, _SLASH, _ZERO, _NINE, _A, _Z = b'"#-/09AZ'
_PLAIN_DIGITS = 18
_LOOKAHEAD = 16
_STRIDE = 16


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
    """The result. A field's rows start at ``slots[field]`` in the next three arrays; -1 means unwanted."""

    slots: NDArray[np.int64]
    values: NDArray[np.int64]
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]
    widths: NDArray[np.int32]
    lines: NDArray[np.int64]

    def store(self, field: int, row: int, value: int, start: int, end: int) -> None:
        if field < len(self.slots) and self.slots[np.uint64(field)] >= 0:
            index = np.uint64(self.slots[np.uint64(field)] + row)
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
def split_integers(
    text: Bytes, delimiter: int, values: NDArray[np.int64], width: int, stop: NDArray[np.int64]
) -> int:
    """Read lines for as long as each is `width` plain integers, as those of the largest traces are.

    This needs no record of where each field lies, and so is twice as fast as `split`. Returns the
    number of lines, and leaves their length in bytes in ``stop[0]``.
    """
    at = count = rows = 0
    while at < len(text) and count < len(values):
        start, value, byte = at, 0, byte_at(text, at)
        is_negative = byte == _MINUS
        if is_negative:
            start = at = at + 1
            byte = byte_at(text, at)
        while _ZERO <= byte <= _NINE:
            value = (value * 10 + (byte - _ZERO)) & (2**63 - 1)  # Too long a number is refused below.
            at += 1
            byte = byte_at(text, at)
        if not _is_plain(text, start, at) or (is_negative and value == 0):
            break
        values[np.uint64(count)] = -value if is_negative else value
        at, count = at + 1, count + 1
        if byte == delimiter and byte != _NEWLINE:
            continue
        if byte == _RETURN:
            at, byte = at + 1, byte_at(text, at)
        if byte != _NEWLINE or count != (rows + 1) * width:
            break
        rows, stop[0] = rows + 1, at
    return rows


@compiled
def split(text: Bytes, dialect: Dialect, cursor: Cursor, fields: Fields) -> int:
    """Split lines until `fields` is full or the text runs out. Returns their number."""
    row = 0
    while cursor.at < len(text) and row < len(fields.widths):
        start, surplus = cursor.at, 0
        while True:
            width = _split_line(text, dialect, cursor, fields, row, surplus)
            if width <= dialect.width or dialect.loose_field < 0 or surplus:
                break
            cursor.at, surplus = start, width - dialect.width
        if width == _UNFINISHED:
            break
        if width < 0:
            cursor.at, cursor.newlines = _end_of_line(text, start) + 1, 0
        for missing in range(max(width, 0), len(fields.slots)):
            fields.store(missing, row, TEXT, start, start)
        fields.widths[row], fields.lines[row] = width, cursor.line
        cursor.line += 1 + cursor.newlines
        row += 1
    return row


def _split_line(text: Bytes, dialect: Dialect, cursor: Cursor, fields: Fields, row: int, surplus: int) -> int:
    """Returns the line's width, and if it has one moves the cursor past it."""
    at, cursor.newlines = cursor.at, 0
    if byte_at(text, at) == _HASH and _is_comment(text, at + 1, dialect):
        return COMMENT
    count = filled = 0
    while True:
        at = _scan_field(text, at, dialect, cursor, surplus if count == dialect.loose_field else 0)
        if at < 0:
            return at
        fields.store(count, row, cursor.value, cursor.start, cursor.end)
        count += 1
        if cursor.end > cursor.start:
            filled = count
        if byte_at(text, at) == _NEWLINE:
            break
        at += 1
    cursor.at = at + 1
    return filled if filled == 0 or dialect.delimiter == _SPACE else max(filled, min(count, dialect.width))


def byte_at(text: Bytes, at: int) -> int:
    """An unsigned index cannot count from the end, and sparing that check saves a third of the time."""
    return int(text[np.uint64(at)])


def find_either(text: Bytes, at: int, end: int, first: int, second: int) -> int:
    """The place of the next of two bytes, or `end`. The inner loop compiles to a few vector instructions."""
    while at + _STRIDE <= end:
        is_found = False
        for index in range(_STRIDE):
            byte = text[np.uint64(at) + np.uint64(index)]
            is_found |= (byte == np.uint8(first)) | (byte == np.uint8(second))
        if is_found:
            break
        at += _STRIDE
    while at < end and byte_at(text, at) != first and byte_at(text, at) != second:
        at += 1
    return at


def prefetch_cell(text: Bytes, starts: NDArray[np.int32], row: int) -> None:
    """A column's cells lie a line apart, so each would miss the processor's cache."""
    prefetch(text, int(starts[np.uint64(min(row + _LOOKAHEAD, len(starts) - 1))]))


def _is_comment(text: Bytes, at: int, dialect: Dialect) -> bool:
    """Whether what follows a ``#`` is neither an id nor a spreadsheet's error, such as #REF! or #N/A."""
    if dialect.starts_with_id:
        return byte_at(text, at) <= _SPACE
    return not (
        _A <= byte_at(text, at) <= _Z
        and (_A <= byte_at(text, at + 1) <= _Z or byte_at(text, at + 1) == _SLASH)
    )


def _is_plain(text: Bytes, start: int, end: int) -> bool:
    """Whether a run of digits is short enough, and has no leading zero."""
    return 0 < end - start <= _PLAIN_DIGITS and (byte_at(text, start) != _ZERO or end - start == 1)


def _is_blank(byte: int, dialect: Dialect) -> bool:
    return byte <= _SPACE and (byte in (_SPACE, _RETURN, _END_OF_FILE) or byte == _TAB != dialect.delimiter)


def _ends_field(byte: int, dialect: Dialect) -> bool:
    is_gap = dialect.delimiter == _SPACE and byte == _TAB
    return byte == dialect.delimiter or byte == _NEWLINE or is_gap


def _end_of_line(text: Bytes, at: int) -> int:
    while byte_at(text, at) != _NEWLINE:
        at += 1
    return at


def _scan_field(text: Bytes, at: int, dialect: Dialect, cursor: Cursor, surplus: int) -> int:
    """Describe any field in `cursor`, taking in `surplus` delimiters. Returns where it ends, or a problem."""
    while _is_blank(byte_at(text, at), dialect):
        at += 1
    if byte_at(text, at) == _QUOTE:
        after = _scan_quoted(text, at + 1, dialect, cursor)
        if after >= 0 or dialect.strict_quotes:
            return after
    start = at
    while True:
        byte = byte_at(text, at)
        if byte == 0:
            return NUL_BYTE
        if _ends_field(byte, dialect):
            if surplus == 0 or byte == _NEWLINE:
                break
            surplus -= 1
        at += 1
    end = at
    while end > start and _is_blank(byte_at(text, end - 1), dialect):
        end -= 1
    cursor.value, cursor.start, cursor.end = _plain_value(text, start, end), start, end
    return at


def _scan_quoted(text: Bytes, start: int, dialect: Dialect, cursor: Cursor) -> int:
    end, newlines, is_escaped = start, 0, False
    while byte_at(text, end) != _QUOTE or byte_at(text, end + 1) == _QUOTE:
        is_escaped |= byte_at(text, end) == _QUOTE
        newlines += int(byte_at(text, end) == _NEWLINE)
        end += 2 if byte_at(text, end) == _QUOTE else 1
        if end - start > MAX_LINE_BYTES or (newlines > 0 and not dialect.strict_quotes):
            return BAD_QUOTE
        if end == len(text):
            return BAD_QUOTE if cursor.is_last_block else _UNFINISHED
    after = end + 1
    while not _ends_field(byte_at(text, after), dialect):
        if not _is_blank(byte_at(text, after), dialect):
            return BAD_QUOTE
        after += 1
    cursor.value = ESCAPED_TEXT if is_escaped else _plain_value(text, start, end)
    cursor.start, cursor.end = start, end
    cursor.newlines += newlines
    return after


def _plain_value(text: Bytes, start: int, end: int) -> int:
    first = start + 1 if byte_at(text, start) == _MINUS else start
    if not _is_plain(text, first, end):
        return TEXT
    value = 0
    for at in range(first, end):
        if not _ZERO <= byte_at(text, at) <= _NINE:
            return TEXT
        value = value * 10 + (byte_at(text, at) - _ZERO)
    if first == start:
        return value
    return -value if value else TEXT
