"""The fetches under way, in order of return and then of start."""

from typing import TypeAlias

import attrs

from vacdh_core._policy import NEVER
from vacdh_jit.columns import Column, per_slot, state

Fetch: TypeAlias = tuple[int, ...]
"""When it returns, a number that counts up as fetches start, the object, how long it takes, and any size."""

_MOST_OVERTAKEN = 12


@attrs.define
class Fetches:
    returns_ns: Column[int] = per_slot()
    started: Column[int] = per_slot()
    obj: Column[int] = per_slot()
    latency_ns: Column[int] = per_slot()

    def get(self, slot: int) -> Fetch:
        return self.returns_ns[slot], self.started[slot], self.obj[slot], self.latency_ns[slot]

    def put(self, slot: int, fetch: Fetch) -> None:
        self.returns_ns[slot], self.started[slot], self.obj[slot], self.latency_ns[slot] = fetch


@attrs.define
class SizedFetches(Fetches):
    """For a cache in which an object's fetches may overlap, so that the ledger cannot hold their sizes."""

    size: Column[int] = per_slot()

    def get(self, slot: int) -> Fetch:
        return (
            self.returns_ns[slot],
            self.started[slot],
            self.obj[slot],
            self.latency_ns[slot],
            self.size[slot],
        )

    def put(self, slot: int, fetch: Fetch) -> None:
        self.returns_ns[slot], self.started[slot], self.obj[slot], self.latency_ns[slot], self.size[slot] = (
            fetch
        )


def _is_before(a: Fetch, b: Fetch) -> bool:
    return (a[0] < b[0]) | ((a[0] == b[0]) & (a[1] < b[1]))


@attrs.define
class FetchQueue:
    """Most fetches return nearly in order of start, and join a sorted line. The rest go in a heap."""

    _line: Fetches
    _heap: Fetches
    next_return_ns: int = state(NEVER)
    _front: int = state(0)
    _back: int = state(0)
    _heap_size: int = state(0)

    def __len__(self) -> int:
        return self._back - self._front + self._heap_size

    def push(self, fetch: Fetch) -> None:
        line, slot, returns_ns = self._line, self._back, fetch[0]
        self.next_return_ns = min(self.next_return_ns, returns_ns)
        if slot - self._front > _MOST_OVERTAKEN and line.returns_ns[slot - _MOST_OVERTAKEN] > returns_ns:
            self._sift_up(self._heap_size, fetch)
            self._heap_size += 1
            return
        while slot > self._front and line.returns_ns[slot - 1] > returns_ns:
            line.put(slot, line.get(slot - 1))
            slot -= 1
        line.put(slot, fetch)
        self._back += 1

    def pop(self) -> Fetch:
        line, heap = self._line, self._heap
        if self._heap_size and (self._front == self._back or _is_before(heap.get(0), line.get(self._front))):
            fetch = self._pop_heap()
        else:
            fetch = self._pop_line()
        self.next_return_ns = min(
            line.returns_ns[self._front] if self._front < self._back else NEVER,
            heap.returns_ns[0] if self._heap_size else NEVER,
        )
        return fetch

    def due_soon(self) -> int:
        """A guess at an object that returns a few fetches from now."""
        return self._line.obj[min(self._front + 4, self._back)]

    def _pop_line(self) -> Fetch:
        fetch = self._line.get(self._front)
        self._front += 1
        waiting = self._back - self._front
        if self._front >= waiting:
            for slot in range(waiting):
                self._line.put(slot, self._line.get(self._front + slot))
            self._front, self._back = 0, waiting
        return fetch

    def _pop_heap(self) -> Fetch:
        heap, fetch, hole = self._heap, self._heap.get(0), 0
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
        return fetch

    def _sift_up(self, hole: int, fetch: Fetch) -> None:
        heap = self._heap
        while hole and _is_before(fetch, heap.get((hole - 1) >> 1)):
            heap.put(hole, heap.get((hole - 1) >> 1))
            hole = (hole - 1) >> 1
        heap.put(hole, fetch)
