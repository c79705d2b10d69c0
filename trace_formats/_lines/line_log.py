"""The base of the formats that read a server's log of one request a line.

Every run offers its trace to these formats, so they import what reading needs only when they read.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import quoted
from trace_formats._roles.options import LogOptions
from trace_formats._tables.column import Column
from trace_formats._tables.layout import MAX_TITLES, WHOLE_LINE, sample
from trace_formats._tables.table import Table
from vacdh_core import Rows, TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout
    from trace_formats._lines.parts import Split
    from trace_formats._vendors._vendor import KnownVendor, Vendor

_LIKE_A_ROW = re.compile(r'\d:\d\d:|\d\.\d|"')
LONGEST_JUDGED = 20_000
"""The characters of a line that detection looks at."""


ShapesOf = Callable[[Column], NDArray[np.uint64]]


class LineLog(LogOptions):
    """A server's or a CDN's log of one request a line. Say how its lines look, and which field is which.

    Its rows are then read by the rules for all web logs, and it has their options.
    """

    priority = 1  # above the formats for any JSON, and the built-in logs

    signature: ClassVar[str]
    """A regular expression that matches the start of a request's line. Most of the first lines must match."""

    pattern: ClassVar[str] = ""
    """The fields of a line, as in ``$time|$url|$_|$status``, where ``$_`` is one that is not needed.

    A field between spaces may stand in quotes. Further fields may follow a last ``$_``. With no pattern,
    each line is a JSON object.
    """

    vendor: ClassVar["Vendor"]
    """Which of the fields is which."""

    _mark: ClassVar[str] = ""
    """Text that a request's line holds, which is quicker to look for than `signature`."""
    _messages: ClassVar[str] = ""
    """A regular expression that is found in the server's other lines."""

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        lines = [line.text[:LONGEST_JUDGED] for line in sample(head, WHOLE_LINE) if not line.is_comment]
        are_entries = [cls._mark in line and bool(re.match(cls.signature, line)) for line in lines]
        if not any(are_entries):
            return False
        judged = [
            each for each in zip(lines, are_entries, strict=True) if each[1] or not cls._is_message(each[0])
        ]
        first = [fits for _, fits in judged].index(True)
        # A line with a time of day is no title, but more likely one of another log.
        others = sum(bool(re.search(r"\d:\d\d:\d", line)) for line, _ in judged[:first])
        count = sum(fits for _, fits in judged)
        return first < MAX_TITLES and 2 * count >= len(judged) - first and count >= others

    def read(self, source: TraceSource) -> Iterator[Rows]:
        from trace_formats._lines.lines import line_tables
        from trace_formats._lines.parts import requests_in_parts

        return requests_in_parts(self._below_titles(line_tables(source), source), self._split(source), source)

    @property
    def _vendor(self) -> "KnownVendor":
        from trace_formats._vendors._vendor import KnownVendor

        return KnownVendor.of(self.vendor)

    def _split(self, source: TraceSource) -> "Split":
        from trace_formats._json.layouts import JsonLayouts
        from trace_formats._lines.line_layouts import LineLayouts

        is_json = not self.pattern and type(self)._layout is LineLog._layout
        return JsonLayouts(self, source, self._vendor).split if is_json else LineLayouts(self, source).split

    def _layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        """Where the fields lie, given some lines of one shape. There may be none."""
        from trace_formats._lines.layout import LineLayout
        from trace_formats._lines.patterns import Pattern

        pattern = Pattern.parse(self.pattern, has_quotes=True)
        return LineLayout.of(self._vendor, pattern, f"lacks the fields of a log of {self.vendor.name}")

    def _shapes(self) -> ShapesOf:
        """What numbers a batch of lines so that those with the same number have the same layout."""
        return lambda lines: np.zeros(len(lines), np.uint64)

    def _fits(self, head: bytes) -> bool:
        """As `recognises`, with this instance's options."""
        return self.recognises(head)

    def _is_entry(self, line: str) -> bool:
        return bool(re.match(self.signature, line))

    @classmethod
    def _is_message(cls, line: str) -> bool:
        from trace_formats._lines.lines import is_message

        return is_message(line, cls._messages)

    def _below_titles(self, tables: Iterable[Table], source: TraceSource) -> Iterator[Table]:
        """Words above the first request that look like no part of one are a title, and no bad row."""
        lines = [line for line in sample(source.head, WHOLE_LINE)[:MAX_TITLES] if not line.is_comment]
        are_rows = [self._is_entry(line.text) or bool(_LIKE_A_ROW.search(line.text)) for line in lines]
        count = are_rows.index(True) if any(are_rows) else 0
        titles = [line for line in lines[:count] if not self._is_message(line.text)]
        for table in tables:
            for title in (title for title in titles if table.lines[0] <= title.number <= table.lines[-1]):
                table.keep(table.lines != title.number, "title")
                source.notice(f"Took line {title.number} for a title: {quoted(title.text)}.")
            yield table
