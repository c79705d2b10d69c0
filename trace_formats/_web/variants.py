"""One address may stand for several objects: one for each encoding, or for each range of bytes."""

import numpy as np

from trace_formats._input.text import quoted
from trace_formats._roles.headers import squashed
from trace_formats._roles.options import NONE, position_of
from trace_formats._roles.plan import Plan
from trace_formats._source import require
from trace_formats._tables.cells import constant, is_absent, only
from trace_formats._tables.column import Column, Mask, concatenated
from trace_formats._tables.table import Table
from vacdh_core import TextIds

KINDS = ("encoding", "range")


def fields_of(kind: str, plan: Plan) -> list[int]:
    """The columns that hold an encoding or a range. What was sent counts before what was asked for."""
    named = [position for position, name in enumerate(plan.names) if kind in squashed(name)]
    found = named or [position for position in range(len(plan.names)) if plan.look(position) == kind]
    found = [position for position in found if "transfer" not in squashed(plan.names[position])]
    return [position for position in found if "content" in squashed(plan.names[position])] or found


def choose(plan: Plan) -> None:
    """Find the fields of the option ``vary``. Only a part of a log need have them."""
    if plan.options.vary == NONE:
        return
    positions = []
    for wanted in plan.options.vary.split("+"):
        found = position_of(f"field {wanted}", plan.names) or position_of(wanted, plan.names)
        positions += (found := found or (fields_of(wanted, plan) if wanted in KINDS else []))
        known = ", ".join(map(plan.label_at, range(min(len(plan.names), 20))))
        problem = f"there is no field {quoted(wanted)} for vary. The fields are {known}"
        require(plan.source, f"vary {wanted}", bool(found), problem)
    plan.fill("vary", positions)


def are_ranges(table: Table, plan: Plan) -> Mask:
    """The rows whose id includes a range, so that their part of a file is an object in itself."""
    are_stated = np.zeros(len(table), bool)
    for key in plan.parts("vary"):
        if plan.positions[key] in fields_of("range", plan):
            are_stated |= ~is_absent(table._columns[key])
    return are_stated


def with_variants(ids: TextIds, table: Table, plan: Plan) -> TextIds:
    parts = [Column.of_text("", ids)]
    for key in plan.parts("vary"):
        column = table._columns[key].spelled_out()
        is_stated = ~is_absent(column)
        parts += [constant(b" ", is_stated), only(is_stated, column)]
    return concatenated(parts)
