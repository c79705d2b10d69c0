import attrs
import numpy as np
from attrs.validators import ge, le
from numpy.typing import NDArray

from vacdh_core import MISS, NEVER, NOBODY, CacheState, Policy, Request, SampleSet, parameter, state
from vacdh_plugins._learning.ldd.displacement import Displacement
from vacdh_plugins._learning.ldd.fetch_latencies import FetchLatencies
from vacdh_plugins._learning.ldd.reuse_model import MEMORY, ReuseModel
from vacdh_plugins._learning.ldd.shadow_lru import ShadowLru
from vacdh_plugins._learning.ldd.suspects import SLOTS, Suspects

_UPDATES_PER_OFFER = 2  # Bounds the work of applying fits to the cached objects.
_URGENT_TRUST_CHANGE = 0.125  # A change of trust that is applied to them at once.
_MOST_LARGE = 32  # An object is large if fewer than this many of its size fit in the cache.


def _life_ns(cache: CacheState, obj: int) -> int:
    """For how much longer the object's copy can be served, fresh or stale."""
    expires_ns = cache.expires_ns(obj)
    return NEVER if expires_ns >= NEVER - cache.stale_ns else expires_ns + cache.stale_ns - cache.now_ns


def _is_large(cache: CacheState, obj: int) -> bool:
    return cache.size(obj) > cache.capacity // _MOST_LARGE


