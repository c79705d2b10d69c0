"""Objects by a key that can change."""

import attrs

from vacdh_core._columns import Column, per_object, per_slot, state
from vacdh_core._policy import NOBODY


@attrs.define
class Heap:
    """Finds the object with the lowest key. Among equal keys, the lowest `order` comes first."""

    _slot: Column[int] = per_object("int32", NOBODY)
    _keys: Column[float] = per_slot(float)
    _orders: Column[int] = per_slot(int)
    _objects: Column[int] = per_slot("int32")
    _length: int = state(0)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, obj: int) -> bool:
        return self._slot[obj] != NOBODY

    def lowest(self) -> int:
        """The object with the lowest key, or `NOBODY`."""
        return self._objects[0] if self._length else NOBODY

    def key(self, obj: int) -> float:
        """A member's key."""
        return self._keys[self._slot[obj]]

    def put(self, obj: int, key: float, order: int) -> None:
        """Add an object, or change its key. ``cache.requests`` as the order breaks ties as LRU does."""
        if key != key:
            raise ValueError("a heap's key cannot be NaN")
        slot = self._slot[obj]
        if slot == NOBODY:
            slot = self._length
            self._length += 1
        self._settle(slot, obj, key, order)

    def remove(self, obj: int) -> None:
        """Take an object out, if it is a member."""
        slot = self._slot[obj]
        if slot == NOBODY:
            return
        self._slot[obj] = NOBODY
        last = self._length = self._length - 1
        if slot != last:
            self._settle(slot, self._objects[last], self._keys[last], self._orders[last])

    def _settle(self, hole: int, obj: int, key: float, order: int) -> None:
        while hole and not self._precedes((hole - 1) >> 1, key, order):
            hole = self._fill(hole, (hole - 1) >> 1)
        while 2 * hole + 1 < self._length:
            child, sibling = 2 * hole + 1, min(2 * hole + 2, self._length - 1)
            child += self._precedes(sibling, self._keys[child], self._orders[child])
            if not self._precedes(child, key, order):
                break
            hole = self._fill(hole, child)
        self._keys[hole], self._orders[hole], self._objects[hole], self._slot[obj] = key, order, obj, hole

    def _precedes(self, slot: int, key: float, order: int) -> bool:
        return (self._keys[slot] < key) | ((self._keys[slot] == key) & (self._orders[slot] < order))

    def _fill(self, hole: int, slot: int) -> int:
        obj = self._objects[slot]
        self._keys[hole], self._orders[hole], self._objects[hole] = self._keys[slot], self._orders[slot], obj
        self._slot[obj] = hole
        return slot
