"""What has been settled about one file's columns, and what is still in doubt."""

import re
from collections.abc import Sequence

import attrs

from trace_formats._input.text import quoted
from trace_formats._roles.headers import TELLING_COLUMNS
from trace_formats._roles.options import LogOptions
from trace_formats._roles.values import looks_like
from trace_formats._vendors._vendor import KnownVendor
from vacdh_core import TraceError, TraceSource

CANDIDATE = "?"
"""Ends the name of a column that is on trial for a role."""


@attrs.define
class Plan:
    """
    Attributes:
        names: The file's columns.
        samples: The first values of each, where they are at hand before the reading begins.
        positions: The column that fills each role. A role of several columns has ``id``, ``id 2`` and so on.
        units: The unit of a role's numbers, where the vendor has one.
        is_end: Whether a row's time is that of its end.
        mixes_urls: Whether some ids are paths, and others whole URLs.
        shows_fetches: Whether the rows that went to the origin are those with an upstream time.
        gets_state_ttls: Whether a get's TTL of 0 is meant. Both are None until the first rows tell.
    """

    options: LogOptions
    names: Sequence[str]
    source: TraceSource
    vendor: KnownVendor | None
    delimiter: str | None
    samples: Sequence[Sequence[str]] = ()
    positions: dict[str, int] = attrs.Factory(dict)
    units: dict[str, str] = attrs.Factory(dict)
    is_end: bool = False
    mixes_urls: bool = False
    shows_fetches: bool | None = None
    gets_state_ttls: bool | None = None
    _looks: dict[int, str] = attrs.Factory(dict)
    _doubts: list[tuple[str, str, str]] = attrs.Factory(list)

    def __contains__(self, role: str) -> bool:
        return role in self.positions

    def fill(self, role: str, positions: Sequence[int]) -> None:
        for number, position in enumerate(positions, 1):
            self.positions[role if number == 1 else f"{role} {number}"] = position

    def parts(self, role: str) -> list[str]:
        return [key for key in self.positions if key.partition(" ")[0] == role]

    def drop(self, role: str) -> None:
        for key in self.parts(role):
            del self.positions[key]

    def name(self, role: str) -> str:
        return self.names[self.positions[role]]

    def look(self, position: int) -> str:
        """What a column's values look like."""
        if position not in self._looks and position < min(len(self.samples), TELLING_COLUMNS):
            self._looks[position] = looks_like(self.samples[position])
        return self._looks.get(position, "")

    def free_names(self) -> list[str]:
        """The columns' names, with none for those that have a role."""
        taken = {position for role, position in self.positions.items() if CANDIDATE not in role}
        if self.names[:3] == ["time", "id", "size"] and {"outcome", "wait"} <= set(self.names):
            # What --outcomes adds to a trace was simulated, and must not pass for what a server logged.
            taken |= set(range(self.names.index("outcome"), len(self.names)))
        return ["" if position in taken else name for position, name in enumerate(self.names)]

    def looking_like(self, look: str) -> list[int]:
        """The free columns whose values have this look."""
        return [
            position
            for position, name in enumerate(self.free_names())
            if name and self.look(position) == look
        ]

    def label(self, role: str) -> str:
        return self.label_at(self.positions[role])

    def label_at(self, position: int) -> str:
        name = self.names[position]
        return name if re.fullmatch(r"(column|field) \d+", name) else quoted(name)

    @property
    def is_web(self) -> bool:
        return bool(self.vendor) or any(role in self for role in ("method", "request", "status", "cache"))

    @property
    def has_methods(self) -> bool:
        return "method" in self or "request" in self

    @property
    def has_doubts(self) -> bool:
        return bool(self._doubts)

    def doubt(self, cause: str, option: str, others: str = "") -> None:
        """Note a question, with an option that answers it and any other answers."""
        self._doubts.append((cause, option, f" (or {others})" if others else ""))

    def raise_doubts(self) -> None:
        """All at once, so that one more command settles them."""
        name, advice = self.source.name, self.options.advice
        if len(self._doubts) == 1:
            cause, option, others = self._doubts[0]
            raise TraceError(f"{name}: {cause}. Settle it with {advice(option)}{others}")
        if self._doubts:
            listed = " ".join(f"({n}) {c}: {o}{more}." for n, (c, o, more) in enumerate(self._doubts, 1))
            options = dict.fromkeys(option for _, option, _ in self._doubts)
            raise TraceError(
                f"{name} leaves {len(self._doubts)} things open. {listed} "
                f"Settle them as in {advice(*options)}"
            )
