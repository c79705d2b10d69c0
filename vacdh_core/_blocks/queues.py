"""Several queues between which objects move."""

from typing import TYPE_CHECKING

import attrs

from vacdh_core._blocks.late_gaps import MOST_UNMARKED, LateGaps
from vacdh_core._blocks.members import Members, listed, log_stamp
from vacdh_core._policy import NOBODY
from vacdh_jit import Column, never_overflows, per_object, per_slot, prefetch, state

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_MOST_QUEUES = 127
_MOST_BYTES = 2**63 - 1
_LOOK_AHEAD = 32
_LONGEST_LOG = 2**31 - 1


def _per_queue() -> "NDArray[np.int64]":
    def zeros(queues: "Queues") -> "NDArray[np.int64]":
        import numpy as np

        if not 1 <= queues._count <= _MOST_QUEUES:
            raise ValueError(f"Queues holds 1 to {_MOST_QUEUES} queues, not {queues._count}")
        return np.zeros(queues._count, np.int64)

    return state(zeros)


@never_overflows
@attrs.define(repr=False)
class Queues(Members):
    """Several queues between which objects move. Each queue adds up the sizes of its objects.

    Use them for a cache with segments, or with a list of ghosts (objects that were evicted lately).
    ``queues: Queues = state(lambda self: Queues(3))`` declares the queues 0, 1 and 2; there can be up to 127.
    An object is in at most one of them. ``len(queues)``, ``obj in queues`` and ``for obj in queues`` cover
    all of the queues together, oldest first. With a few queues, every method takes constant time on average.
    """

    _count: int
    _queue: Column[int] = per_object("int8", NOBODY)
    _place: Column[int] = per_object("int32", NOBODY)
    _size: Column[int] = per_object(int)  # A ghost's next copy may have another size.
    # One log with gaps, as in `Queue`. Each queue reads it from its own start, and skips the others' entries.
    _log: Column[int] = per_slot("int32")
    _owner: Column[int] = per_slot("int8")
    _gaps: LateGaps = state(LateGaps)
    _end: int = state(0)
    _members: int = state(0)
    _starts: "NDArray[np.int64]" = _per_queue()
    _bytes: "NDArray[np.int64]" = _per_queue()

    def __len__(self) -> int:
        return self._members

    def __contains__(self, obj: int) -> bool:
        return self._queue[obj] != NOBODY

    def __repr__(self) -> str:
        members = ((obj for obj in self if self.holding(obj) == queue) for queue in range(self._count))
        return f"Queues({', '.join(f'{queue}: [{listed(each)}]' for queue, each in enumerate(members))})"

    def holding(self, obj: int) -> int:
        """Return the number of the queue that holds the object, or `NOBODY` if none does."""
        return self._queue[obj]

    def oldest(self, queue: int) -> int:
        """Return a queue's oldest object, which stays in it, or `NOBODY` if that queue is empty."""
        place, end = int(self._starts[self._checked(queue)]), self._end
        while place < end and (self._owner[place] != queue or self._place[self._log[place]] != place):
            ahead = min(place + _LOOK_AHEAD, end - 1)
            prefetch(self._place, self._log[ahead] * (self._owner[ahead] == queue))
            place += 1
        self._starts[queue] = place
        return self._log[place] if place < end else NOBODY

    def bytes(self, queue: int) -> int:
        """Return the total size of a queue's objects, as the sizes were given to `push`."""
        return int(self._bytes[self._checked(queue)])

    def push(self, queue: int, obj: int, size: int) -> None:
        """Make an object the newest of a queue. If it is in any queue already, it is moved."""
        self.remove(obj)
        if size > _MOST_BYTES - self.bytes(queue):
            raise OverflowError("a queue cannot hold 2^63 bytes")
        if self._end >= min(4 * self._members + 64, len(self._log), _LONGEST_LOG):
            self._close_gaps()
        self._log[self._end], self._owner[self._end] = obj, queue
        self._queue[obj], self._place[obj], self._size[obj] = queue, self._end, size
        self._end += 1
        self._members += 1
        self._bytes[queue] += size

    def remove(self, obj: int) -> None:
        """Take an object out of its queue. Nothing happens if it is in none."""
        queue = self._queue[obj]
        if queue != NOBODY:
            self._leave_gap(self._place[obj])
            self._queue[obj] = self._place[obj] = NOBODY
            self._members -= 1
            self._bytes[queue] -= self._size[obj]

    def _places(self) -> tuple[int, int]:
        return 0, self._end

    def _member_at(self, place: int) -> int:
        obj = self._log[place]
        return obj if self._place[obj] == place else NOBODY

    def _stamp(self) -> int:
        return log_stamp(self._end, self._members)

    def _leave_gap(self, place: int) -> None:
        prefetch(self._log, place)
        earlier = self._gaps.swap(place)
        if earlier != NOBODY:
            self._owner[earlier] = NOBODY

    def _close_gaps(self) -> None:
        for _ in range(MOST_UNMARKED):
            self._leave_gap(NOBODY)
        end = 0
        for place in range(self._end):
            self._log[end], self._owner[end] = self._log[place], self._owner[place]
            end += self._owner[end] != NOBODY
        for place in range(end):
            prefetch(self._place, self._log[min(place + _LOOK_AHEAD, end - 1)])
            self._place[self._log[place]] = place
        for queue in range(self._count):
            self._starts[queue] = 0
        self._end = end

    def _checked(self, queue: int) -> int:
        if not 0 <= queue < self._count:
            raise IndexError("there is no queue of that number")
        return queue
