"""Lists and heaps of objects, for the real cache and for each of its shadows."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import NOBODY, Column, per_object, state

CACHES = 8


@attrs.define
class Orders:
    """Each cache has `heaps` pairing heaps by key, numbered from 0, and then lists in order of arrival.

    An object is in at most one of a cache's orders. All links are in the objects' own rows, so a cache is
    copied by copying those rows, which the core's `Heap` and `Queues` do not allow.
    """

    heaps: int
    lists: int
    order: Column[int] = per_object("int8", NOBODY, width=CACHES)
    key: Column[float] = per_object(float, width=CACHES)
    first: NDArray[np.int64] = state(
        lambda self: np.full((CACHES, self.heaps + self.lists), NOBODY, np.int64)
    )

    # A list is a ring. In a heap these link siblings, and the first sibling back to its parent.
    _next: Column[int] = per_object("int32", width=CACHES)
    _previous: Column[int] = per_object("int32", width=CACHES)
    _child: Column[int] = per_object("int32", width=CACHES)

    def add(self, c: int, order: int, obj: int, key: float) -> None:
        """Put an object that is in none of cache `c`'s orders into one."""
        first = int(self.first[c, order])
        self.order[obj, c], self.key[obj, c] = order, key
        if order < self.heaps:
            self._child[obj, c] = NOBODY
            self.first[c, order] = self._meld(c, first, obj)
        elif first == NOBODY:
            self.first[c, order] = self._next[obj, c] = self._previous[obj, c] = obj
        else:
            last = self._previous[first, c]
            self._next[last, c] = self._previous[first, c] = obj
            self._previous[obj, c], self._next[obj, c] = last, first

    def remove(self, c: int, obj: int) -> None:
        order, before, after = self.order[obj, c], self._previous[obj, c], self._next[obj, c]
        self.order[obj, c] = NOBODY
        first = int(self.first[c, order])
        if order >= self.heaps:
            self._next[before, c], self._previous[after, c] = after, before
            if obj == first:
                self.first[c, order] = NOBODY if after == obj else after
            return
        if obj == first:
            first = NOBODY
        else:
            if self._child[before, c] == obj:
                self._child[before, c] = after
            else:
                self._next[before, c] = after
            if after != NOBODY:
                self._previous[after, c] = before
        self.first[c, order] = self._meld(c, first, self._meld_siblings(c, self._child[obj, c]))

    def copy_row(self, source: int, c: int, obj: int) -> None:
        self.order[obj, c], self.key[obj, c] = self.order[obj, source], self.key[obj, source]
        self._next[obj, c], self._previous[obj, c] = self._next[obj, source], self._previous[obj, source]
        self._child[obj, c] = self._child[obj, source]

    def _meld(self, c: int, root: int, other: int) -> int:
        if root == NOBODY or other == NOBODY:
            return max(root, other)
        if self.key[other, c] < self.key[root, c]:
            root, other = other, root
        sibling = self._child[root, c]
        self._child[root, c], self._previous[other, c], self._next[other, c] = other, root, sibling
        if sibling != NOBODY:
            self._previous[sibling, c] = other
        return root

    def _meld_siblings(self, c: int, obj: int) -> int:
        """Merge siblings in pairs from the left, and the pairs from the right, to keep the heap shallow."""
        pairs = root = NOBODY
        while obj != NOBODY:
            partner = self._next[obj, c]
            rest = NOBODY if partner == NOBODY else self._next[partner, c]
            pair = self._meld(c, obj, partner)
            self._next[pair, c] = pairs
            pairs, obj = pair, rest
        while pairs != NOBODY:
            rest = self._next[pairs, c]
            root, pairs = self._meld(c, root, pairs), rest
        return root
