"""What a live cache has served, counted as the simulator counts."""

import attrs

from vacdh._live.flight import Flight
from vacdh._live.policy.driver import Driver
from vacdh_core._driver import BUCKETS, Histogram


@attrs.frozen(kw_only=True)
class CacheStats:
    """The requests since a `Cache` was made. Fields that `Result` also has mean the same.

    Latencies are in seconds. A hit counts as 0, and any other request as the time until its fetch ended.
    A request that is still waiting is in the counts, but not yet in the bytes and latencies.
    """

    policy: str
    """The name of the policy in charge, which is ``lru`` once the chosen one has failed."""
    compiled: bool
    capacity: int
    used: int
    """The part of the capacity that is taken."""
    requests: int
    hits: int
    delayed_hits: int
    misses: int
    first_misses: int
    """Misses on keys of which the cache had no memory."""
    failures: int
    """Fetches that raised or were cancelled."""
    stale_hits: int = 0
    """The hits that were served a value past its time to live."""
    fetches: int = 0
    """One for each miss, and one for each refresh of a stale value."""
    evictions: int = 0
    """Values that the policy removed to make room."""
    expirations: int = 0
    """Values that were removed for their age."""
    bytes_requested: int
    bytes_fetched: int
    hit_ratio: float
    delayed_hit_ratio: float
    miss_ratio: float
    byte_miss_ratio: float
    total_latency: float
    mean_latency: float
    p50_latency: float
    p99_latency: float
    p999_latency: float


class Counts:
    """No count depends on another, so an interrupted update leaves them off by one request at most."""

    def __init__(self) -> None:
        self.hits = self.delayed_hits = self.misses = self.stale_hits = self.earlier_first_misses = 0
        self.refreshes = self.evictions = self.expirations = self.bytes_requested = 0
        self._failures = self._bytes_fetched = self._fetched_ns = self._waited_ns = 0
        self._waits = Histogram([0] * BUCKETS, [0] * BUCKETS)  # Python reads lists faster than arrays.

    def count_flight(self, flight: Flight, now_ns: int) -> None:
        if size := flight.size:
            self._bytes_fetched += size
            self._fetched_ns += now_ns - flight.started_ns
        else:
            self._failures += 1
        for arrival_ns in flight.arrivals_ns:
            self.bytes_requested += size
            self._waited_ns += now_ns - arrival_ns
            self._waits.add(now_ns - arrival_ns)

    def mean_fetch_ns(self) -> int:
        return self._fetched_ns // max(self.misses + self.refreshes - self._failures, 1)

    def stats(self, driver: Driver, capacity: int, used: int) -> CacheStats:
        requests = self.hits + self.delayed_hits + self.misses
        return CacheStats(
            policy=driver.policy.name,
            compiled=driver.compiled,
            capacity=capacity,
            used=used,
            requests=requests,
            hits=self.hits,
            delayed_hits=self.delayed_hits,
            misses=self.misses,
            first_misses=min(self.earlier_first_misses + driver.first_misses, self.misses),
            failures=self._failures,
            stale_hits=self.stale_hits,
            fetches=self.misses + self.refreshes,
            evictions=self.evictions,
            expirations=self.expirations,
            bytes_requested=self.bytes_requested,
            bytes_fetched=self._bytes_fetched,
            hit_ratio=self.hits / max(requests, 1),
            delayed_hit_ratio=self.delayed_hits / max(requests, 1),
            miss_ratio=self.misses / max(requests, 1),
            byte_miss_ratio=self._bytes_fetched / max(self.bytes_requested, 1),
            total_latency=self._waited_ns / 1e9,
            mean_latency=self._waited_ns / 1e9 / max(self.hits + sum(self._waits.counts), 1),
            p50_latency=self._waits.percentile(0.5, self.hits),
            p99_latency=self._waits.percentile(0.99, self.hits),
            p999_latency=self._waits.percentile(0.999, self.hits),
        )
