"""Where the fields of a log's lines lie."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from trace_formats._lines.lines import reject_lines
from trace_formats._lines.patterns import Pattern
from trace_formats._tables.column import Column
from trace_formats._tables.table import Table
from trace_formats._vendors._vendor import KnownVendor
from vacdh_core import TextIds


@attrs.frozen
class LineLayout:
    """
    Attributes:
        last_needed: The field up to which a line must match the pattern. It may be cut off after that.
        problem: What a line that does not match lacks.
        inner: For a field of the pattern, the names of some fields within it, and how to find those wanted.
    """

    vendor: KnownVendor
    pattern: Pattern
    last_needed: str
    problem: str
    inner: Mapping[str, tuple[Sequence[str], Callable[[Column, list[str]], Sequence[Column]]]] = (
        attrs.Factory(dict)
    )

    @classmethod
    def of(cls, vendor: KnownVendor, pattern: Pattern, problem: str) -> Self:
        """A line must reach to the last field that the vendor names."""
        last = max((p for _, positions, _ in vendor.roles_in(pattern.names) for p in positions), default=0)
        return cls(vendor, pattern, pattern.names[last], problem)

    @property
    def names(self) -> list[str]:
        own = (name for name in self.pattern.names if name != "_" and name not in self.inner)
        return list(dict.fromkeys([*own, *(name for names, _ in self.inner.values() for name in names)]))

    @property
    def _needed(self) -> int:
        return self.pattern.names.index(self.last_needed) + 1

    def fits(self, lines: list[str]) -> bool:
        """Whether most of these lines match, with numbers where numbers belong."""
        names = [name for name in ("status", "%s", "msec") if name in self.pattern.names]
        fields, reached = self.pattern.split(as_column(lines), names)
        fits = reached >= self._needed
        for field in fields.values():
            fits &= np.array([cell[:1].isdigit() for cell in field.packed()], bool)
        return 2 * int(fits.sum()) > len(lines)

    def values_in(self, entries: list[str]) -> list[list[str]]:
        """What each of `names` holds in a few lines."""
        table = Table({"line": as_column(entries)}, np.arange(len(entries)))
        self.fill(table, {f"{name} ": name for name in self.names if entries})
        return [table._sample(f"{name} ", len(entries)) for name in self.names if entries]

    def reject_if_cut(self, table: Table, entries: list[str]) -> None:
        """A last line with no ending is unfinished if it lacks fields or decimals that all others have."""
        last = table._columns["line"].cell(0).decode("latin-1")
        if not (others := [entry for entry in entries if entry != last]):
            return
        *usual, reached = self.pattern.split(as_column([*others, last]), ())[1].tolist()
        *decimals, own = (
            len(found[0]) if (found := re.search(r"\.\d{3,}$", line)) else 0 for line in [*others, last]
        )
        table.reject(np.array([reached < min(usual) or own < min(decimals)]), None, "it is cut short")

    def fill(self, table: Table, names: Mapping[str, str], messages: str = "") -> None:
        """Give a table of lines a column for each key of `names`."""
        wanted = {
            outer: [n for n in inner if n in names.values()] for outer, (inner, _) in self.inner.items()
        }
        outer = [
            name for name in dict.fromkeys(self.pattern.names) if name in names.values() or wanted.get(name)
        ]
        fields, reached = self.pattern.split(table._columns["line"], outer)
        reject_lines(table, reached < self._needed, self.problem, messages)
        for name, inner in wanted.items():
            if inner:
                fields |= zip(inner, self.inner[name][1](fields[name], inner), strict=True)
        table._columns |= {role: attrs.evolve(fields[name], label=name) for role, name in names.items()}


def as_column(lines: Iterable[str]) -> Column:
    """For a few lines of a log's sample."""
    return Column.of_text("line", TextIds.of(line.encode("latin-1") for line in lines))
