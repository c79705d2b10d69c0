from typing import Any

import attrs
from attrs.validators import ge, in_, le

from vacdh_core import (
    HIT,
    NOBODY,
    CacheState,
    Column,
    Policy,
    Request,
    Rules,
    SampleSet,
    Server,
    parameter,
    per_object,
    state,
)

_POOL_SIZE = 16
_SECOND_NS, _MINUTE_NS = 10**9, 60 * 10**9
_FIRST_COUNT, _HIGHEST_COUNT, _LOG_FACTOR = 5, 255, 10


def _samples() -> int:
    return parameter(5, ge(1), le(64), help="maxmemory-samples: how many keys are sampled for each victim.")


def _zeros(length: int) -> Any:
    import numpy as np

    return np.zeros(length, np.int64)


@attrs.define
class Redis(Server):
    """Redis as a look-aside cache: each client that misses fetches for itself, and then sets the key."""

    name = "redis"
    leaves_out = "the memory that a key takes beyond its value (give overhead=), and expired keys that linger"

    evict: str = parameter("lru", in_(("lru", "lfu")), help="maxmemory-policy: allkeys-lru or allkeys-lfu.")
    samples: int = _samples()

    def rules(self) -> Rules:
        return Rules(coalesce="off", age=False)

    def policy(self) -> str:
        return f"redis-{self.evict}:samples={self.samples}"


@attrs.define
class _Sampling(Policy):
    """Samples keys into a lasting pool of the highest scores, and evicts the highest that is still cached.

    As in Redis, a score is not updated while it is in the pool, and a key may be there twice.
    """

    citation = "Redis 7.0, evict.c"
    counts_seconds = True

    samples: int = _samples()
    _cached: SampleSet = state(SampleSet)
    _drawn: Any = state(lambda self: _zeros(self.samples))
    # The pool is sorted, with its highest score last.
    _pool: Any = state(lambda _: _zeros(_POOL_SIZE))
    _scores: Any = state(lambda _: _zeros(_POOL_SIZE))
    _pooled: int = state(0)

    def score(self, cache: CacheState, obj: int) -> int:
        raise NotImplementedError

    def victim(self, cache: CacheState, newcomer: int) -> int:
        while True:
            for i in range(self._cached.sample_distinct(cache.random, self._drawn)):
                obj = int(self._drawn[i])
                self._enter(obj, self.score(cache, obj))
            while self._pooled:
                self._pooled -= 1
                obj = int(self._pool[self._pooled])
                if obj != NOBODY and obj in self._cached:
                    return obj

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._cached.add(obj)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self._cached.remove(obj)

    def on_forget(self, cache: CacheState, obj: int) -> None:
        for place in range(self._pooled):
            if self._pool[place] == obj:
                self._pool[place] = NOBODY

    def _enter(self, obj: int, score: int) -> None:
        place = 0
        while place < self._pooled and self._scores[place] < score:
            place += 1
        if self._pooled < _POOL_SIZE:
            for i in range(self._pooled, place, -1):
                self._put(i, int(self._pool[i - 1]), int(self._scores[i - 1]))
            self._pooled += 1
            self._put(place, obj, score)
        elif place:  # The lowest score makes room.
            for i in range(place - 1):
                self._put(i, int(self._pool[i + 1]), int(self._scores[i + 1]))
            self._put(place - 1, obj, score)

    def _put(self, place: int, obj: int, score: int) -> None:
        self._pool[place], self._scores[place] = obj, score


@attrs.define
class RedisLru(_Sampling):
    """Redis's allkeys-lru: of a few sampled keys, evict the one idle for the most whole seconds."""

    name = "redis-lru"

    _used_second: Column[int] = per_object(int)

    def score(self, cache: CacheState, obj: int) -> int:
        return cache.now_ns // _SECOND_NS - self._used_second[obj]

    def on_request(self, cache: CacheState, request: Request) -> None:
        self._used_second[request.obj] = cache.now_ns // _SECOND_NS

    def on_insert(self, cache: CacheState, obj: int) -> None:
        _Sampling.on_insert(self, cache, obj)
        self._used_second[obj] = cache.now_ns // _SECOND_NS


@attrs.define
class RedisLfu(_Sampling):
    """Redis's allkeys-lfu: of a few sampled keys, evict the one with the lowest count of hits.

    The count starts at 5, grows by chance and ever more slowly, and falls by 1 for each idle minute.
    """

    name = "redis-lfu"

    _count: Column[int] = per_object("uint8")
    _used_minute: Column[int] = per_object("int32")

    def score(self, cache: CacheState, obj: int) -> int:
        return _HIGHEST_COUNT - self._decayed(cache, obj)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            count = self._decayed(cache, request.obj)
            if cache.random.uniform() < 1 / (max(count - _FIRST_COUNT, 0) * _LOG_FACTOR + 1):
                count = min(count + 1, _HIGHEST_COUNT)
            self._count[request.obj], self._used_minute[request.obj] = count, cache.now_ns // _MINUTE_NS

    def on_insert(self, cache: CacheState, obj: int) -> None:
        _Sampling.on_insert(self, cache, obj)
        self._count[obj], self._used_minute[obj] = _FIRST_COUNT, cache.now_ns // _MINUTE_NS

    def _decayed(self, cache: CacheState, obj: int) -> int:
        return max(self._count[obj] - (cache.now_ns // _MINUTE_NS - self._used_minute[obj]), 0)
