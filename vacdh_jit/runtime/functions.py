"""The built-in functions that take or give iterators, and the methods of tuples and ranges."""

import math
import operator
import sys

import numpy as np

from vacdh_jit.runtime.arithmetic import count_of
from vacdh_jit.runtime.primitives import (
    Missing,
    checked,
    ends_in_its_argument,
    is_from_a_set,
    item_at,
    refuse,
    same,
    set_item,
    stop,
)

_COMPENSATES, _COMPENSATES_INTEGERS = sys.version_info >= (3, 12), sys.version_info >= (3, 14)


def in_any_order(iterator):
    """Says that the order of the items makes no difference, so that they may come from a set."""
    for item in iterator:  # noqa: UP028
        yield item


def freely(items):
    iterator = iter(items)
    return in_any_order(iterator) if is_from_a_set(iterator) else iterator


def first(iterator, default=Missing):
    for item in iterator:
        return item
    if default is Missing:
        raise StopIteration
    return default


def one_more(iterator, wanted, taken):
    for item in iterator:
        return item
    raise ValueError(f"not enough values to unpack (expected {wanted}, got {taken})")


def no_more(iterator, wanted):
    for _ in iterator:
        raise ValueError(f"too many values to unpack (expected {wanted})")


def is_among(wanted, iterator):
    for item in freely(iterator):  # noqa: SIM110
        if same(item, wanted):
            return True
    return False


def extreme(items, beats, key=None, default=Missing):
    given = iter(items)
    if is_from_a_set(given) and ends_in_its_argument(key):  # Then there are no ties.
        return extreme(_mapped(given, key), beats, None, default if default is Missing else (default,))[-1]
    iterator = freely(given) if key is None else given
    for best in iterator:
        record = best if key is None else key(best)
        for item in iterator:
            rank = item if key is None else key(item)
            if is_from_a_set(given) and not (rank == rank and record == record):
                stop("a NaN is among the members of a set. Use math.inf")
            if beats(rank, record):
                best, record = item, rank
        return best
    if default is Missing:
        raise ValueError("min() or max() was given nothing to choose from")
    return default


@checked
def total(items, start=0):
    iterator, error = iter(items), 0.0
    for item in freely(iterator):
        if is_from_a_set(iterator) and isinstance(item + start, (float, np.floating)):
            refuse()
        if _COMPENSATES and type(start) is float:  # As Python does, by Neumaier's method.
            if type(item) is float or (_COMPENSATES_INTEGERS and isinstance(item, int)):
                large, small = float(start), float(item)
                if abs(large) < abs(small):
                    large, small = small, large
                error += (large - (large + small)) + small
            elif not isinstance(item, int) and error and math.isfinite(error):
                start, error = start + error, 0.0
        start = start + item
    if _COMPENSATES and type(start) is float and error and math.isfinite(error):
        return start + error
    return start


def some(items):
    for item in freely(items):  # noqa: SIM110
        if item:
            return True
    return False


def every(items):
    for item in freely(items):  # noqa: SIM110
        if not item:
            return False
    return True


def enumerated(iterable, start=0):
    return _numbered(iter(iterable), operator.index(start))


@checked
def _numbered(iterator, number):
    for item in iterator:
        yield number, item
        number += 1


def mapped(function, items):
    return _mapped(iter(items), function)


def _mapped(iterator, function):
    for item in iterator:
        yield function(item)


def filtered(test, items):
    return _filtered(iter(items), test)


def _filtered(iterator, test):
    for item in iterator:
        if item if test is None else test(item):
            yield item


@checked
def counting(start=0, step=1):
    while True:
        yield start
        start += step


def chained(*iterables):
    for iterable in iterables:
        for item in iterable:  # noqa: UP028
            yield item


def sliced(items, first, last=Missing):
    skipped, end = (0, first) if last is Missing else (0 if first is None else first, last)
    if operator.index(skipped) < 0 or (end is not None and operator.index(end) < 0):
        raise ValueError("the bounds of islice() must be None or at least 0")
    return _sliced(iter(items), skipped, sys.maxsize if end is None else max(operator.index(end), skipped))


def _sliced(iterator, skipped, end):
    taken = 0
    if end:
        for item in iterator:
            taken += 1
            if taken > skipped:
                yield item
            if taken == end:
                return


def _zip_two(a, b):
    for x in a:
        for y in b:
            yield x, y
            break
        else:
            return


def zip_strictly(a, b):
    for x in a:
        for y in b:
            yield x, y
            break
        else:
            raise ValueError("zip() argument 2 is shorter than argument 1")
    for _ in b:
        raise ValueError("zip() argument 2 is longer than argument 1")


def _zip_three(a, b, c):
    for pair, z in _zip_two(_zip_two(a, b), c):
        yield pair + (z,)  # noqa: RUF005


def _zip_four(a, b, c, d):
    for triple, z in _zip_two(_zip_three(a, b, c), d):
        yield triple + (z,)  # noqa: RUF005


def item_getter(index):
    return lambda items: items[index]


def member_with(members, value, name):
    """Calls an enum."""
    for member in members:
        if member.value == value:
            return member
    raise ValueError(f"{value!r} is not a valid {name}")


def position_of(wanted, items, message):
    for place, item in enumerate(items):
        if same(item, wanted):
            return place
    raise ValueError(message)


def occurrences(wanted, items):
    count = 0
    for item in items:
        count += same(item, wanted)
    return count


class Count:
    """``itertools.count`` in a field: a row with the next number, and one with the step."""

    @checked
    def __next__(self):
        number = item_at(self, 0)
        set_item(self, 0, number + item_at(self, 1))
        return number


class Indexed:
    """A tuple, or anything else whose length does not change."""

    def __len__(self):
        return len(self)

    def __iter__(self):
        for place in range(len(self)):
            yield self[place]

    def __reversed__(self):
        for place in range(len(self) - 1, -1, -1):
            yield self[place]


class Tuple(Indexed):
    def index(self, item):
        return position_of(item, self, "tuple.index(x): x not in tuple")

    def count(self, item):
        return occurrences(item, self)


class Range:
    _fields = "start", "stop", "step"

    def __len__(self):
        return count_of(self.start, self.stop, self.step)

    @checked
    def __getitem__(self, index):
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError("range object index out of range")
        return self.start + operator.index(index) % len(self) * self.step

    @checked
    def __reversed__(self):
        return iter(range(self.start + (len(self) - 1) * self.step, self.start - self.step, -self.step))


ZIPS = {2: _zip_two, 3: _zip_three, 4: _zip_four}
ITEM_BY_ITEM = in_any_order, _mapped, _filtered
