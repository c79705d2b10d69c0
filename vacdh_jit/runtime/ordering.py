"""Sorting, ``heapq`` and ``bisect``. A heap's items move exactly as in Python, since that settles ties."""

from vacdh_jit.runtime.functions import freely
from vacdh_jit.runtime.primitives import ends_in_its_argument, is_container, is_from_a_set, same


def in_order(iterable, *, key=None, reverse=False):
    """A stable merge sort of the items' places."""
    given = iter(iterable)
    if is_from_a_set(given) and ends_in_its_argument(key):  # Then there are no ties.
        return [rank[-1] for rank in in_order(map(key, given), reverse=reverse)]
    items = list(freely(given) if key is None else given)
    ranks = items if key is None else [key(item) for item in items]
    for rank in ranks:
        if not is_container(rank):
            same(rank, rank)  # It stops at a NaN, with which the outcome would depend on the method.
    places = _merged(ranks, bool(reverse))
    return [items[place] for place in places]


def _merged(ranks, reverse):
    count, run = len(ranks), 1
    places, spare = list(range(count)), list(range(count))
    while run < count:
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            left, right = start, middle
            for at in range(start, end):
                takes_right = left == middle
                if left < middle and right < end:
                    low, high = (left, right) if reverse else (right, left)
                    takes_right = bool(ranks[places[low]] < ranks[places[high]])
                spare[at] = places[right if takes_right else left]
                left, right = left + 1 - takes_right, right + takes_right
        places, spare, run = spare, places, 2 * run
    return places


def smallest(n, iterable, key=None):
    return in_order(iterable, key=key)[:n] if n > 0 else []


def largest(n, iterable, key=None):
    return in_order(iterable, key=key, reverse=True)[:n] if n > 0 else []


def heappush(heap, item):
    heap.append(item)
    _rise(heap, 0, len(heap) - 1)


def heappop(heap):
    if not heap:
        raise IndexError("index out of range")
    last = heap.pop()
    return heapreplace(heap, last) if heap else last


def heapreplace(heap, item):
    lowest, heap[0] = heap[0], item
    _sink(heap, 0)
    return lowest


def heappushpop(heap, item):
    return heapreplace(heap, item) if heap and heap[0] < item else item


def heapify(heap):
    for place in range(len(heap) // 2 - 1, -1, -1):
        _sink(heap, place)


def _rise(heap, top, place):
    item = heap[place]
    while place > top and item < heap[(place - 1) >> 1]:
        heap[place], heap[(place - 1) >> 1] = heap[(place - 1) >> 1], item
        place = (place - 1) >> 1


def _sink(heap, top):
    place, item = top, heap[top]
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap):
            child += not heap[child] < heap[child + 1]
        heap[place], heap[child] = heap[child], item
        place = child
    _rise(heap, top, place)


def _bisect(items, wanted, low, high, key, is_right):
    if low < 0:
        raise ValueError("lo must be non-negative")
    end = len(items) if high is None or high == -1 else high
    while low < end:
        middle = (low + end) // 2
        rank = items[middle] if key is None else key(items[middle])
        if (not wanted < rank) if is_right else (rank < wanted):
            low = middle + 1
        else:
            end = middle
    return low


def bisect_left(a, x, lo=0, hi=None, *, key=None):
    return _bisect(a, x, lo, hi, key, False)


def bisect_right(a, x, lo=0, hi=None, *, key=None):
    return _bisect(a, x, lo, hi, key, True)


def insort_left(a, x, lo=0, hi=None, *, key=None):
    a.insert(_bisect(a, x if key is None else key(x), lo, hi, key, False), x)


def insort_right(a, x, lo=0, hi=None, *, key=None):
    a.insert(_bisect(a, x if key is None else key(x), lo, hi, key, True), x)
