"""Objects to draw from at random."""

from typing import TYPE_CHECKING

import attrs

from vacdh_core._blocks.random import Random
from vacdh_core._columns import Column, per_object, per_slot, prefetch, state
from vacdh_core._policy import NOBODY

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@attrs.define
class SampleSet:
    """A set of objects, in no order. ``objects[i]`` is a member for each ``i`` below ``len(objects)``."""

    _place: Column[int] = per_object("int32", NOBODY)
    _members: Column[int] = per_slot("int32")
    _length: int = state(0)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, obj: int) -> bool:
        return self._place[obj] != NOBODY

    def __getitem__(self, place: int) -> int:
        if place >= self._length:
            raise IndexError("the SampleSet has too few members")
        return self._members[place]

    def draw(self, random: Random) -> int:
        """A member, each with the same chance. It stays a member."""
        return self[random.below(self._length)]

    def sample(self, random: Random, into: "NDArray[np.int64]") -> None:
        """Fill an array with what repeated calls of `draw` would give.

        This is several times as fast in a large cache, as the trips to memory for the members, and for their
        `per_object` rows, all overlap.
        """
        for i in range(len(into)):
            into[i] = random.below(self._length)
            prefetch(self._members, into[i])
        for i in range(len(into)):
            into[i] = self[into[i]]
            prefetch(self._place, into[i])

    def sample_distinct(self, random: Random, into: "NDArray[np.int64]") -> int:
        """Like `sample` with no member twice, so a small set is taken whole. Return how many were drawn.

        It changes the order of the members.
        """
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
        """Put an object in, if it is not a member."""
        if self._place[obj] == NOBODY:
            self._members[self._length], self._place[obj] = obj, self._length
            self._length += 1

    def remove(self, obj: int) -> None:
        """Take an object out, if it is a member."""
        place = self._place[obj]
        if place != NOBODY:
            self._length -= 1
            last = self._members[self._length]
            self._members[place], self._place[last] = last, place
            self._place[obj] = NOBODY
