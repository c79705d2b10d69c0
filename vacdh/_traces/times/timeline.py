"""Puts the timestamps of one or more files on one clock."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import LoggedRows
from vacdh_core import Rows, TraceError, format_duration

MERGED = "The files' times are dates, so they are merged by time into one trace."

_SECOND = 10**9
_FEWEST_COARSE = 9
_YEAR_1990 = 631_152_000 * _SECOND


def are_dates(times: NDArray[np.int64] | None) -> bool:
    """Whether timestamps are on the clock that all servers share, and not counted from a file's start."""
    return times is not None and bool(times[0] >= _YEAR_1990)


@attrs.frozen
class CoarsePart:
    """The span within which timestamps are whole ticks, in a trace that has finer ones too."""

    tick: int
    first: int
    last: int


@attrs.define
class Timeline:
    """Call `start_file` before each file's rows. The other fields describe the rows placed so far."""

    notices: list[str]
    earliest: int = 0
    latest: int = 0
    tick: int = 0
    """The unit that all timestamps are whole numbers of, or 0."""
    late_rows: int = 0
    """How many come after a row with a later time."""
    greatest_lateness: int = 0
    _coarse: CoarsePart | None = None
    _is_empty: bool = True
    _name: str = ""
    _shift: int | None = None
    _may_merge: bool = False

    def start_file(self, name: str, may_merge: bool = False) -> None:
        """If it `may_merge`, a file with dates keeps them even where it overlaps the files before."""
        self._name, self._shift, self._may_merge = name, None, may_merge

    def place(self, rows: Rows) -> NDArray[np.int64]:
        if rows.times is None:
            start = 0 if self._is_empty else self.latest + _SECOND
            return self._shifted(np.arange(len(rows)) * _SECOND, start, _SECOND)
        if self._shift is None:
            self._shift = self._shift_to_follow(int(rows.times[0]), are_dates(rows.times))
        times = self._shifted(rows.times, self._shift, rows.tick_ns)
        # A few rows may all be whole by chance.
        if isinstance(rows, LoggedRows) or len(rows) >= _FEWEST_COARSE:
            self._note_coarse(rows.times, rows.tick_ns or getattr(rows, "coarse_tick_ns", 0), self._shift)
        return times

    @property
    def coarse_part(self) -> CoarsePart | None:
        """With times that count from the earliest."""
        if self.tick or not (part := self._coarse):
            return None
        return CoarsePart(part.tick, part.first - self.earliest, part.last - self.earliest)

    def _note_coarse(self, times: NDArray[np.int64], tick: int, shift: int) -> None:
        if tick > 1:
            first, last = (int(time) // tick * tick + shift for time in (times.min(), times.max()))
            known = self._coarse or CoarsePart(tick, first, last)
            if tick == known.tick:
                self._coarse = CoarsePart(tick, min(first, known.first), max(last, known.last))

    def _shift_to_follow(self, first: int, is_date: bool) -> int:
        if self._is_empty or first >= self.latest:
            return 0
        if is_date and self._may_merge:
            self.notices += [] if MERGED in self.notices else [MERGED]
            return 0
        # A whole tick later, or its first requests would share the last tick of the file before.
        shift = self.latest + self.tick - first
        self.notices.append(
            f"{self._name} starts before the end of the file before it, "
            f"so it was shifted by {format_duration(shift / _SECOND)} to follow."
        )
        return shift

    def _shifted(self, times: NDArray[np.int64], shift: int, tick: int) -> NDArray[np.int64]:
        is_sorted = not (times[1:] < times[:-1]).any()
        ends = (times[0], times[-1]) if is_sorted else (times.min(), times.max())
        earliest, latest = int(ends[0]) + shift, int(ends[1]) + shift
        if max(latest, shift) >= 2**63:
            raise TraceError(f"{self._name}: the times run past 2^63 ns; replay the requests with --rate")
        times = times + shift if shift else times
        if self._is_empty:
            self.earliest, self.latest, self.tick, self._is_empty = earliest, earliest, tick, False
        if not is_sorted or earliest < self.latest:
            self._count_late(times)
        self.earliest, self.latest = min(self.earliest, earliest), max(self.latest, latest)
        if tick != self.tick:
            self._mix_ticks(tick)
        return times

    def _count_late(self, times: NDArray[np.int64]) -> None:
        lateness = np.maximum(np.maximum.accumulate(times), self.latest) - times
        self.late_rows += int(np.count_nonzero(lateness))
        self.greatest_lateness = max(self.greatest_lateness, int(lateness.max()))

    def _mix_ticks(self, tick: int) -> None:
        notice = "The timestamps come in several units; the clock takes the finest for all of them."
        if tick and self.tick and notice not in self.notices:
            self.notices.append(notice)
        self.tick = math.gcd(tick, self.tick) if tick and self.tick else 0
