"""The base of the formats that read a server's log of one request a line.

Every run offers its trace to these formats, so they import what reading needs only when they read.
"""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, ClassVar

from trace_formats._input.text import quoted
from trace_formats._roles.options import LogOptions
from trace_formats._tables.layout import WHOLE_LINE, sample
from trace_formats._tables.table import Table
from vacdh_core import Rows, TraceSource

if TYPE_CHECKING:
    from trace_formats._lines.layout import LineLayout

_MAX_TITLES = 30
_LONGEST_JUDGED = 20_000
"""The characters of a line that detection looks at."""
_SAMPLE_LINES = 300


class LineLog(LogOptions):
    """A subclass says how its lines look and where their fields lie. The reading is the same for all."""

    priority = -1  # below any format of a user's own for the same log

    signature: ClassVar[str]
    """A regular expression that matches the start of a request's line."""
    mark: ClassVar[str] = '"'
    """Text that such a line holds, which is quicker to look for."""
    messages: ClassVar[str] = r"(?!)"
    """A regular expression that is found in the server's other lines."""

    def layout(self, entries: list[str], source: TraceSource) -> "LineLayout":
        """Where the fields lie, given some of the log's first requests. There may be none."""
        raise NotImplementedError

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        lines = [line.text[:_LONGEST_JUDGED] for line in sample(head, WHOLE_LINE) if not line.is_comment]
        are_entries = [cls.mark in line and bool(re.match(cls.signature, line)) for line in lines]
        if not any(are_entries):
            return False
        judged = [
            fits for fits, line in zip(are_entries, lines, strict=True) if fits or not cls._is_message(line)
        ]
        first = judged.index(True)
        return first < _MAX_TITLES and 2 * sum(judged) >= len(judged) - first

    def fits(self, head: bytes) -> bool:
        """As `recognises`, with this instance's options."""
        return self.recognises(head)

    @classmethod
    def _is_message(cls, line: str) -> bool:
        from trace_formats._lines.lines import SERVER_MESSAGE

        return bool(re.match(SERVER_MESSAGE, line) or re.search(cls.messages, line[:300]))

    def read(self, source: TraceSource) -> Iterator[Rows]:
        from trace_formats._lines.lines import line_tables

        lines = source.head.split(b"\n")
        spread = (line.strip().decode("latin-1") for line in lines[:: len(lines) // _SAMPLE_LINES + 1])
        entries = [line for line in spread if len(line) < _LONGEST_JUDGED and re.match(self.signature, line)]
        layout = self.layout(entries, source)
        tables = (layout.checked_for_cut(table, entries) for table in line_tables(source))
        return self.requests(layout, self._below_titles(tables, source), source)

    def requests(
        self, layout: "LineLayout", tables: Iterable[Table], source: TraceSource, is_whole_file: bool = True
    ) -> Iterator[Rows]:
        from trace_formats._lines.lines import split_ahead
        from trace_formats._roles.choice import Choice

        choice = Choice(self, layout.names, source, vendor=layout.vendor)
        names = {role: choice.names[position] for role, position in choice.positions.items()}
        filled = (layout.fill(table, names, self.messages) for table in tables)
        return choice.requests(split_ahead(filled, source) if is_whole_file else filled)

    def _below_titles(self, tables: Iterable[Table], source: TraceSource) -> Iterator[Table]:
        """Words above the first request that look like no part of one are a title, and no bad row."""
        lines = [line for line in sample(source.head, WHOLE_LINE)[:_MAX_TITLES] if not line.is_comment]
        count = next((n for n, line in enumerate(lines) if re.search(r'\d:\d\d:|\d\.\d|"', line.text)), 0)
        titles = [line for line in lines[:count] if not self._is_message(line.text)]
        for table in tables:
            for title in (title for title in titles if table.lines[0] <= title.number <= table.lines[-1]):
                table.keep(table.lines != title.number, "title")
                source.notice(f"Took line {title.number} for a title: {quoted(title.text)}.")
            yield table
