"""Objects by a key that can change."""

from typing import TypeAlias

import attrs

from vacdh_core._blocks.members import Members, listed
from vacdh_core._policy import NEVER, NOBODY
from vacdh_jit import Column, never_overflows, per_object, per_slot, prefetch, state

_ROOT = 3  # Each slot has four children. From this root they start at multiples of 4, and share cache lines.
_FINALISTS = 24  # The objects in these slots are the coming victims.
_LOOK_AHEAD = 24
_31_BITS = 2**31 - 1

_Entry: TypeAlias = tuple[float, int, int, int]
"""A key, an order, the object and its ticket."""


@never_overflows
def _parent(slot: int) -> int:
    return (slot >> 2) + 2


@never_overflows
def _first_child(slot: int) -> int:
    return 4 * slot - 8


@never_overflows
@attrs.define(repr=False)
class Heap(Members):
    """Gives each object a key, which may change, and finds the object whose key is lowest.

    Declare it with ``heap: Heap = state(Heap)``. You can write ``len(heap)``, ``obj in heap`` and
    ``for obj in heap``, which goes through the objects in no particular order. It prints lowest first.
    """

    # An entry in the tree may be too low, but never too high. So raising a key, as a hit mostly does,
    # costs nothing until that object seems to be the lowest.
    # An object does not know its slot, so entries move without a trip to its row. It holds a ticket instead,
    # and an entry with another ticket is out of date.
    _ticket_of: Column[int] = per_object("int32", NOBODY)
    _key_of: Column[float] = per_object(float)
    _order_of: Column[int] = per_object(int)
    _keys: Column[float] = per_slot(float)
    _orders: Column[int] = per_slot(int)
    _objects: Column[int] = per_slot("int32")
    _tickets: Column[int] = per_slot("int32")
    _end: int = state(_ROOT)
    _length: int = state(0)
    _changes: int = state(0)
    # Looking for exact ties takes a tenth of the time. There are none while each order is a new extreme.
    _lowest_order: int = state(NEVER)
    _highest_order: int = state(-NEVER)
    _may_tie: bool = state(False)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, obj: int) -> bool:
        return self._ticket_of[obj] != NOBODY

    def __repr__(self) -> str:
        in_order = sorted(self, key=lambda obj: (self._key_of[obj], self._order_of[obj], obj))
        return f"Heap({{{listed(f'{obj}: {self._key_of[obj]}' for obj in in_order)}}})"

    def lowest(self) -> int:
        """Return the object with the lowest key, which stays in the heap, or `NOBODY` if it is empty."""
        while self._length:
            obj = self._objects[_ROOT]
            key, order, ticket = self._key_of[obj], self._order_of[obj], self._ticket_of[obj]
            entry = key, order, obj, ticket
            if ticket != self._tickets[_ROOT]:
                self._end -= 1
                entry = self._entry(self._end)
            elif key == self._keys[_ROOT] and order == self._orders[_ROOT]:
                return obj
            self._changes += 1
            self._sink(entry)
        return NOBODY

    def key(self, obj: int) -> float:
        """Return the key of an object that is in the heap."""
        if obj not in self:
            raise IndexError("the object is not in the heap")
        return self._key_of[obj]

    def put(self, obj: int, key: float, order: int) -> None:
        """Add an object, or change its key.

        Among equal keys, the object with the lowest `order` comes first. Pass ``cache.requests`` to break
        ties as LRU does. If the orders are equal too, the object with the lowest number comes first. The key
        is kept as a float, so a whole number above 2^53 is rounded.
        """
        key = float(key)
        self._changes += 1
        if key != key:
            raise ValueError("a heap's key cannot be NaN")
        old_key, old_order = self._key_of[obj], self._order_of[obj]
        self._key_of[obj], self._order_of[obj] = key, order
        self._note_order(self._order_of[obj])
        if obj not in self:
            self._length += 1
        elif key > old_key or (key == old_key and order >= old_order):
            return
        ticket = self._ticket_of[obj] = self._changes & _31_BITS
        if self._end >= min(2 * self._length + 64, len(self._keys)):
            self._drop_outdated_entries()
        self._append((key, order, obj, ticket))

    def remove(self, obj: int) -> None:
        """Take an object out. Nothing happens if it is not in the heap."""
        if obj in self:
            self._ticket_of[obj] = NOBODY
            self._length -= 1
            self._changes += 1

    def _note_order(self, order: int) -> None:
        self._may_tie |= self._lowest_order <= order <= self._highest_order
        self._lowest_order = min(self._lowest_order, order)
        self._highest_order = max(self._highest_order, order)

    def _places(self) -> tuple[int, int]:
        return _ROOT, self._end

    def _member_at(self, place: int) -> int:
        obj = self._objects[place]
        return obj if self._tickets[place] == self._ticket_of[obj] else NOBODY

    def _stamp(self) -> int:
        return self._changes

    def _drop_outdated_entries(self) -> None:
        end, self._end = self._end, _ROOT
        for slot in range(_ROOT, end):
            prefetch(self._ticket_of, self._objects[min(slot + _LOOK_AHEAD, end - 1)])
            if self._member_at(slot) != NOBODY:
                self._append(self._entry(slot))

    def _append(self, entry: _Entry) -> None:
        hole = self._end
        self._end += 1
        while hole > _ROOT and not self._precedes(_parent(hole), entry[0], entry[1], entry[2]):
            self._write(hole, self._entry(_parent(hole)))
            hole = _parent(hole)
        self._write(hole, entry)

    def _sink(self, entry: _Entry) -> None:
        hole, last = _ROOT, self._end - 1
        while _first_child(hole) <= last:
            child = self._lowest_of_four(_first_child(hole), last)
            if not self._precedes(child, entry[0], entry[1], entry[2]):
                break
            if hole < _FINALISTS:
                prefetch(self._ticket_of, self._objects[child])
            self._write(hole, self._entry(child))
            hole = child
        self._write(hole, entry)

    def _lowest_of_four(self, first: int, last: int) -> int:
        for grandchild in range(0, 16, 2):
            prefetch(self._keys, _first_child(first) + grandchild)
        left = self._lower(first, min(first + 1, last))
        return self._lower(left, self._lower(min(first + 2, last), min(first + 3, last)))

    def _lower(self, slot: int, rival: int) -> int:
        # Arithmetic, since a branch here would be mispredicted half of the time.
        return slot + (rival - slot) * self._precedes(
            rival, self._keys[slot], self._orders[slot], self._objects[slot]
        )

    def _precedes(self, slot: int, key: float, order: int, obj: int) -> bool:
        if self._may_tie and self._orders[slot] == order and self._keys[slot] == key:
            return self._objects[slot] < obj
        return (self._keys[slot] < key) | ((self._keys[slot] == key) & (self._orders[slot] < order))

    def _entry(self, slot: int) -> _Entry:
        return self._keys[slot], self._orders[slot], self._objects[slot], self._tickets[slot]

    def _write(self, slot: int, entry: _Entry) -> None:
        self._keys[slot], self._orders[slot], self._objects[slot], self._tickets[slot] = entry
