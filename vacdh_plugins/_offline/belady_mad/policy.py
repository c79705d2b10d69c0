from math import inf

import attrs

from vacdh_core import (
    HIT,
    CacheState,
    Column,
    Policy,
    Queue,
    Request,
    Tournament,
    parameter,
    per_object,
    state,
)
from vacdh_plugins._offline.belady_mad.coming_delay import ComingDelay
from vacdh_plugins._offline.belady_mad.rank_histogram import RankHistogram

_ROUNDING = 1e-14
_LONG_SEARCH = 16


@attrs.define
class BeladyMad(Policy):
    """See the future, and keep what would cause the most waiting soonest.

    The victim has the lowest ``aggregate delay of a miss at the next request / (time until then * size)`` in
    the whole cache; among equals, the least recently requested. A newcomer is dropped, and evicts nothing, if
    any object that would have to go outranks it. This is a heuristic and not a bound: other policies can beat
    it.

    The authors' code has objects of one size, so the division by size is ours. That code also has two small
    errors of timing, which we do not copy. Among ranks of 0 the farthest next request goes first, so that
    with no latency this is Belady.
    """

    name = "belady-mad"
    sees_future = True
    citation = "Atre, Sherry, Wang and Berger, Caching with Delayed Hits, SIGCOMM 2020"

    bypass: bool = parameter(True, help="drop a newcomer that ranks below its victims")
    delays: ComingDelay = state(ComingDelay)
    last_request: Column[int] = per_object(int)
    ranks: Tournament = state(Tournament)
    victims: Queue = state(Queue)
    # Without this, each large newcomer that is declined would first take out all that ranks below it.
    histogram: RankHistogram = state(RankHistogram)
    searched_in_vain: int = state(0)

    def rank(self, cache: CacheState, obj: int) -> float:
        delay_ns = self.delays.nanoseconds(obj)
        if not delay_ns:
            return 0.0
        distance_ns = cache.future.time_ns(self.delays.next_request(obj)) - cache.now_ns
        return delay_ns / cache.size(obj) / distance_ns if distance_ns else inf

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.delays.add(cache, request)
        self.last_request[request.obj] = request.index
        if request.outcome == HIT:
            self.on_insert(cache, request.obj)

    def admit(self, cache: CacheState, obj: int) -> bool:
        """Choose all the victims now, since none may go if one of them outranks the newcomer."""
        self._spare_victims(cache)  # A filter in front may have declined the previous newcomer after all.
        self.delays.measure(cache, obj)
        highest_rank = self.rank(cache, obj) * (1 + _ROUNDING) if self.bypass else inf
        lacking = cache.size(obj) - (cache.capacity - cache.used)
        while lacking > 0:
            lowest = self.ranks.lowest(cache.now_ns)
            is_hopeless = len(self.victims) == _LONG_SEARCH and self._is_hopeless(cache, obj, highest_rank)
            if is_hopeless or self.rank(cache, lowest) > highest_rank:
                self._spare_victims(cache)
                return False
            self.ranks.remove(lowest, cache.now_ns)
            self.victims.push(lowest)
            lacking -= cache.size(lowest)
        return True

    def victim(self, cache: CacheState, newcomer: int) -> int:
        return self.victims.oldest() if len(self.victims) else self.ranks.lowest(cache.now_ns)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.victims.remove(obj)
        self.ranks.remove(obj, cache.now_ns)
        self.histogram.remove(obj, cache.size(obj))

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.histogram.put(obj, cache.size(obj), self.rank(cache, obj))
        worth, next_request = self.delays.nanoseconds(obj) / cache.size(obj), self.delays.next_request(obj)
        if worth:
            self.ranks.put(
                obj, -worth, cache.future.time_ns(next_request), self.last_request[obj], cache.now_ns
            )
        else:
            self.ranks.put(obj, 0.0, cache.now_ns, -next_request, cache.now_ns)

    def _is_hopeless(self, cache: CacheState, newcomer: int, rank: float) -> bool:
        """Ranks only rise between requests, so older ones overstate the bytes that rank below a newcomer."""
        if self.searched_in_vain > cache.count:
            self.searched_in_vain = 0
            for place in range(cache.count):
                obj = self.histogram.members[place]
                self.histogram.put(obj, cache.size(obj), self.rank(cache, obj))
        return self.histogram.bytes_up_to(rank) < cache.size(newcomer) - (cache.capacity - cache.used)

    def _spare_victims(self, cache: CacheState) -> None:
        self.searched_in_vain += len(self.victims)
        while len(self.victims):
            obj = self.victims.oldest()
            self.victims.remove(obj)
            self.on_insert(cache, obj)
