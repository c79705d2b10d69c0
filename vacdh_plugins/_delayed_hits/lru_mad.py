import attrs

from vacdh_core import CacheState, IdleRanked, Request, parameter, state
from vacdh_plugins._estimators.aggregate_delay import AggregateDelay


@attrs.define
class LruMad(IdleRanked):
    """Keep what has cost the most waiting per miss, for its size and idle time.

    The victim has the lowest ``mean aggregate delay / (idle time * size)`` in the whole cache.

    The authors' code has objects of one size. We divide by size, as VA-CDH does, since leaving it out weakens
    the baseline. ``size_aware=false`` leaves it out, as the published code for objects of many sizes does.
    """

    name = "lru-mad"
    group = "paper"
    citation = "Atre, Sherry, Wang and Berger, Caching with Delayed Hits, SIGCOMM 2020"

    size_aware: bool = parameter(True, help="divide the rank by the object's size")
    delays: AggregateDelay = state(AggregateDelay)

    def worth(self, cache: CacheState, obj: int) -> float:
        return self.delays.of(obj) / (cache.size(obj) if self.size_aware else 1)

    def observe(self, cache: CacheState, request: Request) -> None:
        self.delays.add(request)
