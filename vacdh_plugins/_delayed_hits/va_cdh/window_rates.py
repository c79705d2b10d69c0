import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import NOBODY, Column, Request, per_object, per_slot, prefetch, state

# A row of the ring is a request. It links to the one before for its object, and holds the gap to the next.
# An object's newest row also holds how many it has, and the time that they span.
_OBJECT, _TIME_NS, _PREVIOUS, _GAP_NS, _COUNT, _SPAN_NS = range(6)
_NO_GAP = -1
_31_BITS = 2**31 - 1
_LOOK_AHEAD = 16


@attrs.define
class WindowRates:
    """Each object's requests a second, among the last `window` requests of the whole trace.

    With `k` requests there it is ``(k - 1) / (last - first)``, the span being at least 1 ns. Unless
    `sliding`, all rates are refreshed together, each time that `window` more requests have come.
    """

    window: int
    sliding: bool
    changed: NDArray[np.int64] = state(lambda self: np.zeros(self.window, np.int64))

    # Zeros take no memory until they are written, so a long window costs only as much as the trace fills.
    _ring: NDArray[np.int64] = state(lambda self: np.zeros((self.window, 6), np.int64))
    _filled: int = state(0)
    _cursor: int = state(0)
    # The number of an object's newest request, modulo 2^31. It mostly shows that the ring need not be read.
    _newest: Column[int] = per_object("int32")
    _requests: int = state(0)
    _refreshed: Column[float] = per_slot(float)  # By object, and stored apart since `sliding` never reads it.
    _rated: NDArray[np.int64] = state(lambda self: np.zeros(self.window, np.int64))
    _rated_count: int = state(0)

    def of(self, obj: int) -> float:
        return self._current(obj) if self.sliding else self._refreshed[obj]

    def add(self, request: Request) -> int:
        """Note a request. Return how many other objects, listed in `changed`, may have a new rate."""
        row = self._cursor
        self._cursor = row + 1 if row + 1 < self.window else 0
        self._requests = (self._requests + 1) & _31_BITS
        soon = min(row + _LOOK_AHEAD, self.window - 1)
        prefetch(self._newest, self._ring[soon, _OBJECT] * (self._ring[soon, _GAP_NS] != _NO_GAP))
        leaving = self._drop(row) if row < self._filled else NOBODY
        self._append(row, request.obj, request.time_ns)
        self._filled = max(self._filled, row + 1)
        if not self.sliding:
            return self._refresh() if self._cursor == 0 else 0
        self.changed[0] = leaving
        return int(leaving != NOBODY)

    def forget(self, obj: int) -> None:
        self._refreshed[obj] = 0.0
        row = self._newest_row(obj)
        for _ in range(0 if row == NOBODY else self._ring[row, _COUNT]):
            self._ring[row, _OBJECT], self._ring[row, _GAP_NS] = NOBODY, _NO_GAP
            row = self._ring[row, _PREVIOUS]

    def _current(self, obj: int) -> float:
        ring, newest = self._ring, self._newest_row(obj)
        if newest == NOBODY:
            return 0.0
        return float((ring[newest, _COUNT] - 1) * 1e9 / max(ring[newest, _SPAN_NS], 1))

    def _newest_row(self, obj: int) -> int:
        age = (self._requests - self._newest[obj]) & _31_BITS
        if age >= self.window:
            return NOBODY
        row = self._cursor - 1 - age
        row += self.window * (row < 0)
        return row if row < self._filled and self._ring[row, _OBJECT] == obj else NOBODY

    def _drop(self, row: int) -> int:
        """Let the oldest request go, and return its object if that has others left."""
        ring = self._ring
        obj, gap_ns = int(ring[row, _OBJECT]), ring[row, _GAP_NS]
        ring[row, _OBJECT] = NOBODY
        if gap_ns == _NO_GAP:
            return NOBODY
        newest = self._newest_row(obj)
        ring[newest, _COUNT] -= 1
        ring[newest, _SPAN_NS] -= gap_ns
        return obj

    def _append(self, row: int, obj: int, time_ns: int) -> None:
        ring, previous = self._ring, self._newest_row(obj)
        ring[row, _OBJECT], ring[row, _TIME_NS] = obj, time_ns
        ring[row, _PREVIOUS], ring[row, _GAP_NS] = previous, _NO_GAP
        if previous == NOBODY:
            ring[row, _COUNT], ring[row, _SPAN_NS] = 1, 0
        else:
            gap_ns = ring[previous, _GAP_NS] = time_ns - ring[previous, _TIME_NS]
            ring[row, _COUNT] = ring[previous, _COUNT] + 1
            ring[row, _SPAN_NS] = ring[previous, _SPAN_NS] + gap_ns
        self._newest[obj] = self._requests

    def _refresh(self) -> int:
        """At most half a window of objects lose a rate, and at most as many gain one."""
        ring, lost, gained = self._ring, self._rated_count, 0
        for i in range(lost):
            self._refreshed[self._rated[i]] = 0.0
            self.changed[i] = self._rated[i]
        for row in range(self.window):
            obj = ring[row, _OBJECT]
            if obj != NOBODY and ring[row, _GAP_NS] == _NO_GAP and ring[row, _COUNT] > 1:
                self._refreshed[obj] = self._current(obj)
                self._rated[gained] = self.changed[lost + gained] = obj
                gained += 1
        self._rated_count = gained
        return lost + gained
