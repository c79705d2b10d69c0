"""How a text file is laid out, and its rows as tables."""

import csv
import functools
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from trace_formats._input.streams import HEAD_BYTES, chunks_of
from trace_formats._input.text import MAX_LINE_BYTES, Blocks, as_text, is_text, line_too_long, quoted
from trace_formats._records import BATCH_ROWS
from trace_formats._roles.headers import is_surely_header
from trace_formats._tables import splitter
from trace_formats._tables.column import Column
from trace_formats._tables.table import Table
from vacdh_core import TraceError, TraceSource

BLANKS = " "
WHOLE_LINE = "\n"
MAX_TITLES = 30
"""The lines that may stand above a header or the first row."""

_SAMPLE_LINES = 200
_MAX_LINES_SEEN = 5000
_MAX_SUSPECTS = 20
_COMMENT = re.compile("#(?![A-Z][A-Z/])")  # not a spreadsheet's #REF! or #N/A
_FILLED_LINE = re.compile(rb"[^\r\n\x1a ].*\n?")
_INTEGERS = re.compile(rb"[-\d ,;|\t]+(?=\r?\n)")


@attrs.frozen
class Line:
    """A line from the head of a file. A comment's fields are those after its ``#``."""

    number: int
    end: int
    text: str
    fields: list[str]
    is_comment: bool

    @property
    def width(self) -> int:
        """The number of fields, less the empty ones at the end."""
        return next((count for count in range(len(self.fields), 0, -1) if self.fields[count - 1]), 0)


@functools.lru_cache(maxsize=16)
def sample(head: bytes, delimiter: str) -> list[Line]:
    """The first lines that are not blank, to judge a layout by. There are none in a binary file."""
    if not is_text(head):
        return []
    lines: list[Line] = []
    number, counted = 1, 0
    for found in itertools.islice(_FILLED_LINE.finditer(head), _MAX_LINES_SEEN):
        if found.end() == HEAD_BYTES or len(found[0]) > MAX_LINE_BYTES + 1 or len(lines) == _SAMPLE_LINES:
            break
        number, counted = number + head.count(b"\n", counted, found.start()), found.start()
        text = as_text(found[0].strip(b"\r\n\x1a "))
        fields = _fields(text.lstrip("#"), delimiter)
        is_comment = bool(_COMMENT.match(text))
        if any(fields) or is_comment:
            lines.append(Line(number, found.end(), text, fields, is_comment))
    return lines


def _fields(text: str, delimiter: str) -> list[str]:
    if delimiter == WHOLE_LINE:
        return [text.strip().strip('"')]
    if delimiter == BLANKS:
        text = text.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        fields = text.split(delimiter)
    return [field.strip() for field in fields]


@attrs.frozen
class Layout:
    """
    Attributes:
        columns: The position and the label of each field that is wanted, by the name that tables give it.
        least: The fewest fields that a row may have.
        most: The most, or None for any number.
        preamble: The lines above the rows, any header included.
        lines_before: How many lines of the file came before the source.
        may_change: Whether a different header further down raises `NewHeader`.
    """

    delimiter: str
    columns: Mapping[str, tuple[int, str]]
    least: int = 1
    most: int | None = None
    preamble: Sequence[Line] = ()
    header: Line | None = None
    loose_field: int = -1
    strict_quotes: bool = False
    starts_with_id: bool = False
    lines_before: int = 0
    may_change: bool = False


class NewHeader(Exception):  # noqa: N818 - no error
    """Files with different columns were joined. `rest` is the text from the header at `line` on."""

    def __init__(self, line: int, rest: Iterator[bytes]) -> None:
        self.line, self.rest = line, rest


def tables(source: TraceSource, layout: Layout) -> Iterator[Table]:
    """The rows of a text file. Each table is valid until the next is asked for."""
    blocks = _after_preamble(source, layout)
    dialect = splitter.Dialect(
        ord(layout.delimiter),
        layout.most or layout.least,
        layout.loose_field,
        layout.strict_quotes,
        layout.starts_with_id,
    )
    fields = _empty_fields(sorted({position for position, _ in layout.columns.values()}))
    for block in blocks:
        text, cursor = np.frombuffer(block, np.uint8), splitter.Cursor(blocks.line, blocks.at_end)
        while table := _table_of_integers(block, cursor, layout):
            yield table
            if len(table) < BATCH_ROWS:
                break
        while cursor.at < len(text):
            # The values become the caller's ids and sizes, so they are the one array that is not used again.
            fields = attrs.evolve(fields, values=np.empty_like(fields.values))
            if not (count := splitter.split(text, dialect, cursor, fields)):
                break
            row, start = _new_header(block, fields, count, layout) if layout.may_change else (count, 0)
            if row:
                yield _table(text, fields, row, layout)
            if row < count:
                rest = [bytes(block[start:] + blocks._unread)]
                raise NewHeader(int(fields.lines[row]), itertools.chain(rest, chunks_of(source.stream)))
        blocks.line = cursor.line
        blocks.put_back(block[cursor.at :])


