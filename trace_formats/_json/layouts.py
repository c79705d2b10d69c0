"""The layouts of the objects in one JSON log.

Many loggers leave out a field that is empty, so objects of several shapes share a layout, with all the
fields that any of them has. Only a field that is renamed, or that a part of the log lacks, starts another.
"""

import collections

import attrs
import numpy as np

from trace_formats._json.fields import Fields
from trace_formats._json.objects import leaves_of
from trace_formats._lines.lines import reject_lines
from trace_formats._lines.parts import Part, Places, by_shape, parts_of
from trace_formats._roles.choice import Choice
from trace_formats._roles.headers import TELLING_COLUMNS
from trace_formats._roles.options import LogOptions
from trace_formats._roles.plan import CANDIDATE
from trace_formats._tables.odd_times import are_few
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor
from trace_formats._web.tiers import marks_among
from vacdh_core import TraceSource

_Samples = dict[str, list[str]]

_MAX_SHAPES = 5000
_SAMPLE_OBJECTS = 100
_FEWEST_IN_A_PART = 3


@attrs.define(eq=False)
class _Layout:
    samples: _Samples
    choice: Choice

    @property
    def roles(self) -> dict[str, str]:
        """The first field that has each role, or that is on trial for it."""
        fields = reversed(self.choice.fields.items())
        return {
            role.rstrip(CANDIDATE).replace("operation", "method"): f for role, f in fields if " " not in role
        }


class JsonLayouts:
    def __init__(self, options: LogOptions, source: TraceSource, vendor: KnownVendor | None = None) -> None:
        self._options, self._source, self._vendor = options, source, vendor
        self._layouts: list[_Layout] = []
        self._by_shape: dict[int, _Layout | None] = {}
        self._by_fields: dict[frozenset[str], _Layout | None] = {}
        self._rows_with: collections.Counter[str] = collections.Counter()

    def split(self, table: Table) -> list[Part]:
        fields = Fields(table._columns["line"], wanted := self._wanted())
        groups = by_shape(table, fields.shapes)
        layouts = [self._layout_for(shape, table, rows) for shape, rows in groups.items()]
        if self._wanted() != wanted:
            fields = Fields(table._columns["line"], self._wanted())
        # Rows that make no layout are bad, or are the server's own messages, as the usual layout will find.
        if not (usual := next(filter(None, [*layouts, *self._layouts]), None)):
            usual = self._layout_of(_samples_of(table, np.flatnonzero(table._kept)))  # to ask for the id
            fields = Fields(table._columns["line"], sorted(set(usual.choice.fields.values())))
        table._columns |= {f".{name}": column for name, column in fields.columns().items()}
        choices = ((layout or usual).choice for layout in layouts)
        parts = parts_of(table, zip(choices, groups.values(), strict=True))
        for choice, part in parts:
            rows = slice(None) if part is table else table.lines.searchsorted(part.lines)
            reject_lines(part, ~fields.is_object[rows], "is not a JSON object")
            part._columns |= {role: part._columns[f".{name}"] for role, name in choice.fields.items()}
        return parts

    def _wanted(self) -> list[str]:
        return sorted({name for layout in self._layouts for name in layout.choice.fields.values()})

    def _layout_for(self, shape: int, table: Table, rows: Places) -> _Layout | None:
        """Choosing the fields is slow, so it is done only where a name is new or a chosen one is missing."""
        if shape in self._by_shape or len(self._by_shape) > _MAX_SHAPES:
            return self._by_shape.get(shape)
        samples = _samples_of(table, rows)
        chosen = frozenset(samples).intersection(self._wanted())
        new = [name for name in samples if self._rows_with[name] < 2 and "headers." not in name.lower()]
        self._rows_with.update(dict.fromkeys(new, len(rows)))
        is_new = bool(new) and len(self._rows_with) < TELLING_COLUMNS
        is_odd = is_new and are_few(1, len(table)) and all(self._rows_with[name] == 1 for name in new)
        # A field of one row must not change how all are read. The mark of a tier speaks of its row alone.
        if is_odd and chosen in self._by_fields and not marks_among(new):
            return self._by_fields[chosen]
        if is_new or chosen not in self._by_fields:
            is_a_part = len(rows) >= _FEWEST_IN_A_PART and rows[-1] - rows[0] < len(rows)
            layout = self._place(self._layout_of(samples), is_a_part, len(rows))
            self._by_fields[chosen := frozenset(samples).intersection(self._wanted())] = layout
        return self._by_shape.setdefault(shape, self._by_fields[chosen])

    def _layout_of(self, samples: _Samples) -> _Layout:
        choice = Choice(
            self._options,
            list(samples),
            self._source,
            samples=list(samples.values()),
            vendor=self._vendor,
            may_lack_fields=True,
        )
        return _Layout(samples, choice)

    def _place(self, new: _Layout, is_a_part: bool, count: int) -> _Layout | None:
        """The layout for objects of a new shape."""
        roles, plan = new.roles, new.choice.plan
        if not {"id", "request"} & roles.keys():
            return None
        if plan.has_doubts and self._layouts and count < _FEWEST_IN_A_PART:
            return None
        # Where a server omits no field, a stretch of rows with no status or no size never logged one.
        is_older = is_a_part and not (plan.vendor and plan.vendor.sometimes)
        needed = {"method", "status", "size"} if is_older else {"method"}
        for layout in self._layouts:
            known = layout.roles
            is_renamed = any(known.get(role, name) != name for role, name in roles.items())
            is_web = "method" in known or "status" in known or "method" in roles or "status" in roles
            if is_renamed or (is_web and needed & (roles.keys() ^ known.keys())):
                continue
            if set(new.choice.fields.values()) - set(layout.choice.fields.values()):
                both = self._layout_of(new.samples | layout.samples)
                layout.samples, layout.choice = both.samples, both.choice
            return layout
        self._layouts.append(new)
        return new


def _samples_of(table: Table, rows: Places) -> _Samples:
    samples: _Samples = {}
    for line in table._some_lines(rows, _SAMPLE_OBJECTS):
        for name, value in leaves_of(line).items():
            samples.setdefault(name, []).append(value)
    return samples
