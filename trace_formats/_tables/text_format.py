"""The base of text formats with a known layout."""

import re
from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from trace_formats._roles.headers import is_surely_header, squashed
from trace_formats._tables.layout import (
    MAX_TITLES,
    WHOLE_LINE,
    Layout,
    Line,
    refuse_unreadable,
    sample,
    tables,
)
from trace_formats._tables.table import Table
from vacdh_core import Rows, TraceError, TraceFormat, TraceSource

NUMBER = r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?"

_SPREADSHEET_DELIMITERS = (",", ";", "\t")


@attrs.define
class TextFormat(TraceFormat):
    """A format of one row a line. Declare its columns, and write `requests`.

    Detection, quotes, blank lines, comments, titles and the reporting of bad rows come with it.
    """

    columns: ClassVar[tuple[str, ...]]
    """The names of the fields in order, with ``""`` for one that is not needed.

    With `has_header`, they are the names to find in the header, in any order.
    """

    optional_columns: ClassVar[tuple[str, ...]] = ()
    """Fields that a file may lack, and that are then empty. Without a header, they follow the others."""

    delimiter: ClassVar[str] = " "
    """One character. A space stands for any run of spaces and tabs. A newline makes each line one field."""

    has_header: ClassVar[bool] = False
    """Whether a header names the columns. If so, the format is recognised by them."""

    has_more_fields: ClassVar[bool] = False
    """Whether a row with no header may have further fields, which are ignored."""

    signature: ClassVar[Mapping[str, str]] = {}
    """Regular expressions for some columns. With no header, the format is recognised if most rows match."""

    _loose_column: ClassVar[str | None] = None

    def requests(self, table: Table) -> Rows:
        """Skip the rows that are no requests, and return the columns for all rows of the table."""
        raise NotImplementedError(f"{type(self).__name__} has no requests method")

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        layout = cls._find_layout(head)
        return layout is not None and not (cls._is_catch_all() and cls._has_usual_header(head))

    def read(self, source: TraceSource) -> Iterator[Rows]:
        for table in self._tables(source):
            yield from table._settle(self.requests(table), source)

    def _tables(self, source: TraceSource) -> Iterator[Table]:
        layout = self._find_layout(source.head)
        if layout is None and self.has_header:
            refuse_unreadable(source)
            names = ", ".join(self.columns)
            raise TraceError(
                f"{source.name} lacks the header of {self.name} ({names}, ...). Leave out --format."
            )
        return tables(source, layout or self._by_position(self.delimiter, [], None))

    @classmethod
    def _is_catch_all(cls) -> bool:
        return cls.priority < 0

    @classmethod
    def _has_usual_header(cls, head: bytes) -> bool:
        """Such a file is for the csv format, since its columns may be in any order."""
        lines = sample(head, cls.delimiter)
        first_row = next((line for line in lines if not line.is_comment and cls._matches(line)), lines[-1])
        top = (line for line in lines if line.number <= first_row.number and line.width == first_row.width)
        return any(is_surely_header(line.fields) for line in top)

    @classmethod
    def _find_layout(cls, head: bytes) -> Layout | None:
        # A spreadsheet saves with a delimiter of its own, but a catch-all format has only that to go by.
        others = () if cls._is_catch_all() or cls.delimiter == WHOLE_LINE else _SPREADSHEET_DELIMITERS
        for delimiter in dict.fromkeys((cls.delimiter, *others)):
            find = cls._find_header if cls.has_header else cls._find_rows
            if layout := find(sample(head, delimiter), delimiter):
                return layout
        return None

    @classmethod
    def _find_header(cls, lines: list[Line], delimiter: str) -> Layout | None:
        for count, line in enumerate(lines[:MAX_TITLES], 1):
            if line.width < len(cls.columns) or line.text[0].isdigit():
                continue
            names = [squashed(field) for field in line.fields]
            if all(squashed(name) in names for name in cls.columns):
                found = [name for name in cls.columns + cls.optional_columns if squashed(name) in names]
                columns = {name: (names.index(squashed(name)), name) for name in found}
                return Layout(
                    delimiter, columns, line.width, line.width, lines[:count], line, strict_quotes=True
                )
        return None

    @classmethod
    def _find_rows(cls, lines: list[Line], delimiter: str) -> Layout | None:
        rows = [line for line in lines if not line.is_comment]
        if not any(map(cls._matches, rows[: MAX_TITLES + 1])):
            return None
        matching = [line for line in rows if cls._matches(line)]
        titles: list[Line] = []
        for line in rows[: rows.index(matching[0])]:
            if cls._is_bad_row(line, matching[0]):
                break
            titles.append(line)
        if 2 * len(matching) < len(rows) - len(titles):
            return None
        preamble = lines[: lines.index(titles[-1]) + 1] if titles else []
        is_header = titles and not cls._is_catch_all() and is_surely_header(titles[-1].fields)
        return cls._by_position(delimiter, preamble, titles[-1] if is_header else None)

    @classmethod
    def _is_bad_row(cls, line: Line, good_row: Line) -> bool:
        """As opposed to a title, which may be left out."""
        return bool(re.match(r"[-+]?\d", line.text)) or (
            line.width == good_row.width and any(cls._marks(line))
        )

    @classmethod
    def _matches(cls, line: Line) -> bool:
        return bool(cls.signature) and len(line.fields) >= len(cls.columns) and all(cls._marks(line))

    @classmethod
    def _marks(cls, line: Line) -> Iterator[bool]:
        """Whether each column of the signature matches."""
        fields = list(line.fields)
        if cls._loose_column:
            loose = cls.columns.index(cls._loose_column)
            del fields[loose : loose + max(line.width - len(cls.columns), 0)]
        cells = dict(zip(cls.columns + cls.optional_columns, fields, strict=False))
        return (bool(re.fullmatch(pattern, cells.get(name, ""))) for name, pattern in cls.signature.items())

    @classmethod
    def _by_position(cls, delimiter: str, preamble: list[Line], header: Line | None) -> Layout:
        names = cls.columns + cls.optional_columns
        return Layout(
            delimiter,
            {name: (position, name) for position, name in enumerate(names) if name},
            least=len(cls.columns),
            most=None if cls.has_more_fields else len(names),
            preamble=preamble,
            header=header,
            loose_field=names.index(cls._loose_column) if cls._loose_column else -1,
            starts_with_id=names[0] in ("id", "key"),
        )
