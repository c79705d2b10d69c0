"""What can be done to a whole array without making a new one."""

import operator

import numpy as np

from vacdh_jit.runtime.functions import Indexed
from vacdh_jit.runtime.primitives import (
    _primitive,
    address_of,
    allocate,
    as_read,
    flat_item,
    refuse,
    release,
    set_flat_item,
    spread,
    strides_of,
    view_at,
)

pairwise_sum = _primitive()


def first(x, y):
    return x


def of_first(function):
    return lambda x, y: function(x)


def update(out, function, _, y):
    """``out = function(out, y)``."""
    spread(y, out)
    spare = _copy_if_within(y, out)
    _combine(out, function, out, spread(_copied(y, spare), out))
    _discard(y, spare)


def fill_from(out, function, x, y):
    """``out = function(x, y)``. As in NumPy, all is read before anything is written."""
    spread(x, out), spread(y, out)
    spare_x, spare_y = _copy_if_within(x, out), _copy_if_within(y, out)
    _combine(out, function, spread(_copied(x, spare_x), out), spread(_copied(y, spare_y), out))
    _discard(x, spare_x)
    _discard(y, spare_y)


def _combine(out, function, x, y):
    for place in range(out.size):
        set_flat_item(out, place, function(flat_item(x, place), flat_item(y, place)))


def _extent(array):
    low = high = address_of(array)
    for length, stride in zip(array.shape, strides_of(array)):  # noqa: B905
        low, high = low + min((length - 1) * stride, 0), high + max((length - 1) * stride, 0)
    return low, high + array.dtype.itemsize


def _copy_if_within(value, out):
    if not isinstance(value, np.ndarray):
        return 0
    (low, high), (out_low, out_high) = _extent(value), _extent(out)
    if high <= out_low or out_high <= low:
        return 0
    address = allocate(value.size)
    _combine(view_at(value, address, value.shape), first, value, 0)
    return address


def _copied(value, address):
    if not isinstance(value, np.ndarray):
        return value
    source = view_at(value, address, value.shape) if address else value
    return view_at(value, address_of(source), value.shape, strides_of(source))


def _discard(value, address):
    if isinstance(value, np.ndarray):
        release(address)


def count_nonzero(array):
    count = np.intp(0)
    for place in range(array.size):
        count += bool(flat_item(array, place))
    return count


def clip(value, low, high):
    if isinstance(value, np.ndarray) or not isinstance(value, (float, np.floating)):
        refuse("np.clip() compiles for one float. Use min() and max()")
    return as_read(np.minimum(np.maximum(value, low), high))


def _best_place(array, beats):
    if not array.size:
        raise ValueError("an empty array has no least or greatest item")
    best = 0
    for place in range(array.size):
        item = flat_item(array, place)
        if item != item:
            return place
        if beats(item, flat_item(array, best)):
            best = place
    return best


class Flat(Indexed):
    _fields = ("array",)

    def __len__(self):
        return self.array.size

    def __getitem__(self, index):
        return as_read(flat_item(self.array, self._checked(index)))

    def __setitem__(self, index, item):
        if isinstance(item, np.ndarray):
            refuse("one item takes one number. Assign to a slice")
        place = view_at(self.array, self._address(self._checked(index)), (1,))
        try:
            self.array[:0] = place[0] = item  # The first refuses an array that is read-only.
        except (OverflowError, TypeError):
            raise ValueError("Error setting single item of array.") from None

    def _address(self, place):
        address = address_of(self.array)
        for length, stride in zip(self.array.shape[::-1], strides_of(self.array)[::-1]):  # noqa: B905
            address, place = address + place % length * stride, place // length
        return address

    def _checked(self, index):
        if isinstance(index, bool):
            refuse("an array is indexed by whole numbers here. Use int()")
        place = operator.index(index)
        if not -len(self) <= place < len(self):
            raise IndexError(f"index {place} is out of bounds for size {len(self)}")
        return place % len(self)


class Array(Indexed):
    @property
    def size(self):
        count = 1
        for length in self.shape:
            count *= length
        return count

    @property
    def flat(self):
        return Flat(self)

    def fill(self, value):
        if isinstance(value, np.ndarray):
            refuse("fill() takes one number. Assign to a slice")
        self[:] = value

    def sum(self):
        if self.dtype.kind == "f":
            return as_read(pairwise_sum(self))
        total = np.uint64(0) if self.dtype.kind == "u" else np.int64(0)
        for place in range(self.size):
            total += flat_item(self, place)
        return as_read(total)

    def mean(self):
        if self.dtype.kind != "f" or self.dtype.itemsize != 8:
            refuse("mean() compiles for arrays of float64. Use sum() and len()")
        return self.sum() / self.size

    def argmin(self):
        return np.intp(_best_place(self, operator.lt))

    def argmax(self):
        return np.intp(_best_place(self, operator.gt))

    def min(self):
        return as_read(flat_item(self, _best_place(self, operator.lt)))

    def max(self):
        return as_read(flat_item(self, _best_place(self, operator.gt)))

    def any(self):
        return np.bool_(count_nonzero(self))

    def all(self):
        return np.bool_(count_nonzero(self) == self.size)

    def searchsorted(self, v, side="left"):
        if self.ndim != 1 or isinstance(v, np.ndarray) or (side != "left" and side != "right"):
            refuse("searchsorted() compiles for one number, in an array of one dimension. Use a loop")
        wanted = v if isinstance(v, np.generic) else np.float64(v) if isinstance(v, float) else np.int64(v)
        low, high = 0, len(self)
        while low < high:
            middle = (low + high) >> 1
            item = flat_item(self, middle)
            if _sorts_before(item, wanted) if side == "left" else not _sorts_before(wanted, item):
                low = middle + 1
            else:
                high = middle
        return np.intp(low)


def _sorts_before(x, y):
    return bool(x < y or (y != y and x == x))
