"""Objects in order of arrival."""

import attrs

from vacdh_core._blocks.late_gaps import MOST_UNMARKED, LateGaps
from vacdh_core._blocks.members import Members, log_stamp
from vacdh_core._policy import NOBODY
from vacdh_jit import Column, never_overflows, per_object, per_slot, prefetch, state

_LOOK_AHEAD = 24
_LONGEST_LOG = 2**31 - 1


@never_overflows
@attrs.define(repr=False)
class Queue(Members):
    """Keeps objects in order, from the oldest to the newest, as LRU and FIFO need.

    Declare it with ``queue: Queue = state(Queue)``. You can write ``len(queue)``, ``obj in queue`` and
    ``for obj in queue``, which starts at the oldest. Every method takes constant time on average.
    """

    # A log with gaps, not a linked list: it shows the coming victims early enough to prefetch them.
    _place: Column[int] = per_object("int32", NOBODY)
    _log: Column[int] = per_slot("int32")
    _start: int = state(0)
    _gaps: LateGaps = state(LateGaps)
    _end: int = state(0)
    _length: int = state(0)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, obj: int) -> bool:
        return self._place[obj] != NOBODY

    def oldest(self) -> int:
        """Return the oldest object, which stays in the queue, or `NOBODY` if the queue is empty."""
        self._start = self._first_from(self._start)
        return self._log[self._start] if self._length else NOBODY

    def newer_than(self, obj: int) -> int:
        """Return the object that comes next after `obj`, or `NOBODY` if `obj` is the newest."""
        place = self._first_from(max(self._place[obj] + 1, self._start))
        return self._log[place] if place < self._end else NOBODY

    def push(self, obj: int) -> None:
        """Make an object the newest. If it is in the queue already, it is moved."""
        self.remove(obj)
        if self._end >= min(8 * self._length + 64, len(self._log), _LONGEST_LOG):
            self._close_gaps()
        self._log[self._end], self._place[obj] = obj, self._end
        self._end += 1
        self._length += 1

    def remove(self, obj: int) -> None:
        """Take an object out. Nothing happens if it is not in the queue."""
        place = self._place[obj]
        if place != NOBODY:
            self._leave_gap(place)
            self._place[obj] = NOBODY
            self._length -= 1

    def _places(self) -> tuple[int, int]:
        self.oldest()  # Passes the leading gaps once, and not in every loop.
        return self._start, self._end

    def _member_at(self, place: int) -> int:
        obj = self._log[place]
        return obj if obj != NOBODY and self._place[obj] == place else NOBODY

    def _stamp(self) -> int:
        return log_stamp(self._end, self._length)

    def _first_from(self, place: int) -> int:
        while place < self._end:
            prefetch(self._place, self._log[min(place + _LOOK_AHEAD, self._end - 1)])
            if self._member_at(place) != NOBODY:
                break
            place += 1
        return place

    def _leave_gap(self, place: int) -> None:
        prefetch(self._log, place)
        earlier = self._gaps.swap(place)
        if earlier != NOBODY:
            self._log[earlier] = NOBODY

    def _close_gaps(self) -> None:
        for _ in range(MOST_UNMARKED):
            self._leave_gap(NOBODY)
        end = 0
        for place in range(self._start, self._end):
            obj = self._log[end] = self._log[place]
            end += obj != NOBODY
        for place in range(end):
            prefetch(self._place, self._log[min(place + _LOOK_AHEAD, end - 1)])
            self._place[self._log[place]] = place
        self._start, self._end = 0, end
