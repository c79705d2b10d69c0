import attrs

from vacdh_core import HIT, CacheState, Heap, Policy, Request, state


@attrs.define
class Lfu(Policy):
    """Evict the least frequently used object.

    An object's count is 1 at insertion, grows with each hit and is lost at eviction, as in libCacheSim. Among
    equal counts, the first to reach that count is evicted. A delayed hit changes nothing.
    """

    name = "lfu"

    counts: Heap = state(Heap)
    uses: int = state(0)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self._count(request.obj, self.counts.key(request.obj) + 1)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        return self.counts.lowest()

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.counts.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._count(obj, 1.0)

    def _count(self, obj: int, count: float) -> None:
        self.uses += 1
        self.counts.put(obj, count, self.uses)
