"""The layouts of the lines of one text log."""

import re

import attrs
import numpy as np

from trace_formats._lines.layout import LineLayout
from trace_formats._lines.line_log import LONGEST_JUDGED, LineLog
from trace_formats._lines.lines import TORN
from trace_formats._lines.parts import Part, Places, by_shape, parts_of
from trace_formats._roles.choice import Choice
from trace_formats._roles.values import SAMPLE_ROWS
from trace_formats._source import remembered
from trace_formats._tables.odd_times import are_few
from trace_formats._tables.table import Table
from vacdh_core import TraceSource

_MAX_SHAPES = 500
# A date and a request. A client may put the like in its agent, where quotes are escaped.
_ONCE_A_LINE = (
    re.compile(r'\[\d\d?/\w{3}/\d{4}:(?=[^"]{0,500}"[A-Z]{3,7} )'),
    re.compile(r'(?<!\\)"(?:GET|HEAD|POST|PUT|DELETE) (?:/|http)'),
)


@attrs.define
class _Shape:
    """Some lines of one shape, and the layout that the first `judged` of them showed."""

    entries: list[str] = attrs.Factory(list)
    judged: int = 0
    layout: LineLayout | None = None


class _KnownShapes(dict[tuple[str, int], _Shape]):
    """Those of a whole trace, so that a short file is read as the others are."""


def _has_timings(shape: _Shape) -> bool:
    return bool(shape.layout and (shape.layout.vendor.duration or shape.layout.vendor.upstream))


class LineLayouts:
    def __init__(self, log: LineLog, source: TraceSource) -> None:
        self._log, self._source = log, source
        self._shapes = remembered(source, _KnownShapes)
        self._choices: list[tuple[LineLayout, Choice]] = []
        self._shapes_of = log._shapes()
        self._usual: _Shape | None = None

    def split(self, table: Table) -> list[Part]:
        groups: list[tuple[Choice, Places]] = []
        torn: set[int] = set()
        for number, rows in by_shape(table, self._shapes_of(table._columns["line"])).items():
            key, shape = (self._log.name, number), self._usual
            torn |= (own := self._torn_lines(table, rows))
            is_odd = key not in self._shapes and (table._is_unfinished or len(self._shapes) > _MAX_SHAPES)
            if not shape or not (is_odd or len(own) == len(rows)):
                shape = self._learn(self._shapes.setdefault(key, _Shape()), table, rows)
            if self._usual and len(shape.entries) == 1 and are_few(1, len(table)):
                shape = self._for_odd_line(shape, self._usual, int(table.lines[rows[0]]))
            if shape.entries and not (groups and self._usual):
                self._usual = shape
            if table._is_unfinished and shape.layout:
                shape.layout.reject_if_cut(table, shape.entries)
            groups.append((self._choice(shape), rows))
        parts = parts_of(table, groups)
        for choice, part in parts:
            if torn:
                part.reject(np.isin(part.lines, list(torn)), None, TORN)
            layout = next(layout for layout, each in self._choices if each is choice)
            layout.fill(part, choice.fields, self._log._messages)
        return parts

    def _for_odd_line(self, own: _Shape, usual: _Shape, line: int) -> _Shape:
        """The shape by which to read a line that is like no other."""
        if _has_timings(own) and not _has_timings(usual):  # All objects would take their latencies from it.
            self._source.notice(f"Only line {line} has timings, so they are not used.")
            return usual
        if own.entries[0].count('"') < min(entry.count('"') for entry in usual.entries or own.entries):
            self._source.notice(
                f"Warning: {self._source.name}, line {line} has fewer fields than the others, and may be "
                "cut short. It is read as it is."
            )
        return own

    def _torn_lines(self, table: Table, rows: Places) -> set[int]:
        """Two lines that have run together have a rare shape, and twice what the others have once."""
        if len(rows) > SAMPLE_ROWS:
            return set()
        lines = {int(table.lines[row]): table._columns["line"].cell(row).decode("latin-1") for row in rows}
        usual = self._usual.entries[0] if self._usual else min(lines.values(), key=len)
        counts = [(mark, max(len(mark.findall(usual)), 1)) for mark in _ONCE_A_LINE]
        return {
            n for n, line in lines.items() if any(len(mark.findall(line)) > most for mark, most in counts)
        }

    def _learn(self, shape: _Shape, table: Table, rows: Places) -> _Shape:
        """A few lines may all be hits, and hide a field. So they are judged again once there are more."""
        if len(shape.entries) < SAMPLE_ROWS:
            lines = (line.decode("latin-1") for line in table._some_lines(rows, SAMPLE_ROWS * 3 // 2))
            shape.entries += (
                line for line in lines if len(line) < LONGEST_JUDGED and self._log._is_entry(line)
            )
        if shape.layout is None or len(shape.entries) > 2 * shape.judged:
            shape.layout, shape.judged = self._log._layout(shape.entries, self._source), len(shape.entries)
        return shape

    def _choice(self, shape: _Shape) -> Choice:
        layout = shape.layout
        assert layout
        if not (choice := next((choice for known, choice in self._choices if known == layout), None)):
            samples = layout.values_in(shape.entries[:SAMPLE_ROWS])
            choice = Choice(self._log, layout.names, self._source, samples=samples, vendor=layout.vendor)
            self._choices.append((layout, choice))
        return choice
