"""Objects in order of arrival."""

import attrs

from vacdh_core._columns import Column, per_object, state
from vacdh_core._policy import NOBODY

_OUTSIDE = -2


@attrs.define
class Queue:
    """Objects from oldest to newest. Every operation takes constant time."""

    _older: Column[int] = per_object("int32", _OUTSIDE)
    _newer: Column[int] = per_object("int32")
    _oldest: int = state(NOBODY)
    _newest: int = state(NOBODY)
    _length: int = state(0)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, obj: int) -> bool:
        return self._older[obj] != _OUTSIDE

    def oldest(self) -> int:
        """The object at the old end, or `NOBODY`."""
        return self._oldest

    def newer_than(self, obj: int) -> int:
        """The member that follows this one, or `NOBODY`."""
        return self._newer[obj]

    def push(self, obj: int) -> None:
        """Put an object at the new end, moving it there if it is a member already."""
        self.remove(obj)
        newest = self._newest
        self._older[obj], self._newer[obj] = newest, NOBODY
        if newest == NOBODY:
            self._oldest = obj
        else:
            self._newer[newest] = obj
        self._newest = obj
        self._length += 1

    def remove(self, obj: int) -> None:
        """Take an object out, if it is a member."""
        older, newer = self._older[obj], self._newer[obj]
        if older == _OUTSIDE:
            return
        if older == NOBODY:
            self._oldest = newer
        else:
            self._newer[older] = newer
        if newer == NOBODY:
            self._newest = older
        else:
            self._older[newer] = older
        self._older[obj] = _OUTSIDE
        self._length -= 1
