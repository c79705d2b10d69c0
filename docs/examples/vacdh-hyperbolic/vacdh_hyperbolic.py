from math import inf

import attrs
from attrs.validators import ge

from vacdh_core import (
    HIT,
    NOBODY,
    CacheState,
    Column,
    Policy,
    Request,
    SampleSet,
    hookimpl,
    parameter,
    per_object,
    state,
)


@attrs.define
class Hyperbolic(Policy):
    """Evict what has saved the least waiting per byte and second in the cache.

    An object's priority is its requests since it entered, over the time since then, weighted by fetch latency
    over size. Priorities change with time, so the victim is the lowest of a sample.
    """

    name = "hyperbolic"
    citation = "Blankstein, Sen and Freedman, Hyperbolic Caching, USENIX ATC 2017"

    sample: int = parameter(64, ge(1), help="candidates drawn for each eviction")
    cached: SampleSet = state(SampleSet)
    entered: Column[float] = per_object(float)
    requests: Column[int] = per_object(int)

    def priority(self, cache: CacheState, obj: int) -> float:
        stay = cache.now - self.entered[obj]
        return self.requests[obj] * cache.fetch_latency(obj) / (cache.size(obj) * stay) if stay else inf

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self.requests[request.obj] += 1

    def victim(self, cache: CacheState, newcomer: int) -> int:
        victim, lowest = NOBODY, inf
        for _ in range(self.sample):
            candidate = self.cached.draw(cache.random)
            priority = self.priority(cache, candidate)
            if priority <= lowest:
                victim, lowest = candidate, priority
        return victim

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.cached.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.cached.add(obj)
        self.entered[obj], self.requests[obj] = cache.now, 1


@hookimpl
def vacdh_policies() -> list[type[Policy]]:
    return [Hyperbolic]
