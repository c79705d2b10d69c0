"""``list`` and ``deque``. Both keep their items in a ring, whose capacity is a power of two."""

import operator
from collections import deque

from vacdh_jit.runtime import ordering
from vacdh_jit.runtime.arithmetic import span
from vacdh_jit.runtime.collector import take
from vacdh_jit.runtime.functions import occurrences, position_of
from vacdh_jit.runtime.primitives import (
    address_of,
    container_at,
    is_container,
    item_at,
    new,
    peek,
    poke,
    rare,
    release,
    same,
    set_item,
)

_LONGEST = 2**36


def new_list(items=()):
    made = new(list)
    for item in items:
        made.append(item)
    return made


def new_deque(iterable=(), maxlen=None):
    made = new(deque)
    if maxlen is not None:
        if operator.index(maxlen) < 0:
            raise ValueError("maxlen must be non-negative")
        made.bound = maxlen
    for item in iterable:
        made.append(item)
    return made


def _slot(ring, place):
    return (ring.start + place) & (ring.capacity - 1)


def _checked(ring, index, message):
    place = operator.index(index)
    place += ring.length if place < 0 else 0
    if not 0 <= place < ring.length:
        raise IndexError(f"{'list' if type(ring) is list else 'deque'} {message}")
    return place


def _lengthen(ring):
    reserve(ring, 1)
    ring.length += 1
    ring.stamp += 1


def reserve(ring, more):
    if ring.length + more > ring.capacity:
        _grow(address_of(ring), more)


@rare
def _grow(address, more):
    ring = container_at(address)
    capacity = max(1 << (ring.length + more - 1).bit_length(), 4)
    rows = take(capacity * ring.width)
    for place in range(ring.length):
        for word in range(ring.width):
            poke(rows, place * ring.width + word, peek(ring.rows, _slot(ring, place) * ring.width + word))
    release(ring.rows)
    ring.rows, ring.capacity, ring.start = rows, capacity, 0


def _take_out(ring, place):
    item = item_at(ring, _slot(ring, place))
    if place < ring.length >> 1:
        for at in range(place, 0, -1):
            set_item(ring, _slot(ring, at), item_at(ring, _slot(ring, at - 1)))
        ring.start = _slot(ring, 1)
    else:
        for at in range(place, ring.length - 1):
            set_item(ring, _slot(ring, at), item_at(ring, _slot(ring, at + 1)))
    ring.length -= 1
    ring.stamp += 1
    return item


def _apart(items):
    """A container may be the very one that is extended. A generator must see each item arrive."""
    return list(items) if is_container(items) else items


class _Sequence:
    def __len__(self):
        return self.length

    def __getitem__(self, index):
        return item_at(self, _slot(self, _checked(self, index, "index out of range")))

    def __setitem__(self, index, item):
        set_item(self, _slot(self, _checked(self, index, "assignment index out of range")), item)

    def __delitem__(self, index):
        _take_out(self, _checked(self, index, "assignment index out of range"))

    def __iadd__(self, items):
        self.extend(items)
        return self

    def append(self, item):
        _lengthen(self)
        set_item(self, _slot(self, self.length - 1), item)

    def extend(self, items):
        for item in _apart(items):
            self.append(item)

    def insert(self, index, item):
        place = operator.index(index)
        place = max(place + self.length, 0) if place < 0 else min(place, self.length)
        if self.length == self.bound:
            raise IndexError("deque already at its maximum size")
        _lengthen(self)
        if place < self.length >> 1:
            self.start = _slot(self, -1)
            for at in range(place):
                set_item(self, _slot(self, at), item_at(self, _slot(self, at + 1)))
        else:
            for at in range(self.length - 1, place, -1):
                set_item(self, _slot(self, at), item_at(self, _slot(self, at - 1)))
        set_item(self, _slot(self, place), item)

    def index(self, item):
        return position_of(item, self, "the item is not in the sequence")

    def count(self, item):
        return occurrences(item, self)

    def remove(self, item):
        _take_out(self, self.index(item))

    def clear(self):
        self.stamp += self.length
        self.length = 0

    def reverse(self):
        for place in range(self.length >> 1):
            self[place], self[-1 - place] = self[-1 - place], self[place]
        self.stamp += 1


