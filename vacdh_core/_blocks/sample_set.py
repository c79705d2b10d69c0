"""Objects to draw from at random."""

from typing import TYPE_CHECKING

import attrs

from vacdh_core._blocks.members import Members
from vacdh_core._policy import NOBODY
from vacdh_core._random import Random
from vacdh_jit import Column, never_overflows, per_object, per_slot, prefetch, state

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_LAG = 8  # Draws between prefetching a place and reading it.


@never_overflows
@attrs.define(repr=False)
class SampleSet(Members):
    """A set of objects from which you can draw at random, for a policy that evicts the worst of a sample.

    Declare it with ``objects: SampleSet = state(SampleSet)``. You can write ``len(objects)``,
    ``obj in objects``, ``objects[i]`` and ``for obj in objects``. The members are in no particular order.
    """

    _place: Column[int] = per_object("int32", NOBODY)
    _members: Column[int] = per_slot("int32")
    _length: int = state(0)
    _changes: int = state(0)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, obj: int) -> bool:
        return self._place[obj] != NOBODY

    def __getitem__(self, place: int) -> int:
        if place >= self._length:
            raise IndexError("the SampleSet has too few members")
        return self._members[place]

    def draw(self, random: Random) -> int:
        """Return a member at random, which stays in the set. Pass ``cache.random`` as `random`."""
        return self[random.below(self._length)]

    def sample(self, random: Random, into: "NDArray[np.int64]") -> None:
        """Fill the array `into` with members drawn at random. A member may be drawn more than once.

        The result is the same as from repeated calls of `draw`, and in a large cache it is several times as
        fast. Declare the array once, as ``state(lambda self: np.zeros(64, np.int64))``.
        """
        for i in range(len(into) + _LAG):
            if i < len(into):
                into[i] = random.below(self._length)
                prefetch(self._members, into[i])
            if i >= _LAG:
                into[i - _LAG] = self[into[i - _LAG]]
                prefetch(self._place, into[i - _LAG])

    def sample_distinct(self, random: Random, into: "NDArray[np.int64]") -> int:
        """Fill the array `into` with different members, drawn at random, and return how many were drawn.

        If the set is smaller than the array, all of its members are drawn. Their order in the set changes.
        """
        self._changes += 1
        count = min(len(into), self._length)
        for i in range(count):
            into[i] = i + random.below(self._length - i)
            prefetch(self._members, into[i])
        for i in range(count):
            prefetch(self._place, self._members[into[i]])
        for i in range(count):
            place = int(into[i])
            drawn, displaced = self._members[place], self._members[i]
            self._members[place], self._place[displaced] = displaced, place
            self._members[i], self._place[drawn] = drawn, i
            into[i] = drawn
        return count

    def add(self, obj: int) -> None:
        """Put an object in. Nothing happens if it is a member already."""
        if self._place[obj] == NOBODY:
            self._members[self._length], self._place[obj] = obj, self._length
            self._length += 1
            self._changes += 1

    def remove(self, obj: int) -> None:
        """Take an object out. Nothing happens if it is not a member."""
        place = self._place[obj]
        if place != NOBODY:
            self._length -= 1
            self._changes += 1
            last = self._members[self._length]
            self._members[place], self._place[last] = last, place
            self._place[obj] = NOBODY

    def _places(self) -> tuple[int, int]:
        return 0, self._length

    def _member_at(self, place: int) -> int:
        return self._members[place]

    def _stamp(self) -> int:
        return self._changes
