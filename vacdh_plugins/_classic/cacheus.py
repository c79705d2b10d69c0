from math import exp, log, sqrt

import attrs

from vacdh_core import (
    HIT,
    NOBODY,
    CacheState,
    Column,
    Heap,
    Policy,
    Queue,
    Queues,
    Request,
    per_object,
    state,
)

PROBATION, REUSED, HISTORY = range(3)  # SR, R and H in the paper.
BY_LRU, BY_LFU = range(2)
_SLOWEST = 0.001  # Learning rate.
_PATIENCE = 10  # Periods without a gain before the rate is drawn afresh.
_LEAST_WEIGHT = 1e-10


@attrs.define
class LearningRate:
    """Climbs towards the rate that gives the most hits, and starts afresh when it is stuck."""

    value: float = state(0.0)
    _earlier_value: float = state(0.0)
    _earlier_hit_ratio: float = state(0.0)
    _hits: int = state(0)
    _requests: int = state(0)
    _bad_periods: int = state(0)

    def penalty(self, cache: CacheState) -> float:
        """What is left of an expert's weight after a mistake. The first rate suits the cache's size."""
        if not self.value:
            self.value = min(sqrt(2 * log(2) / max(cache.count, 1)), 1.0)
        return exp(-self.value)

    def add(self, cache: CacheState, is_hit: bool) -> None:
        """Note a request. The rate changes after as many requests as the cache can hold objects."""
        if not self.value:
            return
        self._hits += is_hit
        self._requests += 1
        if self._requests * (cache.used / max(cache.count, 1)) < cache.capacity:
            return
        hit_ratio = self._hits / self._requests
        gain, step = hit_ratio - self._earlier_hit_ratio, self.value - self._earlier_value
        self._earlier_value, self._earlier_hit_ratio, self._hits, self._requests = self.value, hit_ratio, 0, 0
        if step:
            change = abs(self.value * step) if gain * step > 0 else -abs(self.value * step)
            self.value, self._bad_periods = min(max(self.value + change, _SLOWEST), 1.0), 0
        elif gain <= 0:
            self._bad_periods += 1
            if self._bad_periods == _PATIENCE:
                self.value, self._bad_periods = _SLOWEST + (1 - _SLOWEST) * cache.random.uniform(), 0


@attrs.define
class Cacheus(Policy):
    """Let two experts choose the victims, one that resists scans and one that resists churn.

    The first protects objects that were used again, and evicts the oldest of the others, those on probation.
    The second evicts the least frequently used object, and among equals the newest. As in ``lecar``, the
    chooser is drawn by weight, and loses weight when its victim is requested again. A delayed hit changes
    nothing.

    The details are libCacheSim's. Probation starts with half the capacity, and gains a byte whenever an
    object that was evicted unused comes back, up to the bytes in use. Objects larger than the share that they
    would enter are refused. When probation exceeds its share, libCacheSim evicts even if the cache has room.
    Here such objects stay until their room is needed, so we miss a little less.
    """

    name = "cacheus"
    citation = "Rodriguez and others, Learning Cache Replacement with CACHEUS, FAST 2021"

    queues: Queues = state(lambda self: Queues(3))
    counts: Heap = state(Heap)
    uses: Column[int] = per_object(int)
    all_uses: int = state(0)
    ghosts: Queues = state(lambda self: Queues(2))
    overflow: Queue = state(Queue)
    """Objects that left probation while the cache had room. The experts count them as evicted."""
    probation_limit: int = state(0)
    rate: LearningRate = state(LearningRate)
    lru_weight: float = state(0.5)
    named: int = state(NOBODY)
    chooser: int = state(NOBODY)
    refusals: int = state(0)

    def start(self, cache: CacheState) -> None:
        self.probation_limit = cache.capacity - cache.capacity // 2

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.rate.add(cache, request.outcome == HIT)
        if request.outcome != HIT:
            return
        if request.obj not in self.overflow:
            self._use(cache, request.obj, REUSED)
        elif self._fits(cache, request.obj):
            self.overflow.remove(request.obj)
            self.on_insert(cache, request.obj)

    def admit(self, cache: CacheState, obj: int) -> bool:
        chooser = self.ghosts.holding(obj)
        if chooser != NOBODY:
            self.ghosts.remove(obj)
            penalty = self.rate.penalty(cache)
            lru = self.lru_weight * (penalty if chooser == BY_LRU else 1.0) + _LEAST_WEIGHT
            lfu = (1 - self.lru_weight) * (penalty if chooser == BY_LFU else 1.0) + _LEAST_WEIGHT
            self.lru_weight = lru / (lru + lfu)
        fits = self._fits(cache, obj)
        self.refusals += not fits
        return fits

    def victim(self, cache: CacheState, newcomer: int) -> int:
        if len(self.overflow):
            return self.overflow.oldest()
        oldest = self.queues.oldest(PROBATION if self.queues.bytes(PROBATION) else REUSED)
        rarest = self.counts.lowest()
        if oldest == rarest:
            self.named, self.chooser = oldest, NOBODY
        elif cache.random.below(100) < 100 * self.lru_weight:
            self.named, self.chooser = oldest, BY_LRU
        else:
            self.named, self.chooser = rarest, BY_LFU
        return self.named

    def on_evict(self, cache: CacheState, obj: int) -> None:
        if obj in self.overflow:
            self.overflow.remove(obj)
        elif obj == self.named:
            self._move_to_history(cache, obj)
            if self.chooser != NOBODY:
                self.ghosts.push(self.chooser, obj, cache.size(obj))
                while self.ghosts.bytes(self.chooser) > cache.capacity // 2:
                    self.ghosts.remove(self.ghosts.oldest(self.chooser))
        else:
            self.counts.remove(obj)
            self.queues.remove(obj)
        self.named = NOBODY

    def on_insert(self, cache: CacheState, obj: int) -> None:
        is_known = obj in self.queues
        if not is_known:
            self.uses[obj] = 0
        self._use(cache, obj, REUSED if is_known else PROBATION)
        if self.uses[obj] == 2:  # It was evicted unused, and has come back.
            in_use = self.queues.bytes(PROBATION) + self.queues.bytes(REUSED)
            self.probation_limit = max(min(self.probation_limit + 1, in_use - 1), 1)
        while self.queues.bytes(PROBATION) > self.probation_limit:
            oldest = self.queues.oldest(PROBATION)
            self._move_to_history(cache, oldest)
            self.overflow.push(oldest)

    def on_forget(self, cache: CacheState, obj: int) -> None:
        self.queues.remove(obj)
        self.ghosts.remove(obj)

    def report(self) -> dict[str, int | float]:
        return {"refusals": self.refusals}

    def _fits(self, cache: CacheState, obj: int) -> bool:
        share = cache.capacity - self.probation_limit if obj in self.queues else self.probation_limit
        return cache.size(obj) <= share

    def _move_to_history(self, cache: CacheState, obj: int) -> None:
        self.counts.remove(obj)
        self.queues.push(HISTORY, obj, cache.size(obj))
        while self.queues.bytes(HISTORY) >= cache.capacity:
            self.queues.remove(self.queues.oldest(HISTORY))

    def _use(self, cache: CacheState, obj: int, queue: int) -> None:
        self.uses[obj] += 1
        self.all_uses += 1
        self.counts.put(obj, self.uses[obj], -self.all_uses)
        self.queues.push(queue, obj, cache.size(obj))
        while self.queues.bytes(REUSED) > cache.capacity - self.probation_limit:
            oldest = self.queues.oldest(REUSED)
            self.queues.push(PROBATION, oldest, cache.size(oldest))
