import attrs

from vacdh_core import HIT, CacheState, Column, Heap, Policy, Request, per_object, state


@attrs.define
class Belady(Policy):
    """See the future, and evict the object that is needed last.

    Sizes are ignored and every object is admitted, as in libCacheSim. With objects of one size and no
    latency, no policy that admits every object misses less. Otherwise this is a heuristic and not a bound:
    other policies can beat it.
    """

    name = "belady"
    sees_future = True
    citation = (
        "Belady, A Study of Replacement Algorithms for a Virtual-Storage Computer, IBM Systems Journal, 1966"
    )

    next_request: Column[int] = per_object(int)
    farthest_first: Heap = state(Heap)

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.next_request[request.obj] = cache.future.next_request(request.index)
        if request.outcome == HIT:
            self.on_insert(cache, request.obj)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        return self.farthest_first.lowest()

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.farthest_first.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.farthest_first.put(obj, -float(self.next_request[obj]), cache.requests)