@attrs.define
class Ldd(Policy):
    """Least delay density: keep what saves the most waiting per byte and time.

    This project's own policy, not one of the VA-CDH paper. From all requests, for objects cached or not, it
    learns when objects of each class and age are next requested, and what a miss then costs, delayed hits
    included. The victim has the lowest ``hits per unit of stay * aggregate delay / size`` of a sample.
    A newcomer is declined if it would save less than the objects that it displaces. Early in a run, it
    evicts as LRU does whenever requests have waited over 5% longer in all than they would have under LRU.

    It also learns how much of a fetch's latency belongs to the object, and how much to chance or to a stall
    of the origin. Requests that would come after a copy has expired do not count.

    It builds on LHD's hit density, MAD's aggregate delay, and caching by hazard rate.
    """

    name = "ldd"
    group = "ours"

    candidates: int = parameter(16, ge(1), le(4096), help="objects sampled for each eviction")
    history: int = parameter(
        16, ge(0), le(10**6), help="uncached objects remembered for each that the cache has held at once"
    )
    min_history: int = parameter(
        8192, ge(1), le(2**31), help="uncached objects remembered however small the cache"
    )

    model: ReuseModel = state(ReuseModel)
    latencies: FetchLatencies = state(lambda _: FetchLatencies(MEMORY))
    offers: int = state(0)  # Since a fit was last applied to the cached objects.
    applied_trust: float = state(0.0)
    copies_expire: bool = state(False)
    cached: SampleSet = state(SampleSet)
    most_cached: int = state(0)
    sample: NDArray[np.int64] = state(lambda self: np.zeros(self.candidates, np.int64))
    suspects: Suspects = state(Suspects)
    large: SampleSet = state(SampleSet)
    displacement: Displacement = state(lambda self: Displacement(_MOST_LARGE + self.candidates))
    is_accepted: bool = state(False)  # Whether the newcomer has been found worth all of its victims.
    shadow: ShadowLru = state(ShadowLru)
    last_victim: int = state(NOBODY)
    lru_evictions: int = state(0)

    def rank(self, cache: CacheState, obj: int) -> float:
        """The waiting that keeping an object saves, per byte and request."""
        life_ns = _life_ns(cache, obj) if self.copies_expire else NEVER
        # If fetches take no time, misses are what is left to save.
        latency_ns = max(self.latencies.expected_ns[obj], 1.0)
        return self.model.saving(obj, cache.requests, life_ns) * latency_ns / cache.size(obj)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == MISS:
            self.latencies.add_miss(request)
        self.model.add(cache, request, self.latencies.expected_ns[request.obj])
        if self.shadow.is_running:
            self.shadow.add(cache, request)
        if self.model.is_fit_due():
            self._fit(cache)
        self._bound_history(cache)

    def admit(self, cache: CacheState, obj: int) -> bool:
        self.latencies.add_fetch(obj, cache.size(obj), cache.fetch_latency_ns(obj))
        if self.shadow.is_running:
            self.shadow.use(cache, obj)
        self.offers += 1
        self.is_accepted = False
        self.copies_expire = self.copies_expire or cache.expires_ns(obj) != NEVER
        return True

    def victim(self, cache: CacheState, newcomer: int) -> int:
        self._rank_suspects(cache)
        lacking = float(cache.size(newcomer) - (cache.capacity - cache.used))
        if _is_large(cache, newcomer):
            victim = self._victim_for_large(cache, newcomer, lacking)
        else:
            victim = self._victim_for_small(cache, newcomer, lacking)
        if self.shadow.is_running and self.shadow.forbids(
            victim, self.model.miss_cost[victim] * cache.fetch_latency_ns(victim)
        ):
            victim = self.shadow.surplus.oldest()
            self.lru_evictions += 1
        self.last_victim = victim
        return victim

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.cached.remove(obj)
        if len(self.large):
            self.large.remove(obj)
        self.suspects.remove(obj)
        if self.shadow.is_running:
            self.shadow.note_removal(obj, obj == self.last_victim)
        self.last_victim = NOBODY

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.cached.add(obj)
        if _is_large(cache, obj):
            self.large.add(obj)
        self.model.known.add(obj)  # It may have been forgotten on its way.
        self.most_cached = max(self.most_cached, cache.count)

    def on_forget(self, cache: CacheState, obj: int) -> None:
        self.model.forget(obj, cache.requests)
        self.shadow.remove(obj)

    def report(self) -> dict[str, int | float]:
        return {
            "fits": self.model.fits,
            "remembered": len(self.model.known),
            "sample_size": self.candidates,
            "lru_evictions": self.lru_evictions,
        }

    def _victim_for_small(self, cache: CacheState, newcomer: int, lacking: float) -> int:
        """The lowest suspect, if the sample shows that enough bytes rank no higher than the newcomer."""
        bar, count, bytes_below = self.rank(cache, newcomer), self._draw_sample(cache), 0.0
        for i in range(count):
            obj = int(self.sample[i])
            if self._suspect(cache, obj, i) <= bar:
                bytes_below += cache.size(obj)
        bytes_below *= len(self.cached) / count
        lowest = self.suspects.lowest()
        victim = int(self.suspects.objects[lowest])
        if self.suspects.ranks[lowest] <= bar:
            bytes_below = max(bytes_below, cache.size(victim))
        return victim if bytes_below >= lacking else newcomer

    def _victim_for_large(self, cache: CacheState, newcomer: int, lacking: float) -> int:
        """The lowest suspect, if the newcomer saves at least as much as all that it would displace.

        A few large objects may fill the cache and escape every sample, so all of them are ranked.
        """
        small_bytes = cache.used
        for i in range(len(self.large)):
            obj = self.large[i]
            self.displacement.add_large(self._suspect(cache, obj, i), cache.size(obj))
            small_bytes -= cache.size(obj)
        for i in range(self._draw_sample(cache) if small_bytes else 0):
            obj = int(self.sample[i])
            if not _is_large(cache, obj):
                self.displacement.add_sampled(self._suspect(cache, obj, i), cache.size(obj))
        if not self.is_accepted:
            size = float(cache.size(newcomer))
            cost = self.displacement.cost_of(size, lacking, small_bytes)
            self.is_accepted = cost <= self.rank(cache, newcomer) * size
        self.displacement.clear()
        return int(self.suspects.objects[self.suspects.lowest()]) if self.is_accepted else newcomer

    def _draw_sample(self, cache: CacheState) -> int:
        """Fill `sample`, with all the cached objects if they are few, and return how many it holds."""
        if len(self.cached) > len(self.sample):
            self.cached.sample(cache.random, self.sample)
            return len(self.sample)
        for i in range(len(self.cached)):
            self.sample[i] = self.cached[i]
        return len(self.cached)

    def _suspect(self, cache: CacheState, obj: int, turn: int) -> float:
        """Rank an object, offer it to the suspects, and return its rank."""
        rank = self.rank(cache, obj)
        self.suspects.offer(turn % SLOTS, obj, rank, self.model.last_request[obj])
        return rank

    def _fit(self, cache: CacheState) -> None:
        self.model.fit(cache.requests, cache.now_ns)
        self.latencies.fit()
        trust = float(self.latencies.trust[1])
        if (
            self.offers * _UPDATES_PER_OFFER >= len(self.cached)
            or abs(trust - self.applied_trust) > _URGENT_TRUST_CHANGE
        ):
            self.offers, self.applied_trust = 0, trust
            for place in range(len(self.cached)):
                obj = self.cached[place]
                self.latencies.update(obj, cache.size(obj))
                self.model.update(obj)

    def _rank_suspects(self, cache: CacheState) -> None:
        for slot in range(SLOTS):
            obj = int(self.suspects.objects[slot])
            if obj != NOBODY:
                self.suspects.put(slot, obj, self.rank(cache, obj), self.model.last_request[obj])

    def _bound_history(self, cache: CacheState) -> None:
        """Forget at random. Forgetting the oldest would hide every reuse slower than the history is long."""
        limit = cache.count + max(self.min_history, self.history * self.most_cached)
        while len(self.model.known) > limit:
            obj = self.model.known.draw(cache.random)
            if not cache.is_cached(obj):
                self.model.forget(obj, cache.requests)