def _new_header(block: bytearray, fields: splitter.Fields, count: int, layout: Layout) -> tuple[int, int]:
    """The first row that is another header and its place in the block, or else `count`."""
    if not layout.header:
        return count, 0
    text, rows = np.frombuffer(block, np.uint8), np.arange(count)
    for slot in fields.slots[fields.slots >= 0].tolist():
        rows = rows[fields.values[slot + rows] <= splitter.ESCAPED_TEXT]
        rows = rows[text[fields.starts[slot + rows]] - np.uint8(ord("0")) > 9]
    for row in rows[:_MAX_SUSPECTS].tolist():
        start = block.rfind(b"\n", 0, fields.starts[row]) + 1
        names = _fields(
            as_text(bytes(block[start : block.find(b"\n", start)])).strip("\r\ufeff"), layout.delimiter
        )
        is_new = names[: layout.least] != layout.header.fields[: layout.least] or any(names[layout.least :])
        if (
            is_new
            and len(names) > 1
            and is_surely_header(names)
            and not any(name[:1].isdigit() for name in names)
        ):
            return row, start
    return count, 0


def _table_of_integers(block: bytearray, cursor: splitter.Cursor, layout: Layout) -> Table | None:
    """The next lines, if they are all alike and hold nothing but plain integers."""
    if not (first_line := _INTEGERS.match(block, cursor.at)):
        return None
    width = first_line[0].count(layout.delimiter.encode()) + 1
    if not layout.least <= width <= (layout.most or width) or any(
        p >= width for p, _ in layout.columns.values()
    ):
        return None
    text = np.frombuffer(block, np.uint8)[cursor.at :]
    values, stop = np.empty(min(width * BATCH_ROWS, len(text)), np.int64), np.zeros(1, np.int64)
    if not (count := splitter.split_integers(text, ord(layout.delimiter), values, width, stop)):
        return None
    columns = {
        name: Column.of_integers(label, values[position : count * width : width].copy())
        for name, (position, label) in layout.columns.items()
    }
    lines = np.arange(cursor.line, cursor.line + count)
    cursor.at, cursor.line = cursor.at + int(stop[0]), cursor.line + count
    return Table(columns, lines)


def _after_preamble(source: TraceSource, layout: Layout) -> Blocks:
    refuse_unreadable(source)
    blocks = Blocks(source.name, source.stream)
    for line in layout.preamble:
        if line.is_comment and line is not layout.header:
            source.skip("comment")
        elif line is not layout.header:
            source.skip("title")
            source.notice(f"Took line {line.number} for a title: {quoted(line.text)}.")
    if layout.preamble:
        source.stream.read(layout.preamble[-1].end)
        blocks.line = layout.lines_before + layout.preamble[-1].number + 1
    return blocks


def refuse_unreadable(source: TraceSource) -> None:
    """Raise the plainer error for a file that gives no sample."""
    if not is_text(source.head):
        raise TraceError(f"{source.name} is binary, and the chosen format is text. Leave out --format.")
    if len(source.head.partition(b"\n")[0]) > MAX_LINE_BYTES:
        raise line_too_long(source.name, 1)


def _empty_fields(positions: list[int]) -> splitter.Fields:
    slots = np.full(positions[-1] + 1, -1, np.int64)
    slots[positions] = np.arange(len(positions)) * BATCH_ROWS
    cells = len(positions) * BATCH_ROWS
    return splitter.Fields(
        slots,
        values=np.empty(cells, np.int64),
        starts=np.empty(cells, np.int32),
        ends=np.empty(cells, np.int32),
        widths=np.empty(BATCH_ROWS, np.int32),
        lines=np.empty(BATCH_ROWS, np.int64),
    )


def _table(text: splitter.Bytes, fields: splitter.Fields, count: int, layout: Layout) -> Table:
    columns = {}
    for name, (position, label) in layout.columns.items():
        cells = slice(fields.slots[position], fields.slots[position] + count)
        columns[name] = Column(label, fields.values[cells], text, fields.starts[cells], fields.ends[cells])
    table = Table(columns, fields.lines[:count], "." if layout.delimiter == "," else ".,")
    widths = fields.widths[:count]
    if widths.min() < layout.least or (layout.most and widths.max() > layout.most):
        _check_widths(table, widths, layout)
    if layout.header:
        _skip_repeated_headers(table, layout.header, layout)
    return table


def _check_widths(table: Table, widths: np.ndarray, layout: Layout) -> None:
    table._kept &= widths != splitter.BLANK
    table.keep(widths != splitter.COMMENT, "comment")
    table.reject(widths == splitter.BAD_QUOTE, None, "a quoted field does not end with its closing quote")
    table.reject(widths == splitter.NUL_BYTE, None, "the line holds a NUL byte, a sign of a damaged file")
    for width in np.unique(widths[table._kept]).tolist():
        if width < layout.least:
            missing = [label for position, label in sorted(layout.columns.values()) if position >= width]
            field = f"the field {quoted(missing[0])} is missing: " if missing else ""
            table.reject(widths == width, None, f"{field}the row has {width} of {layout.least} fields")
        elif layout.most and width > layout.most:
            table.reject(widths == width, None, f"the row has {width} fields, not {layout.most}")


def _skip_repeated_headers(table: Table, header: Line, layout: Layout) -> None:
    """Files that were joined with ``cat`` bring their headers along, byte-order marks and all."""
    is_header = np.ones(len(table), bool)
    for name, (position, _) in layout.columns.items():
        if position < len(header.fields) and is_header.any():
            is_header &= table.equals(name, header.fields[position], f"\ufeff{header.fields[position]}")
    table.keep(~is_header, "repeated header")
