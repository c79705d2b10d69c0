"""Objects by a key that can change."""

import attrs

from vacdh_core._columns import Column, per_object, per_slot, state
from vacdh_core._policy import NOBODY


@attrs.define
class Heap:
    """Finds the object with the lowest key. Among equal keys, the lowest `order` comes first."""

    # An entry in the tree may be too low, but never too high. So raising a key, as a hit mostly does,
    # costs nothing until that object seems to be the lowest.
    _slot: Column[int] = per_object("int32", NOBODY)
    _key_of: Column[float] = per_object(float)
    _order_of: Column[int] = per_object(int)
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
        while self._length:
            obj = self._objects[0]
            key, order = self._key_of[obj], self._order_of[obj]
            if key == self._keys[0] and order == self._orders[0]:
                return obj
            self._settle(0, obj, key, order)
        return NOBODY

    def key(self, obj: int) -> float:
        """A member's key."""
        if self._slot[obj] == NOBODY:
            raise IndexError("the object is not in the heap")
        return self._key_of[obj]

    def put(self, obj: int, key: float, order: int) -> None:
        """Add an object, or change its key. ``cache.requests`` as the order breaks ties as LRU does."""
        if key != key:
            raise ValueError("a heap's key cannot be NaN")
        slot, old_key, old_order = self._slot[obj], self._key_of[obj], self._order_of[obj]
        self._key_of[obj], self._order_of[obj] = key, order
        if slot == NOBODY:
            slot = self._length
            self._length += 1
        elif key > old_key or (key == old_key and order >= old_order):
            return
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
