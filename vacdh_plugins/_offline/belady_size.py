import attrs
import numpy as np
from attrs.validators import ge, le
from numpy.typing import NDArray

from vacdh_core import (
    NEVER,
    CacheState,
    Column,
    Policy,
    Queue,
    Request,
    SampleSet,
    parameter,
    per_object,
    state,
)


@attrs.define
class BeladySize(Policy):
    """See the future, and evict the object that would hold the most bytes for the longest.

    The victim has the highest product of its size and the number of requests until its next one, in a
    sample. Objects that are never requested again go first. As in libCacheSim, such a newcomer is dropped
    only after room has been made for it. This is a heuristic and not a bound: other policies can beat it.
    """

    name = "belady-size"
    sees_future = True
    citation = (
        "Berger, Beckmann and Harchol-Balter, Practical Bounds on Optimal Caching with Variable Object "
        "Sizes, SIGMETRICS 2018"
    )

    candidates: int = parameter(128, ge(1), le(4096), help="objects sampled for each eviction")
    next_request: Column[int] = per_object(int)
    needed: SampleSet = state(SampleSet)
    finished: Queue = state(Queue)
    sample: NDArray[np.int64] = state(lambda self: np.zeros(self.candidates, np.int64))

    def on_request(self, cache: CacheState, request: Request) -> None:
        obj = request.obj
        self.next_request[obj] = cache.future.next_request(request.index)
        if self.next_request[obj] == NEVER and obj in self.needed:
            self.needed.remove(obj)
            self.finished.push(obj)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        if len(self.finished):
            return self.finished.oldest()
        victim, highest = newcomer, -1.0
        for place in range(self.needed.sample_distinct(cache.random, self.sample)):
            obj = int(self.sample[place])
            cost = float(self.next_request[obj] + 1 - cache.requests) * cache.size(obj)
            if cost > highest:
                victim, highest = obj, cost
        return victim

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.needed.remove(obj)
        self.finished.remove(obj)

    def confirm(self, cache: CacheState, obj: int) -> bool:
        return self.next_request[obj] != NEVER

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.needed.add(obj)

    def report(self) -> dict[str, int | float]:
        return {"sample_size": self.candidates}
