import attrs
from attrs.validators import ge, le

from vacdh_core import HIT, CacheState, Column, Heap, Policy, Request, parameter, per_object, state


@attrs.define
class LruK(Policy):
    """Evict the object whose k-th latest use is the oldest.

    Objects with fewer than `k` uses go first, the least recently used leading. A use is a hit or an
    insertion, so a delayed hit changes nothing: the fetch serves as the paper's correlated reference period.

    An object's uses are remembered after its eviction, as in the paper, and here without a time limit. Sizes
    are ignored. libCacheSim's results differ widely.
    """

    name = "lru-k"
    citation = (
        "O'Neil, O'Neil and Weikum, The LRU-K Page Replacement Algorithm for Database Disk Buffering, "
        "SIGMOD 1993"
    )

    k: int = parameter(2, ge(1), le(16), help="how many uses of each object are remembered")
    used_at: Column[int] = per_object(int, width=lambda self: self.k)
    """The latest use comes first. One that has not happened is at time 0."""
    order: Heap = state(Heap)
    clock: int = state(0)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self.on_insert(cache, request.obj)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        return self.order.lowest()

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.order.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.clock += 1
        for place in range(self.k - 1, 0, -1):
            self.used_at[obj, place] = self.used_at[obj, place - 1]
        self.used_at[obj, 0] = self.clock
        self.order.put(obj, self.used_at[obj, self.k - 1], self.clock)
