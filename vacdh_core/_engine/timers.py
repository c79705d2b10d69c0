"""What is due later, such as the returns of fetches, in the order of time."""

from typing import TypeAlias

import attrs

from vacdh_core._constants import NEVER
from vacdh_jit import Column, never_overflows, per_slot, state

Timer: TypeAlias = tuple[int, int, int, int]
"""When it is due, a number that orders those of one instant, and two numbers of the caller's own."""

_MOST_OVERTAKEN = 12


@attrs.define
class _Rows:
    at_ns: Column[int] = per_slot()
    order: Column[int] = per_slot()
    subject: Column[int] = per_slot()
    detail: Column[int] = per_slot()

    def get(self, slot: int) -> Timer:
        return self.at_ns[slot], self.order[slot], self.subject[slot], self.detail[slot]

    def put(self, slot: int, timer: Timer) -> None:
        self.at_ns[slot], self.order[slot], self.subject[slot], self.detail[slot] = timer


def _is_before(a: Timer, b: Timer) -> bool:
    return (a[0] < b[0]) | ((a[0] == b[0]) & (a[1] < b[1]))


@never_overflows
@attrs.define
class Timers:
    """Most fall due nearly in the order of setting, and join a sorted line. The rest go in a heap."""

    _line: _Rows = state(_Rows)
    _heap: _Rows = state(_Rows)
    next_ns: int = state(NEVER)
    _front: int = state(0)
    _back: int = state(0)
    _heap_size: int = state(0)

    def __len__(self) -> int:
        return self._back - self._front + self._heap_size

    def push(self, timer: Timer) -> None:
        line, slot = self._line, self._back
        self.next_ns = min(self.next_ns, timer[0])
        if slot - self._front > _MOST_OVERTAKEN and _is_before(timer, line.get(slot - _MOST_OVERTAKEN)):
            self._sift_up(self._heap_size, timer)
            self._heap_size += 1
            return
        while slot > self._front and _is_before(timer, line.get(slot - 1)):
            line.put(slot, line.get(slot - 1))
            slot -= 1
        line.put(slot, timer)
        self._back += 1

    def pop(self) -> Timer:
        line, heap = self._line, self._heap
        if self._heap_size and (self._front == self._back or _is_before(heap.get(0), line.get(self._front))):
            timer = self._pop_heap()
        else:
            timer = self._pop_line()
        self.next_ns = min(
            line.at_ns[self._front] if self._front < self._back else NEVER,
            heap.at_ns[0] if self._heap_size else NEVER,
        )
        return timer

    def due_soon(self, places: int) -> int:
        """A guess at the subject of a timer that is so many places from the front."""
        return self._line.subject[min(self._front + places, self._back)]

    def _pop_line(self) -> Timer:
        timer = self._line.get(self._front)
        self._front += 1
        waiting = self._back - self._front
        if self._front >= waiting:
            for slot in range(waiting):
                self._line.put(slot, self._line.get(self._front + slot))
            self._front, self._back = 0, waiting
        return timer

    def _pop_heap(self) -> Timer:
        heap, timer, hole = self._heap, self._heap.get(0), 0
        size = self._heap_size = self._heap_size - 1
        # Sinking the hole to the bottom first needs no branch that the processor would guess wrong.
        while 2 * hole + 2 < size:
            child = 2 * hole + 1 + _is_before(heap.get(2 * hole + 2), heap.get(2 * hole + 1))
            heap.put(hole, heap.get(child))
            hole = child
        if 2 * hole + 1 < size:
            heap.put(hole, heap.get(2 * hole + 1))
            hole = 2 * hole + 1
        self._sift_up(hole, heap.get(size))
        return timer

    def _sift_up(self, hole: int, timer: Timer) -> None:
        heap = self._heap
        while hole and _is_before(timer, heap.get((hole - 1) >> 1)):
            heap.put(hole, heap.get((hole - 1) >> 1))
            hole = (hole - 1) >> 1
        heap.put(hole, timer)
