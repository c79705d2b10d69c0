"""A log's layout may change at any line. Its lines are grouped by layout, and each group is read as it is.

A line's *shape* is a number that stands for the fields that it has. Lines of one shape share a layout.
"""

import re
from collections.abc import Callable, Generator, Iterable, Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._lines.lines import split_ahead
from trace_formats._logged import LoggedRows
from trace_formats._roles.choice import Choice
from trace_formats._tables.cells import starts_with
from trace_formats._tables.odd_times import with_ticks
from trace_formats._tables.table import Table
from vacdh_core import Rows, TraceError, TraceSource

Places = NDArray[np.intp]
Part = tuple[Choice, Table]
"""Rows that have the columns which their choice asks for."""
Split = Callable[[Table], list[Part]]
"""Given a table of lines, it returns that same table, or else parts of it."""

_IS_REQUEST = re.compile(rb'"(GET|HEAD|POST)[ "]')


def requests_in_parts(tables: Iterable[Table], split: Split, source: TraceSource) -> Iterator[Rows]:
    def batches() -> Generator[tuple[Table, list[Part]], None, None]:
        yield from ((table, split(table)) for table in tables)

    for table, parts in split_ahead(batches(), source):
        is_whole = len(parts) == 1 and parts[0][1] is table
        rows = parts[0][0].rows_in(table) if is_whole else _in_file_order(table, parts, source)
        yield from table._settle(rows, source)


def _in_file_order(table: Table, parts: list[Part], source: TraceSource) -> Rows:
    batches: list[Rows] = []
    places: list[Places] = []
    for choice, part in sorted(parts, key=lambda each: each[1].lines[0]):
        rows = choice.rows_in(part)
        table._take_back(part)
        if len(kept := np.flatnonzero(part._kept)):
            assert part._rows_in_whole is not None
            batches += with_ticks(rows[part._kept], part, kept, source)
            places.append(part._rows_in_whole[kept])
    if len(batches) < 2:
        return batches[0] if batches else Rows([])
    if len({rows.times is None for rows in batches}) > 1:
        advice = parts[0][0].plan.options.advice("time=none")
        raise TraceError(f"{source.name}: only some of its rows have a time. To use none, pass {advice}.")
    joined = LoggedRows.joined(batches)[np.concatenate(places).argsort()]
    return attrs.evolve(joined, coarse_tick_ns=max(rows.tick_ns for rows in batches))


def by_shape(table: Table, shapes: NDArray[np.uint64]) -> dict[int, Places]:
    """The kept rows of each shape, the commonest first."""
    kept = np.flatnonzero(table._kept)
    if not len(kept) or (shapes[kept] == shapes[kept[0]]).all():
        return {int(shapes[row]): kept for row in kept[:1]}
    kept = kept[shapes[kept].argsort(kind="stable")]
    groups = np.split(kept, np.flatnonzero(np.diff(shapes[kept])) + 1)
    return {int(shapes[rows[0]]): rows for rows in sorted(groups, key=len, reverse=True)}


def parts_of(table: Table, groups: Iterable[tuple[Choice, Places]]) -> list[Part]:
    """One part for each choice, however many groups of rows it has."""
    places: dict[Choice, list[Places]] = {}
    for choice, rows in groups:
        places.setdefault(choice, []).append(rows)
    if len(places) == 1:
        return [(choice, table) for choice in places]
    return [(choice, table._part(np.sort(np.concatenate(rows)))) for choice, rows in places.items()]


def text_or_json(split_text: Split, split_json: Split, is_json: bool) -> Split:
    """For a server that changes between the two. Lines of the other kind count only if they show requests."""

    def split(table: Table) -> list[Part]:
        lines = table._columns["line"]
        own, other = (split_json, split_text) if is_json else (split_text, split_json)
        is_other = (starts_with(lines, b"{") != is_json) & table._kept
        others = np.flatnonzero(is_other)
        judged = table._some_lines(others, 20)
        if 2 * sum(bool(_IS_REQUEST.search(line)) for line in judged) <= len(judged) or len(others) < 2:
            return own(table)
        groups = (own, np.flatnonzero(table._kept & ~is_other)), (other, others)
        return [part for read, rows in groups if len(rows) for part in read(table._part(rows))]

    return split
