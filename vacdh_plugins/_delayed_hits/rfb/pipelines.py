"""The three stages that an object passes through, in the real cache and in each shadow."""

from math import inf, log

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import NOBODY, CacheState, Column, per_object, state
from vacdh_plugins._delayed_hits.rfb.orders import CACHES, Orders
from vacdh_plugins._estimators.fading_counts import FadingCounts

QUANTA = 16
RECENCY, FREQUENCY, BURST = range(3)
BY_SCORE, UNDER_WAY, PASSED_OUT, RECENT, PROBATION, PROTECTED = range(6)
"""The parts of a cache. The first two are heaps, and the last three have a list for each band of latency."""

_FIRST_QUANTA = 5, 6, 5
_LATENCIES_AVERAGED = 1000


@attrs.define
class Pipelines:
    """The stages of the real cache and of its shadows. Each method works on the cache numbered `c`."""

    bands: int
    orders: Orders = state(lambda self: Orders(2, 1 + 3 * self.bands))
    popularity: FadingCounts = state(FadingCounts)
    score: Column[float] = per_object(float, width=CACHES)
    quanta: NDArray[np.int64] = state(lambda _: np.tile(np.array(_FIRST_QUANTA, np.int64), (CACHES, 1)))

    _size: Column[int] = per_object(int, width=CACHES)
    _bytes: NDArray[np.int64] = state(lambda _: np.zeros((CACHES, PROTECTED + 1), np.int64))
    _operations: NDArray[np.int64] = state(lambda _: np.zeros((CACHES, PROTECTED + 1), np.int64))
    _least_ns: float = state(2.0**63)
    _mean_ns: float = state(0.0)
    _large_ns: float = state(0.0)
    _latencies: int = state(0)
    _large_latencies: int = state(0)

    def part(self, c: int, obj: int) -> int:
        """Where an object is, or `NOBODY`."""
        order = self.orders.order[obj, c]
        return order if order < RECENT else RECENT + (order - RECENT) // self.bands

    def add_latency(self, latency_ns: int) -> None:
        """The bands reach from the least latency to the mean of those that are above average."""
        self._least_ns = min(self._least_ns, float(latency_ns))
        self._latencies = min(self._latencies + 1, _LATENCIES_AVERAGED)
        self._mean_ns += (latency_ns - self._mean_ns) / self._latencies
        if latency_ns >= self._mean_ns:
            self._large_latencies = min(self._large_latencies + 1, _LATENCIES_AVERAGED)
            self._large_ns += (latency_ns - self._large_ns) / self._large_latencies

    def hit(self, cache: CacheState, c: int, obj: int) -> None:
        part = self.part(c, obj)
        if part == PASSED_OUT:
            return
        self._move(cache, c, obj, PROTECTED if part == PROBATION else part)
        limit = self._share(cache, max(int(self.quanta[c, FREQUENCY]) - 1, 0))
        while part == PROBATION and self._bytes[c, PROTECTED] > limit:
            self._move(cache, c, self._oldest_for_its_latency(cache, c, PROTECTED), PROBATION)

    def enter(self, cache: CacheState, c: int, obj: int) -> None:
        """Take in an object that has arrived. What leaves the last stage is put in `PASSED_OUT`."""
        self.remove(c, obj)
        size = self._size[obj, c] = cache.size(obj)
        if size > self._limit(cache, c, RECENCY):
            self._offer_to_frequency(cache, c, obj)
            return
        while size > self._room(cache, c, RECENCY):
            victim = self._victim(cache, c, RECENCY)
            self.remove(c, victim)
            self._offer_to_frequency(cache, c, victim)
        self._move(cache, c, obj, RECENT)

    def remove(self, c: int, obj: int) -> None:
        part = self.part(c, obj)
        if part != NOBODY:
            self.orders.remove(c, obj)
            self._bytes[c, part] -= self._size[obj, c] * (part not in (UNDER_WAY, PASSED_OUT))

    def move_quantum(self, cache: CacheState, c: int, giver: int, taker: int) -> None:
        self.quanta[c, giver] -= 1
        self.quanta[c, taker] += 1
        while self._room(cache, c, giver) < 0:
            obj = self._victim(cache, c, giver)
            fits = self._size[obj, c] <= self._room(cache, c, taker)
            self._move(cache, c, obj, (RECENT, PROBATION, BY_SCORE)[taker] if fits else PASSED_OUT)
        # Rounding can take a byte from the recency stage, which has the remainder.
        while self._room(cache, c, RECENCY) < 0:
            self._move(cache, c, self._victim(cache, c, RECENCY), PASSED_OUT)

    def copy_row(self, source: int, c: int, obj: int) -> None:
        self.orders.copy_row(source, c, obj)
        self.score[obj, c], self._size[obj, c] = self.score[obj, source], self._size[obj, source]

    def copy_totals(self, source: int, c: int) -> None:
        for order in range(self.orders.heaps + self.orders.lists):
            self.orders.first[c, order] = self.orders.first[source, order]
        for part in range(PROTECTED + 1):
            self._bytes[c, part] = self._bytes[source, part]
            self._operations[c, part] = self._operations[source, part]
        for stage in range(BURST + 1):
            self.quanta[c, stage] = self.quanta[source, stage]

    def _offer_to_frequency(self, cache: CacheState, c: int, obj: int) -> None:
        size = self._size[obj, c]
        while self._room(cache, c, FREQUENCY) < size <= self._limit(cache, c, FREQUENCY):
            victim = self._victim(cache, c, FREQUENCY)
            if self._saving(cache, obj) <= self._saving(cache, victim):
                break
            self.remove(c, victim)
            self._offer_to_burst(cache, c, victim)
        if size <= self._room(cache, c, FREQUENCY):
            self._move(cache, c, obj, PROBATION)
        else:
            self._offer_to_burst(cache, c, obj)

    def _offer_to_burst(self, cache: CacheState, c: int, obj: int) -> None:
        size = self._size[obj, c]
        while self._room(cache, c, BURST) < size <= self._limit(cache, c, BURST):
            victim = self._victim(cache, c, BURST)
            if self.score[obj, c] <= self.score[victim, c]:
                break
            self._move(cache, c, victim, PASSED_OUT)
        self._move(cache, c, obj, BY_SCORE if size <= self._room(cache, c, BURST) else PASSED_OUT)

    def _saving(self, cache: CacheState, obj: int) -> float:
        return self.popularity.of(obj) * float(max(cache.fetch_latency_ns(obj), 1))

    def _move(self, cache: CacheState, c: int, obj: int, part: int) -> None:
        self.remove(c, obj)
        self._bytes[c, part] += self._size[obj, c] * (part != PASSED_OUT)
        if part < RECENT:
            self.orders.add(c, part, obj, self.score[obj, c])
            return
        self._operations[c, part] += 1
        place = (cache.fetch_latency_ns(obj) - self._least_ns) / max(self._large_ns - self._least_ns, 1.0)
        band = int(min(max(place * self.bands, 0.0), self.bands - 1.0))
        self.orders.add(
            c, RECENT + (part - RECENT) * self.bands + band, obj, float(self._operations[c, part])
        )

    def _victim(self, cache: CacheState, c: int, stage: int) -> int:
        if stage == BURST:
            return int(self.orders.first[c, BY_SCORE])
        part = RECENT if stage == RECENCY else PROBATION if self._bytes[c, PROBATION] else PROTECTED
        return self._oldest_for_its_latency(cache, c, part)

    def _oldest_for_its_latency(self, cache: CacheState, c: int, part: int) -> int:
        """Of the oldest in each band, the one with the least ``milliseconds ** (1 / age)``."""
        victim, least, oldest = NOBODY, inf, 0.0
        for band in range(self.bands):
            obj = int(self.orders.first[c, RECENT + (part - RECENT) * self.bands + band])
            if obj != NOBODY:
                age = float(self._operations[c, part]) + 1 - self.orders.key[obj, c]
                rank = log(max(cache.fetch_latency_ns(obj) / 1e6, 1.0)) / age
                if rank < least or (rank == least and age > oldest):
                    victim, least, oldest = obj, rank, age
        return victim

    def _room(self, cache: CacheState, c: int, stage: int) -> int:
        if stage == FREQUENCY:
            return self._limit(cache, c, stage) - int(self._bytes[c, PROBATION] + self._bytes[c, PROTECTED])
        return self._limit(cache, c, stage) - int(self._bytes[c, RECENT if stage == RECENCY else BY_SCORE])

    def _limit(self, cache: CacheState, c: int, stage: int) -> int:
        if stage != RECENCY:
            return self._share(cache, int(self.quanta[c, stage]))
        others = self._share(cache, int(self.quanta[c, FREQUENCY])) + self._share(
            cache, int(self.quanta[c, BURST])
        )
        return cache.capacity - others

    def _share(self, cache: CacheState, quanta: int) -> int:
        return cache.capacity // QUANTA * quanta + cache.capacity % QUANTA * quanta // QUANTA
