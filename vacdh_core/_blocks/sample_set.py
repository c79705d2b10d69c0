"""Objects to draw from at random."""

import attrs

from vacdh_core._blocks.random import Random
from vacdh_core._columns import Column, per_object, per_slot, state
from vacdh_core._policy import NOBODY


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
