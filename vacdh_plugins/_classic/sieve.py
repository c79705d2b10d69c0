import attrs

from vacdh_core import HIT, NOBODY, CacheState, Column, Request, per_object, state
from vacdh_plugins._classic.fifo import Fifo


@attrs.define
class Sieve(Fifo):
    """Sweep a FIFO queue, and evict what was not hit since the last sweep.

    A hit marks an object. A hand moves from old to new, clearing marks, and evicts the first object that has
    none. Survivors stay in place, so new objects that are never hit leave soon. A delayed hit changes
    nothing.
    """

    name = "sieve"
    citation = (
        "Zhang, Yang, Yue, Vigfusson and Rashmi, SIEVE is Simpler than LRU: an Efficient Turn-Key Eviction "
        "Algorithm for Web Caches, NSDI 2024"
    )

    marked: Column[bool] = per_object(bool)
    hand: int = state(NOBODY)

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.marked[request.obj] = request.outcome == HIT

    def victim(self, cache: CacheState, newcomer: int) -> int:
        while True:
            if self.hand == NOBODY:
                self.hand = self.queue.oldest()
            if not self.marked[self.hand]:
                return self.hand
            self.marked[self.hand] = False
            self.hand = self.queue.newer_than(self.hand)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        if obj == self.hand:
            self.hand = self.queue.newer_than(obj)
        self.queue.remove(obj)
