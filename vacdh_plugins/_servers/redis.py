from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
from attrs.validators import ge, in_, le

from vacdh_core import (
    HIT,
    NEVER,
    NOBODY,
    CacheState,
    Change,
    Column,
    Policy,
    Request,
    Rules,
    SampleSet,
    Server,
    parameter,
    parse_size,
    per_object,
    state,
)

_POLICIES = (
    *("lru", "lfu", "allkeys-lru", "allkeys-lfu", "allkeys-random"),
    *("volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"),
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
    leaves_out = (
        "expired keys that linger; and, unless the trace is a MONITOR capture, the memory that Redis and "
        "each key take beyond the values (give overhead=)"
    )

    how_to_configure = "Add these lines to redis.conf. CONFIG SET applies them to a running server."
    directives: ClassVar[Mapping[str, str]] = {"capacity": "maxmemory"}

    evict: str = parameter(
        "lru", in_(_POLICIES), help="maxmemory-policy, such as volatile-lru. lru and lfu stand for allkeys-."
    )
    samples: int = _samples()
    reserved: int = parameter(
        1_000_000,
        ge(1),
        parse=parse_size,
        help="The used_memory of the server with its clients and no keys. It counts for a MONITOR capture.",
    )

    def rules(self) -> Rules:
        return Rules(coalesce="off", age=False, reserved=self.reserved, kilo=1000)

    def policy(self) -> str:
        keys, _, order = self.evict.rpartition("-")
        policy = f"redis-{order}" if order == "random" else f"redis-{order}:samples={self.samples}"
        return f"{policy}:volatile=true" if keys == "volatile" else policy

    def changes(self) -> Iterator[Change]:
        keys, _, order = self.evict.rpartition("-")
        costs = {
            "lfu": "It follows a change of what is popular more slowly.",
            "lru": "A scan pushes popular keys out.",
        }
        for other in sorted(costs.keys() - {order}):
            policy = f"{keys or 'allkeys'}-{other}"
            yield Change(
                f"Evict by {other.upper()}",
                {"evict": policy},
                costs[other],
                f"maxmemory-policy {policy}",
                True,
            )
        if self.samples < 10:
            cost = "Each eviction takes more processor time."
            yield Change("Sample 10 keys for each eviction", {"samples": "10"}, cost, "maxmemory-samples 10")


@attrs.define
class _Eviction(Policy):
    """Knows which keys Redis may evict."""

    citation = "Redis 7.0, evict.c"

    volatile: bool = parameter(
        False, help="Evict only keys with a time to live, and refuse a write when there is none."
    )
    _candidates: SampleSet = state(SampleSet)
    _victim: int = state(NOBODY)
    _refused: int = state(0)

    def choose(self, cache: CacheState) -> int:
        return self._candidates.draw(cache.random)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        if not len(self._candidates):
            self._refused += 1
            return newcomer
        self._victim = self.choose(cache)
        return self._victim

    def on_insert(self, cache: CacheState, obj: int) -> None:
        if not self.volatile or cache.expires_ns(obj) != NEVER:
            self._candidates.add(obj)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self._candidates.remove(obj)
        self._victim = NOBODY

    def report(self) -> dict[str, int | float]:
        return {"refused_writes": self._refused} if self.volatile else {}


@attrs.define
class RedisRandom(_Eviction):
    """Redis's allkeys-random and volatile-random."""

    name = "redis-random"


@attrs.define
class _Sampling(_Eviction):
    """Samples keys into a lasting pool of the highest scores, and evicts the highest that is still cached.

    As in Redis, a score is not updated while it is in the pool, and a key may be there twice.
    """

    counts_seconds = True

    samples: int = _samples()
    _drawn: Any = state(lambda self: _zeros(self.samples))
    # The pool is sorted, with its highest score last.
    _pool: Any = state(lambda _: _zeros(_POOL_SIZE))
    _scores: Any = state(lambda _: _zeros(_POOL_SIZE))
    _pooled: int = state(0)

    def score(self, cache: CacheState, obj: int) -> int:
        raise NotImplementedError

    def choose(self, cache: CacheState) -> int:
        while True:
            for i in range(self._candidates.sample_distinct(cache.random, self._drawn)):
                obj = int(self._drawn[i])
                self._enter(obj, self.score(cache, obj))
            while self._pooled:
                self._pooled -= 1
                obj = int(self._pool[self._pooled])
                if obj != NOBODY and obj in self._candidates:
                    return obj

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

    The count starts at 5, grows by chance and ever more slowly, and falls by 1 for each idle minute. A write
    to a key that is held counts as a hit.
    """

    name = "redis-lfu"

    _count: Column[int] = per_object("uint8")
    _used_minute: Column[int] = per_object("int32")
    _overwritten: int = state(NOBODY)
    _overwritten_ns: int = state(0)

    def score(self, cache: CacheState, obj: int) -> int:
        return _HIGHEST_COUNT - self._decayed(cache, obj)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self._use(cache, request.obj)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        # A write shows as the removal of the old value, and the insertion of the new one at the same instant.
        if obj != self._victim and cache.expires_ns(obj) > cache.now_ns:
            self._overwritten, self._overwritten_ns = obj, cache.now_ns
        _Sampling.on_evict(self, cache, obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        _Sampling.on_insert(self, cache, obj)
        if obj == self._overwritten and cache.now_ns == self._overwritten_ns:
            self._use(cache, obj)
        else:
            self._count[obj], self._used_minute[obj] = _FIRST_COUNT, cache.now_ns // _MINUTE_NS
        self._overwritten = NOBODY

    def _use(self, cache: CacheState, obj: int) -> None:
        count = self._decayed(cache, obj)
        if cache.random.uniform() < 1 / (max(count - _FIRST_COUNT, 0) * _LOG_FACTOR + 1):
            count = min(count + 1, _HIGHEST_COUNT)
        self._count[obj], self._used_minute[obj] = count, cache.now_ns // _MINUTE_NS

    def _decayed(self, cache: CacheState, obj: int) -> int:
        return max(self._count[obj] - (cache.now_ns // _MINUTE_NS - self._used_minute[obj]), 0)


@attrs.define
class RedisTtl(_Sampling):
    """Redis's volatile-ttl: of a few sampled keys, evict the one that expires first."""

    name = "redis-ttl"

    def score(self, cache: CacheState, obj: int) -> int:
        return -(cache.expires_ns(obj) // 10**6)
