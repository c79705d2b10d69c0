"""Several queues between which objects move."""

import attrs
from attrs.validators import ge, le

from vacdh_core._blocks.queue import Queue
from vacdh_core._columns import Column, per_object, state
from vacdh_core._policy import NOBODY

_MOST_BYTES = 2**63 - 1


@attrs.define
class _Segment:
    members: Queue = state(Queue)
    bytes: int = state(0)


@attrs.define
class Queues:
    """Queues numbered from 0 that count their bytes. An object is in at most one of them.

    They suit segments and ghost lists: ``state(lambda self: Queues(3))``. There can be up to 127, and each
    takes 4 bytes for every object.
    """

    _count: int = attrs.field(validator=[ge(1), le(127)])
    _segments: tuple[_Segment, ...] = state(lambda self: tuple(_Segment() for _ in range(self._count)))
    _holder: Column[int] = per_object("int8", NOBODY)
    _size: Column[int] = per_object(int)  # A ghost's next copy may have another size.

    def holding(self, obj: int) -> int:
        """The queue that the object is in, or `NOBODY`."""
        return self._holder[obj]

    def oldest(self, queue: int) -> int:
        """The object at a queue's old end, or `NOBODY`."""
        return self._segment(queue).members.oldest()

    def bytes(self, queue: int) -> int:
        """The sum of the sizes with which a queue's members were pushed."""
        return self._segment(queue).bytes

    def push(self, queue: int, obj: int, size: int) -> None:
        """Put an object at a queue's new end, taking it from wherever it was."""
        segment = self._segment(queue)
        self.remove(obj)
        if size > _MOST_BYTES - segment.bytes:
            raise OverflowError("a queue cannot hold 2^63 bytes")
        segment.members.push(obj)
        segment.bytes += size
        self._holder[obj], self._size[obj] = queue, size

    def remove(self, obj: int) -> None:
        """Take an object out, if it is in any queue."""
        if self._holder[obj] != NOBODY:
            segment = self._segment(self._holder[obj])
            segment.members.remove(obj)
            segment.bytes -= self._size[obj]
            self._holder[obj] = NOBODY

    def _segment(self, queue: int) -> _Segment:
        if not 0 <= queue < len(self._segments):
            raise IndexError("there is no queue of that number")
        return self._segments[queue]
