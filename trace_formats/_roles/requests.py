"""The requests in a table whose columns have been given their roles."""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import as_text, quoted
from trace_formats._logged import LoggedRows
from trace_formats._roles.operations import operations
from trace_formats._roles.plan import Plan
from trace_formats._roles.spelling import TYPED, Spelling
from trace_formats._tables.cells import is_absent
from trace_formats._tables.durations import ABSENT, durations, times_to_live
from trace_formats._tables.table import Table
from trace_formats._web.requests import web_requests
from trace_formats._web.urls import ids_of
from vacdh_core import DELETE, GET, SET, Rows, TraceError

# A spreadsheet shows a long number so, and a float keeps every digit only below 2^53.
_ROUNDED = re.compile(r"\d([.,]\d+)?(E\+\d\d|e\+(1[6-9]|2\d))")


def rows_of(table: Table, plan: Plan, spelling: Spelling) -> Rows:
    table._decimal_marks = spelling.decimal_marks
    table._unit_advice = plan.options.advice("unit=us") if hasattr(plan.options, "unit") else ""

    def spans(role: str) -> NDArray[np.int64] | None:
        """The sum of a role's columns, where the first has a value."""
        total = None
        for key in plan.parts(role):
            unit = "ns" if spelling.units[key] == TYPED else spelling.units[key]
            values = (
                times_to_live(table, key, unit)
                if role == "ttl"
                else durations(table, key, unit, is_logged=plan.is_web)
            )
            total = (
                values if total is None else np.where(total == ABSENT, total, total + np.maximum(values, 0))
            )
        return total

    kinds = operations(table) if "operation" in plan else None
    rows: Rows
    if plan.is_web:
        rows = web_requests(table, plan, spelling, spans)
    else:
        times = spelling.times(table, plan) if "time" in plan else None
        ids, sizes = ids_of(table, plan), _sizes(table, kinds) if "size" in plan else None
        waits, upstream = spans("latency"), spans("upstream")
        if plan.is_end and times is not None and waits is not None:
            times = spelling.starts(table, times, waits)
        latencies = waits if upstream is None else upstream
        has_gaps = latencies is not None and bool((latencies[table._kept] == ABSENT).any())
        rows = (LoggedRows if has_gaps else Rows)(ids, times, sizes, latencies)
    for key in plan.parts("id"):
        _refuse_rounded_ids(table, key, plan)
    if "stale" in plan:
        windows = durations(table, "stale", "s", is_logged=False, may_be_endless=True)[table._kept]
        rows = attrs.evolve(rows, stale_ns=int(windows.max(initial=0)))
    ttls = _ttls(spans("ttl"), kinds, table, plan)
    if ttls is not None and isinstance(rows, LoggedRows) and "cache" in plan:
        rows = attrs.evolve(rows, stated_ttls=ttls)
    return attrs.evolve(rows, operations=kinds, ttls=ttls)


def _ttls(
    ttls: NDArray[np.int64] | None, kinds: NDArray[np.int8] | None, table: Table, plan: Plan
) -> NDArray[np.int64] | None:
    """Key-value stores log a TTL on sets, and 0 on every get."""
    if ttls is None or kinds is None:
        return ttls
    if plan.gets_state_ttls is None and (ttls[table._kept] > 0).any():
        plan.gets_state_ttls = bool(ttls[table._kept & (kinds == GET)].any())
    if plan.gets_state_ttls is not False or not (is_blank := (kinds != SET) & (ttls == 0)).any():
        return ttls
    plan.source.notice("The gets all have a TTL of 0, which is taken to state nothing: the sets' TTLs count.")
    return np.where(is_blank, ABSENT, ttls)


def _sizes(table: Table, kinds: NDArray[np.int8] | None) -> NDArray[np.int64]:
    if kinds is None:
        return table.integers("size")
    # A delete needs no size, so it is held apart while the others are read.
    is_sizeless = (kinds == DELETE) & is_absent(table._columns["size"]) & table._kept
    table._kept &= ~is_sizeless
    sizes = np.where(is_sizeless, 1, table.integers("size"))
    table._kept |= is_sizeless
    return sizes


def _refuse_rounded_ids(table: Table, key: str, plan: Plan) -> None:
    column = table._columns[key]
    if column.is_plain or not len(column.text):
        return
    suspects = (column.text.take(column.ends - 3, mode="clip") == ord("+")) & table._kept
    for row in np.flatnonzero(suspects).tolist():
        if _ROUNDED.fullmatch(value := as_text(column.cell(row))):
            raise TraceError(
                f"{plan.source.name}, {table._place} {table.lines[row]}: the id {quoted(value)} has been "
                "rounded, as a spreadsheet does to long numbers, so different objects now share an id. Use "
                "the original file, or export it again with this column as text."
            )