class List(_Sequence):
    def __iter__(self):
        place = 0
        while place < self.length:
            yield item_at(self, _slot(self, place))
            place += 1

    def __reversed__(self):
        return _backwards(self, self.length - 1)

    def __getslice__(self, start, stop, step):
        first, count, stride = span(self.length, start, stop, step)
        made = new(list)
        for place in range(count):
            made.append(self[first + place * stride])
        return made

    def __delslice__(self, start, stop, step):
        first, count, stride = span(self.length, start, stop, step)
        if stride != 1:
            for place in range(count):
                _take_out(self, first + place * (stride - 1 if stride > 0 else stride))
        elif count:
            if first:
                for at in range(first, self.length - count):
                    set_item(self, _slot(self, at), item_at(self, _slot(self, at + count)))
            else:
                self.start = _slot(self, count)
            self.length -= count

    def __setslice__(self, start, stop, step, items):
        first, count, stride = span(self.length, start, stop, step)
        fresh = list(items)
        if stride == 1:
            del self[first : first + count]
        elif count != len(fresh):
            raise ValueError(
                f"attempt to assign sequence of size {len(fresh)} to extended slice of size {count}"
            )
        for place, item in enumerate(fresh):
            if stride == 1:
                self.insert(first + place, item)
            else:
                self[first + place * stride] = item

    def __add__(self, other):
        made = self[:]
        made += other
        return made

    def __mul__(self, times):
        made, count = new(list), max(operator.index(times), 0) * bool(self.length)
        if count > _LONGEST // max(self.length, 1):  # At once, as in Python, and not when memory is full.
            raise MemoryError("no room for a container")
        reserve(made, count * self.length)
        for _ in range(count):
            for item in self:
                made.append(item)
        return made

    def __compare__(self, other, test):
        for place in range(min(self.length, other.length)):
            if not same(self[place], other[place]):
                return (
                    test(0, 1)
                    if test is operator.eq or test is operator.ne
                    else test(self[place], other[place])
                )
        return test(self.length, other.length)

    def pop(self, index=-1):
        if not self.length:
            raise IndexError("pop from empty list")
        return _take_out(self, _checked(self, index, "pop index out of range"))

    def copy(self):
        return self[:]

    def sort(self, *, key=None, reverse=False):
        self[:] = ordering.in_order(self, key=key, reverse=reverse)


def _backwards(items, place):
    while 0 <= place < items.length:
        yield items[place]
        place -= 1


class Deque(_Sequence):
    def __iter__(self):
        return _unchanged(self, self.stamp, 0, self.length, 1)

    def __reversed__(self):
        return _unchanged(self, self.stamp, self.length - 1, -1, -1)

    @property
    def maxlen(self):
        return None if self.bound < 0 else self.bound

    def append(self, item):
        _Sequence.append(self, item)
        if 0 <= self.bound < self.length:
            self.popleft()

    def appendleft(self, item):
        _lengthen(self)
        self.start = _slot(self, -1)
        set_item(self, self.start, item)
        if 0 <= self.bound < self.length:
            self.pop()

    def extendleft(self, items):
        for item in _apart(items):
            self.appendleft(item)

    def pop(self):
        if not self.length:
            raise IndexError("pop from an empty deque")
        self.length -= 1
        self.stamp += 1
        return item_at(self, _slot(self, self.length))

    def popleft(self):
        if not self.length:
            raise IndexError("pop from an empty deque")
        item = item_at(self, self.start)
        self.start, self.length, self.stamp = _slot(self, 1), self.length - 1, self.stamp + 1
        return item

    def rotate(self, steps=1):
        if self.length > 1:
            right = operator.index(steps) % self.length
            self.stamp += 1
            for _ in range(min(right, self.length - right)):
                if 2 * right <= self.length:
                    self.appendleft(self.pop())
                else:
                    self.append(self.popleft())

    def copy(self):
        return deque(self, self.maxlen)


def _unchanged(ring, stamp, place, end, step):
    while place != end or step > 0:
        if ring.stamp != stamp:
            raise RuntimeError("deque mutated during iteration")
        if place == end:
            return
        yield item_at(ring, _slot(ring, place))
        place += step
