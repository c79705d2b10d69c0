"""The sections of a W3C log. IIS writes a new header at each start, perhaps with other fields."""

import itertools
from collections.abc import Iterator

import numpy as np

from trace_formats._input.text import as_text
from trace_formats._lines.layout import LineLayout
from trace_formats._lines.parts import Part, Places, parts_of
from trace_formats._lines.patterns import Pattern
from trace_formats._roles.choice import Choice
from trace_formats._roles.options import LogOptions
from trace_formats._roles.values import SAMPLE_ROWS
from trace_formats._tables.cells import starts_with
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import vendor_of
from trace_formats._vendors.iis import IIS
from vacdh_core import TraceError, TraceSource

_FIELDS = b"#Fields:"


class Sections:
    """`fields` names the columns of any rows above the first header."""

    def __init__(self, options: LogOptions, source: TraceSource, fields: str) -> None:
        self._options, self._source = options, source
        self._header = fields.encode()
        self._choices: dict[bytes, Choice] = {}
        self._layouts: dict[Choice, LineLayout] = {}

    def split(self, table: Table) -> list[Part]:
        table._skipped.clear()  # The lines that start with # are headers, and no rows.
        parts = parts_of(table, self._sections(table))
        for choice, part in parts:
            self._layouts[choice].fill(part, choice.fields)
        return parts

    def _sections(self, table: Table) -> Iterator[tuple[Choice, Places]]:
        lines = table._columns["line"]
        headers = np.flatnonzero(starts_with(lines, _FIELDS)).tolist()
        for header, end in itertools.pairwise([-1, *headers, len(table)]):
            if header >= 0:
                self._header = lines.cell(header)[len(_FIELDS) :].strip()
            if len(rows := header + 1 + np.flatnonzero(table._kept[header + 1 : end])):
                if self._header not in self._choices:
                    self._choices[self._header] = self._choice(table, rows)
                yield self._choices[self._header], rows

    def _choice(self, table: Table, rows: Places) -> Choice:
        """Rows may have more fields than are named."""
        if not (names := tuple(as_text(self._header).split())):
            raise TraceError(
                f"{self._source.name}, line {table.lines[rows[0]]}: no #Fields line names the columns."
            )
        entries = [line.decode("latin-1") for line in table._some_lines(rows, SAMPLE_ROWS)]
        delimiter = "\t" if 2 * sum("\t" in entry for entry in entries) > len(entries) else " "
        pattern = Pattern((*names, "_"), ("", *[delimiter] * len(names), ""), has_quotes=delimiter == " ")
        layout = LineLayout.of(vendor_of(names) or IIS, pattern, "has fewer fields than #Fields names")
        samples = layout.values_in(entries)
        choice = Choice(self._options, layout.names, self._source, samples=samples, vendor=layout.vendor)
        self._layouts[choice] = layout
        return choice
