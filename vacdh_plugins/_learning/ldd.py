import attrs
from attrs.validators import ge, le

from vacdh_core import CacheState, Column, Policy, Request, SampleSet, parameter, per_object, state
from vacdh_plugins._estimators.aggregate_delay import AggregateDelay
from vacdh_plugins._estimators.hazards import Hazards, age_bin

_COUNTS, _GAPS = 8, 12


@attrs.define
class Ldd(Policy):
    """Least delay density: keep what saves the most waiting per byte and time.

    It learns when objects of each class are requested again, and evicts the lowest of a sample by
    ``hits per unit of stay * aggregate delay / size``. The newcomer competes.
    """

    name = "ldd"
    group = "ours"

    sample: int = parameter(32, ge(1), le(4096), help="cached objects compared at each eviction")
    _hazards: Hazards = state(lambda _: Hazards(_COUNTS * _GAPS))
    _delays: AggregateDelay = state(AggregateDelay)
    _cached: SampleSet = state(SampleSet)
    _known: SampleSet = state(SampleSet)
    _last: Column[int] = per_object(int)
    _count: Column[int] = per_object(int)
    _gap: Column[float] = per_object(float)
    _kind: Column[int] = per_object("int16")
    _fitted: int = state(0)
    _next_fit: int = state(64)

    def on_request(self, cache: CacheState, request: Request) -> None:
        obj, now = request.obj, cache.requests
        if obj in self._known:
            gap = now - self._last[obj]
            self._hazards.add_request(self._kind[obj], gap)
            self._add_wait(obj, now)
            self._gap[obj] += (gap - self._gap[obj]) / min(self._count[obj], 8)
        self._known.add(obj)
        self._delays.add(request)
        self._last[obj] = now
        self._count[obj] += 1
        by_count = min((self._count[obj] - 1).bit_length(), _COUNTS - 1)
        self._kind[obj] = by_count * _GAPS + min(int(self._gap[obj]).bit_length() * 2 // 3, _GAPS - 1)
        if now >= self._next_fit:
            for place in range(len(self._known)):
                self._add_wait(self._known[place], now)
            self._hazards.fit(now)
            self._fitted, self._next_fit = now, now + now // 4

    def victim(self, cache: CacheState, newcomer: int) -> int:
        victim, lowest = newcomer, self._rank(cache, newcomer)
        for _ in range(self.sample):
            obj = self._cached.draw(cache.random)
            rank = self._rank(cache, obj)
            if rank <= lowest:
                victim, lowest = obj, rank
        return victim

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self._cached.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._cached.add(obj)

    def on_forget(self, cache: CacheState, obj: int) -> None:
        if obj in self._known:
            self._add_wait(obj, cache.requests)
            self._known.remove(obj)

    def _add_wait(self, obj: int, now: int) -> None:
        last = self._last[obj]
        self._hazards.add_wait(self._kind[obj], max(self._fitted - last, 0), now - last)

    def _rank(self, cache: CacheState, obj: int) -> float:
        index = self._hazards.index[self._kind[obj], age_bin(cache.requests - self._last[obj])]
        return float(index * (self._delays.of(obj) or 1.0) / cache.size(obj))
