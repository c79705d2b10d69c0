"""An imaginary LRU cache that runs beside the real one, and shows when the forecasts do harm."""

import attrs

from vacdh_core import DELAYED_HIT, HIT, MISS, CacheState, Column, Queue, Queues, Request, per_object, state

TOLERANCE = 0.05
"""How much more than LRU's requests ours may have waited, in all.

Keeping an object for a distant request costs first and pays later. With a much tighter limit, LRU would take
over before the gain came, and the gain could then never be made.
"""
TRIAL = 100_000
"""After this many requests the shadow stops, as soon as it is not ahead. It slows a run by half."""


@attrs.define
class ShadowLru:
    """Holds no copies, only the numbers of the objects that LRU would have kept.

    Attributes:
        surplus: The cached objects that LRU would have evicted, in that order.
        waited_ns: The time that all requests have waited in the real cache.
        lru_waited_ns: The time that they would have waited under LRU.
    """

    is_running: bool = state(True)
    surplus: Queue = state(Queue)
    waited_ns: float = state(0.0)
    lru_waited_ns: float = state(0.0)

    _held: Queues = state(lambda _: Queues(1))
    # The latest fetch in either cache. The two seldom overlap unless they start together.
    _returns_ns: Column[int] = per_object(int)
    _lru_fetched: Column[bool] = per_object(bool)

    def forbids(self, victim: int, miss_cost_ns: float) -> bool:
        """Whether LRU would keep the victim, and either our loss or one miss for it exceeds the tolerance."""
        is_too_risky = max(self.waited_ns - self.lru_waited_ns, miss_cost_ns) > TOLERANCE * self.lru_waited_ns
        return is_too_risky and victim in self._held and len(self.surplus) > 0

    def add(self, cache: CacheState, request: Request) -> None:
        """Charge a request to both caches."""
        obj, outcome = request.obj, request.outcome
        wait_ns = max(self._returns_ns[obj] - request.time_ns, 0)
        lru_misses = obj not in self._held or (outcome == MISS and cache.expires_ns(obj) <= request.time_ns)
        if outcome == MISS or (lru_misses and outcome != DELAYED_HIT):
            self._returns_ns[obj], self._lru_fetched[obj] = (
                request.time_ns + request.fetch_latency_ns,
                lru_misses,
            )
            wait_ns = max(request.fetch_latency_ns, 1)  # If fetches take no time, misses are counted.
        if self._lru_fetched[obj]:
            self.lru_waited_ns += wait_ns
        if outcome == HIT:
            self.use(cache, obj)
        else:
            self.waited_ns += wait_ns
        self.is_running = cache.requests < TRIAL or self.waited_ns > self.lru_waited_ns

    def use(self, cache: CacheState, obj: int) -> None:
        """Make an object the most recent, and make room for it."""
        self.remove(obj)
        while cache.size(obj) > cache.capacity - self._held.bytes(0):
            oldest = self._held.oldest(0)
            self._held.remove(oldest)
            if cache.is_cached(oldest):
                self.surplus.push(oldest)
        self._held.push(0, obj, cache.size(obj))

    def note_removal(self, obj: int, was_victim: bool) -> None:
        """LRU would also have lost an object that expired or was invalidated."""
        self.surplus.remove(obj)
        if not was_victim:
            self._held.remove(obj)

    def remove(self, obj: int) -> None:
        self._held.remove(obj)
        self.surplus.remove(obj)
