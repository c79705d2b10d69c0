"""Several queues between which objects move."""

from typing import TYPE_CHECKING

import attrs

from vacdh_core._columns import Column, per_object, prefetch, state
from vacdh_core._policy import NOBODY

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_MOST_QUEUES = 127
_MOST_BYTES = 2**63 - 1


def _per_queue(initial: int) -> "NDArray[np.int64]":
    def filled(queues: "Queues") -> "NDArray[np.int64]":
        import numpy as np

        if not 1 <= queues._count <= _MOST_QUEUES:
            raise ValueError(f"Queues holds 1 to {_MOST_QUEUES} queues, not {queues._count}")
        return np.full(queues._count, initial, np.int64)

    return state(filled)


@attrs.define
class Queues:
    """Queues numbered from 0 that count their bytes. An object is in at most one of them.

    They suit segments and ghost lists: ``state(lambda self: Queues(3))``. There can be up to 127, and every
    operation takes constant time.
    """

    _count: int
    _queue: Column[int] = per_object("int8", NOBODY)
    _older: Column[int] = per_object("int32")
    _newer: Column[int] = per_object("int32")
    _size: Column[int] = per_object(int)  # A ghost's next copy may have another size.
    _oldest: "NDArray[np.int64]" = _per_queue(NOBODY)
    _newest: "NDArray[np.int64]" = _per_queue(NOBODY)
    _bytes: "NDArray[np.int64]" = _per_queue(0)

    def holding(self, obj: int) -> int:
        """The queue that the object is in, or `NOBODY`."""
        return self._queue[obj]

    def oldest(self, queue: int) -> int:
        """The object at a queue's old end, or `NOBODY`."""
        return int(self._oldest[self._checked(queue)])

    def bytes(self, queue: int) -> int:
        """The sum of the sizes with which a queue's members were pushed."""
        return int(self._bytes[self._checked(queue)])

    def push(self, queue: int, obj: int, size: int) -> None:
        """Put an object at a queue's new end, taking it from wherever it was."""
        self.remove(obj)
        if size > _MOST_BYTES - self.bytes(queue):
            raise OverflowError("a queue cannot hold 2^63 bytes")
        newest = int(self._newest[queue])
        self._queue[obj], self._size[obj], self._older[obj], self._newer[obj] = queue, size, newest, NOBODY
        if newest == NOBODY:
            self._oldest[queue] = obj
        else:
            self._newer[newest] = obj
        self._newest[queue] = obj
        self._bytes[queue] += size

    def remove(self, obj: int) -> None:
        """Take an object out, if it is in any queue."""
        queue, older, newer = self._queue[obj], self._older[obj], self._newer[obj]
        if queue == NOBODY:
            return
        prefetch(self._newer, older)
        prefetch(self._older, newer)
        if older == NOBODY:
            self._oldest[queue] = newer
        else:
            self._newer[older] = newer
        if newer == NOBODY:
            self._newest[queue] = older
        else:
            self._older[newer] = older
        self._queue[obj] = NOBODY
        self._bytes[queue] -= self._size[obj]

    def _checked(self, queue: int) -> int:
        if not 0 <= queue < self._count:
            raise IndexError("there is no queue of that number")
        return queue
