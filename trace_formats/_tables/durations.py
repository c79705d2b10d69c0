"""Lengths of time as logs write them: ``0.2``, ``200ms``, ``0.1, 0.1`` after a retry, or ``-`` for none."""

import re

import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import as_text
from trace_formats._tables.cells import ends_with, is_absent
from trace_formats._tables.column import Column
from trace_formats._tables.decimals import NOT_A_NUMBER, NOT_WHOLE, TOO_LARGE, Notation
from trace_formats._tables.table import UNITS, Table
from vacdh_core import FETCH_FAILS, NEVER, NO_REFRESH, PRIVATE, TextIds

ABSENT = -1
TTL_MARKS = {"private": PRIVATE, "failed": FETCH_FAILS, "no-refresh": NO_REFRESH}

_SUFFIXES = {b"ms": "ms", b"us": "us", "\xb5s".encode(): "us", b"ns": "ns", b"s": "s"}
_WORDS = dict.fromkeys(("n/a", "na", "nan", "null", "none", "\\n"), ABSENT) | {"inf": NEVER}
_SEPARATOR = re.compile(r", | : ")
_LONGEST = 2**61  # so that a few can be added up


def durations(
    table: Table, name: str, unit: str, *, is_logged: bool, may_be_endless: bool = False
) -> NDArray[np.int64]:
    """Nanoseconds, or `ABSENT`. If it `is_logged` by a server, a negative number also stands for none."""
    column, marks = table._columns[name], table._decimal_marks
    notation = Notation(UNITS[unit], False, "." in marks, "," in marks)
    if column.is_plain:
        values, is_none = column.numbers(notation), np.zeros(len(table), bool)
    else:
        values, is_none = _spelled(column.spelled_out(), notation, table._kept)
    if may_be_endless:
        values = np.where(values == TOO_LARGE, NEVER, values)
    table.reject((values == NOT_A_NUMBER) & ~is_none, name, "is not a number")
    is_endless = (values > _LONGEST) & may_be_endless
    is_too_large = ((values > _LONGEST) & ~is_endless) | ((values > NOT_A_NUMBER) & (values <= NOT_WHOLE))
    table.reject(is_too_large, name, f"is too large: the limit is {_LONGEST // 10 ** UNITS[unit]:,}")
    if not is_logged:
        table.reject((values < 0) & ~is_none, name, "is negative")
    return np.where(is_endless, NEVER, np.maximum(values, ABSENT))


def times_to_live(table: Table, name: str, unit: str) -> NDArray[np.int64]:
    """As `durations`, but a cell may also be endless, or one of the words of `TTL_MARKS`."""
    column = table._columns[name]
    marked = (
        {}
        if column.is_plain
        else {mark: table.equals(name, word, word.upper(), word.title()) for word, mark in TTL_MARKS.items()}
    )
    is_marked = np.logical_or.reduce([np.zeros(len(table), bool), *marked.values()]) & table._kept
    table._kept &= ~is_marked
    values = durations(table, name, unit, is_logged=True, may_be_endless=True)
    table._kept |= is_marked
    for mark, rows in marked.items():
        values[rows] = mark
    return values


def _spelled(
    column: Column, notation: Notation, kept: NDArray[np.bool_]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    values, is_none = column._parsed(notation), is_absent(column)
    unread = (values == NOT_A_NUMBER) & ~is_none & kept
    for suffix, unit in _SUFFIXES.items():
        if unread.any() and (rows := unread & ends_with(column, suffix)).any():
            numbers = column.between(column.starts[rows], column.ends[rows] - len(suffix))
            values[rows] = numbers._parsed(Notation(UNITS[unit], False, True, notation.allows_comma))
            unread &= ~rows
    rare = np.flatnonzero(unread)
    texts = [as_text(column.cell(row)).strip().lower() for row in rare.tolist()]
    attempts = [[part for part in _SEPARATOR.split(text) if part not in ("-", "")] for text in texts]
    if any(attempts):
        parts = Column.of_text("", TextIds.of(part for each in attempts for part in each))
        numbers_of_parts = iter(parts.numbers(notation).tolist())
    for row, text, each in zip(rare.tolist(), texts, attempts, strict=True):
        spans = [next(numbers_of_parts) for _ in each]
        value = _WORDS.get(
            text, ABSENT if not spans else min(spans) if min(spans) < 0 else min(sum(spans), NEVER - 1)
        )
        values[row], is_none[row] = value, value == ABSENT
    return values, is_none
