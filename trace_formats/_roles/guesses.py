"""Tells the user what was made of a file's columns, and which telling ones were not used."""

import attrs

from trace_formats._roles import headers
from trace_formats._roles.options import ANY, AUTO, NONE
from trace_formats._roles.plan import Plan
from trace_formats._roles.spelling import Spelling
from trace_formats._source import remembered
from trace_formats._tables.table import Table

_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_ABSENT = {"time": "no times (one request a second)", "size": "no sizes (every object has size 1)"}
_FURTHER = {
    "operation": "operation",
    "ttl": "TTL",
    "method": "method",
    "status": "status",
    "cache": "cache status",
}
# What a column may hold: its option, the roles that would use it, the look of its values, and what to type.
_WORTH_NAMING = {
    "a latency": ("latency", ("latency", "upstream"), "timing", "latency=COLUMN"),
    "a TTL": ("ttl", ("ttl",), "", "ttl=COLUMN"),
    "an operation": ("operation", ("operation", "method", "request"), "method", "operation=COLUMN"),
    "a host": ("host", ("host",), "", "id=HOST+COLUMN"),
    "a query": ("query", ("query", "request"), "", "id=COLUMN+QUERY"),
    "a status": ("status", ("status",), "status", ""),
    "a cache status": ("cache", ("cache",), "cache", "cache=COLUMN"),
}
_STATED_BY = {
    "a size": ("size", "whole"),
    "a duration": ("latency", "upstream"),
    "a method": ("method", "request", "operation"),
    "a status": ("status",),
    "a cache status": ("cache",),
    "a host": ("host",),
}


@attrs.define
class _FirstLayout:
    """What the first rows of a trace state, to compare later parts with."""

    states: set[str] | None = None
    named: list[str] = attrs.Factory(list)


def show_guesses(plan: Plan, spelling: Spelling, table: Table) -> None:
    """For the first table of a layout."""
    options = plan.options
    if hasattr(options, "id") or {"latency", "upstream", "host", "cache"} & plan.positions.keys():
        _show_roles(plan, spelling)
    _name_unused(plan)
    _warn_of_change(plan, table)
    is_guessed = "latency" in plan and "latency" not in plan.units and options.chosen("latency") == AUTO
    if is_guessed and not headers.suggests("latency", plan.name("latency")):
        plan.source.notice(
            f"Warning: {plan.label('latency')} is taken for the duration by its values alone. If it is "
            f"none, pass {options.advice('latency=none')}."
        )


def _warn_of_change(plan: Plan, table: Table) -> None:
    first = remembered(plan.source, _FirstLayout)
    states = {what for what, roles in _STATED_BY.items() if any(role in plan for role in roles)}
    if first.states is None:
        first.states = states
    if changed := [what for what in _STATED_BY if what in states ^ first.states and what not in first.named]:
        first.named += changed
        added = [table._columns[role] for what in changed for role in _STATED_BY[what] if role in plan]
        row = min((int(column.is_empty().argmin()) for column in added), default=int(table._kept.argmax()))
        place = f"{plan.source.name}, {table._place} {table.lines[row]}"
        plan.source.notice(
            f"Warning: the fields change at {place}, so that only some rows have {' or '.join(changed)}. "
            "Each part is read as it is. A row with no size or duration takes those of its object."
        )


def _show_roles(plan: Plan, spelling: Spelling) -> None:
    options = plan.options
    parts = [_time(plan, spelling), _id(plan), _part(plan, spelling, "size", "size")]
    if options.chosen("latency") != NONE:
        duration = _part(plan, spelling, "latency", "duration" if plan.is_web else "latency")
        parts.append(f"duration up to {plan.label('end')}" if spelling.ends_give_durations else duration)
        parts.append(_part(plan, spelling, "upstream", "fetch latency"))
    parts += [_part(plan, spelling, role, words) for role, words in _FURTHER.items()]
    if spelling.decimal_marks == "," and options.chosen("decimal") == AUTO:
        parts.append("decimal commas")
    if any(parts):
        start = f"Read as a log of {plan.vendor.name}," if plan.vendor else "Read"
        listed = ", ".join(filter(None, parts))
        plan.source.notice(f"{start} with {listed}. {options.how_to_change()}".rstrip())


def _part(plan: Plan, spelling: Spelling, role: str, words: str) -> str:
    options = plan.options
    option = "latency" if role == "upstream" else role
    is_asked = options.chosen(option) != AUTO and role != "status"
    if role not in plan:
        return "" if is_asked else _ABSENT.get(role, "")
    unit = _UNIT_NAMES.get(spelling.units.get(role, ""))
    if is_asked and not (unit and options.chosen("unit" if role == "time" else "latency_unit") == AUTO):
        return ""
    return f"{words} from {plan.label(role)}" + (f" (in {unit})" if unit else "")


def _time(plan: Plan, spelling: Spelling) -> str:
    has_duration = "latency" in plan or "upstream" in plan
    if spelling.date_columns:
        order = {True: ", day first", False: ", month first", None: ""}[spelling.day_first]
        kind = "times of day" if spelling.is_time_of_day else "dates"
        part = f"time from {' and '.join(map(plan.label, spelling.date_columns))} ({kind}{order})"
    else:
        part = _part(plan, spelling, "time", "time")
    if part and "time" in plan and has_duration and plan.is_web:
        return f"{part} as each request's {'end' if plan.is_end else 'start'}"
    return part


def _id(plan: Plan) -> str:
    if plan.options.chosen("id") != AUTO:
        return ""
    roles = ["host", *(plan.parts("id") or ["request"]), "query"]
    return f"id from {' and '.join(plan.label(role) for role in roles if role in plan)}"


def _name_unused(plan: Plan) -> None:
    """It is a warning where no other column has the role, as the column would then change the results."""
    options, free = plan.options, plan.free_names()[: headers.TELLING_COLUMNS]
    for what, (option, roles, look, advice) in _WORTH_NAMING.items():
        if options.status == ANY if option == "status" else options.chosen(option) == NONE:
            continue
        is_filled = any(role in plan for role in roles)
        found = [
            p for p, name in enumerate(free) if name and not is_filled and headers.suggests(option, name)
        ]
        if look and (plan.is_web or look in ("method", "cache")):
            found += [position for position in plan.looking_like(look) if free[position]]
        # A vendor that declares no host or no query has them in its URL.
        if not found or (option in ("host", "query") and plan.vendor and not getattr(plan.vendor, option)):
            continue
        found = list(dict.fromkeys(found))[:5]
        if plan.names[found[0]] == f"column {found[0] + 1}":
            advice = advice.replace("COLUMN", str(found[0] + 1))
        how = f" To use one, pass {options.advice(advice)}." if advice and hasattr(options, "id") else ""
        start = "Not used" if is_filled or option in ("ttl", "query") else "Warning: Not used"
        plan.source.notice(f"{start}, though it may be {what}: {', '.join(map(plan.label_at, found))}.{how}")
        free = ["" if position in found else name for position, name in enumerate(free)]
