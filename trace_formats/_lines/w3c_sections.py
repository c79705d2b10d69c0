"""The sections of a W3C log. IIS writes a new header at each start, perhaps with other fields."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from trace_formats._input.text import as_text
from trace_formats._lines.layout import LineLayout
from trace_formats._lines.lines import line_tables
from trace_formats._lines.patterns import Pattern
from trace_formats._logged import PARTIAL, LoggedRows
from trace_formats._tables.cells import starts_with
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import vendor_of
from trace_formats._vendors.cloudfront import STANDARD_FIELDS
from trace_formats._vendors.iis import IIS
from vacdh_core import Rows, TraceError, TraceSource

_FIELDS = b"#Fields:"
_Header = tuple[tuple[str, ...], str]
"""The names of the fields, and their delimiter."""


def requests_in_sections(
    read: Callable[[LineLayout, Iterable[Table]], Iterator[Rows]], source: TraceSource, is_headless: bool
) -> Iterator[Rows]:
    """If it `is_headless`, the log starts with rows of CloudFront's standard fields."""
    headers = {tuple(as_text(found).split()) for found in re.findall(rb"#Fields:(.*)", source.head)}
    roles = [{role for role, _, _ in (vendor_of(names) or IIS).roles_in(names)} for names in headers]
    in_some = set[str]().union(*roles) - set.intersection(*roles) if roles else set()
    if in_some & {"size", "latency", "host"}:
        source.notice(
            "Warning: the log's fields change on the way. A row with no size or duration takes those of its "
            "object, and one with no host is another object than one with a host."
        )
    for (names, delimiter), parts in itertools.groupby(
        _sections(source, is_headless), key=lambda part: part[0]
    ):
        for rows in read(_layout(names, delimiter), (table for _, table in parts)):
            yield _with_gaps(rows, in_some) if in_some & {"size", "latency"} else rows


def _layout(names: tuple[str, ...], delimiter: str) -> LineLayout:
    """Rows may have more fields than are named."""
    pattern = Pattern((*names, "_"), ("", *[delimiter] * len(names), ""), has_quotes=delimiter == " ")
    vendor = vendor_of(names) or IIS
    last = max((p for _, positions, _ in vendor.roles_in(names) for p in positions), default=0)
    return LineLayout(vendor, pattern, names[last], "has fewer fields than #Fields names")


def _with_gaps(rows: Rows, roles: set[str]) -> LoggedRows:
    """The rows with the columns that other sections have."""
    absent = np.full(len(rows), -1)
    if not isinstance(rows, LoggedRows):
        rows = LoggedRows(
            **attrs.asdict(rows, recurse=False), waits=absent, flags=np.zeros(len(rows), np.uint8)
        )
    assert rows.flags is not None
    if "size" in roles and rows.sizes is None:
        rows = attrs.evolve(rows, sizes=-absent, flags=rows.flags | np.uint8(PARTIAL))
    latencies = absent if "latency" in roles and rows.latencies is None else rows.latencies
    return attrs.evolve(rows, latencies=latencies, may_have_parts=True)


def _sections(source: TraceSource, is_headless: bool) -> Iterator[tuple[_Header, Table]]:
    names = tuple(STANDARD_FIELDS.split()) if is_headless else ()
    delimiter = ""
    for table in line_tables(source):
        lines = table._columns["line"]
        headers = np.flatnonzero(starts_with(lines, _FIELDS)).tolist()
        for header, end in itertools.pairwise([-1, *headers, len(table)]):
            if header >= 0:
                names, delimiter = tuple(as_text(lines.cell(header)[len(_FIELDS) :]).split()), ""
            part = table._part(slice(header + 1, end))
            if not (part._kept.any() or part._problems):
                continue
            row = int(part._kept.argmax())
            if not names:
                raise TraceError(f"{source.name}, line {part.lines[row]}: no #Fields line names the columns.")
            delimiter = delimiter or ("\t" if b"\t" in part._columns["line"].cell(row) else " ")
            yield (names, delimiter), part
