from math import inf, isfinite

import attrs
import numpy as np
from attrs.validators import ge, le
from numpy.typing import NDArray

from vacdh_core import (
    HIT,
    NOBODY,
    CacheState,
    Column,
    Policy,
    Request,
    SampleSet,
    parameter,
    per_object,
    state,
)
from vacdh_plugins._learning.lhd.hit_density import AGES, DECAY, HitDensity
from vacdh_plugins._learning.presets import grown, preset_parameter

_INTERVAL = 2**20
_YOUTH = 50 * _INTERVAL  # Requests for which LHD explores.
_SUSPECTS = 8


@attrs.define
class Lhd(Policy):
    """Evict what is expected to earn the fewest hits per byte and unit of time.

    LHD learns, from the ages at which objects were hit and evicted, the hit density of an object of each age
    and class. The victim has the lowest ``density / size`` among a random sample and the latest few newcomers
    that ranked low. A few objects, the explorers, are spared so that great ages are observed too.

    With ``preset=published`` it first learns after 2^20 requests, fits its unit of age to the cache only
    after 6 and 26 times as many, and samples just 8 objects for the first 53 million. By default the interval
    starts at 1,024 requests and grows to 2^20, the unit of age follows the cache throughout, and the sample
    has its full size from the start. Short intervals leave the histograms so sparse that learning would do
    harm, so the default also leans on LHD's initial densities wherever few events were seen.

    An object's age starts when its fetch returns. A delayed hit only advances the clock.
    """

    name = "lhd"
    group = "paper"
    citation = "Beckmann, Chen and Cidon, LHD: Improving Cache Hit Rate by Maximizing Hit Density, NSDI 2018"

    preset: str = preset_parameter()
    candidates: int = parameter(32, ge(1), le(4096), help="objects sampled for each eviction")
    explorers: float = parameter(0.01, ge(0), le(1), help="share of the capacity that explorers may hold")

    density: HitDensity = state(
        lambda self: HitDensity(10, 0.0) if self.preset == "published" else HitDensity(1, prior_hits=32.0)
    )
    cached: SampleSet = state(SampleSet)
    pool: NDArray[np.int64] = state(lambda self: np.zeros(self.candidates + _SUSPECTS, np.int64))
    sample_size: int = state(0)
    suspects: NDArray[np.int64] = state(lambda _: np.full(_SUSPECTS, NOBODY, np.int64))
    next_suspect: int = state(0)
    usual_victim_rank: float = state(0.0)
    is_explorer: Column[bool] = per_object(bool)
    explorer_bytes: int = state(0)
    reconfigurations: int = state(0)
    count_sum: float = state(0.0)
    count_weight: float = state(0.0)

    def worth(self, cache: CacheState, obj: int) -> float:
        """The rank of an object that is not too old."""
        return self.density.of(obj, cache.requests) / cache.size(obj) + int(self.is_explorer[obj])

    def rank(self, cache: CacheState, obj: int) -> float:
        return -inf if self.density.is_too_old(obj, cache.requests) else self.worth(cache, obj)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self.density.note_hit(request.obj, cache.requests)
            self._end_exploring(cache, request.obj)
            self._draw_explorer(cache, request.obj)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        self.cached.sample(cache.random, self.pool[: self.sample_size])
        count = self.sample_size
        for suspect in self.suspects:
            self.pool[count] = suspect
            count += int(suspect != NOBODY and cache.is_cached(int(suspect)))
        victim, lowest = int(self.pool[0]), inf
        for obj in self.pool[:count]:
            rank = self.rank(cache, int(obj))
            if rank < lowest:
                victim, lowest = int(obj), rank
        if isfinite(lowest):
            self.usual_victim_rank = DECAY * self.usual_victim_rank + (1 - DECAY) * lowest
        return victim

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.density.note_eviction(obj, cache.requests)
        self._end_exploring(cache, obj)
        self.cached.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.density.note_insertion(obj, cache.requests)
        self.cached.add(obj)
        if not self._draw_explorer(cache, obj) and self.rank(cache, obj) < self.usual_victim_rank:
            self.suspects[self.next_suspect] = obj
            self.next_suspect = (self.next_suspect + 1) % _SUSPECTS

    def on_forget(self, cache: CacheState, obj: int) -> None:
        for i in range(_SUSPECTS):
            if self.suspects[i] == obj:
                self.suspects[i] = NOBODY

    def maintain(self, cache: CacheState) -> int:
        if cache.requests:
            self.reconfigurations += 1
            self._fit_unit_of_age(cache.count)
            self.density.learn()
        starting = self.preset == "published" and cache.requests <= _YOUTH
        self.sample_size = min(8, self.candidates) if starting else self.candidates
        return grown(self.preset, cache.requests // 4, _INTERVAL)

    def report(self) -> dict[str, int | float]:
        return {"reconfigurations": self.reconfigurations, "sample_size": self.sample_size}

    def _draw_explorer(self, cache: CacheState, obj: int) -> bool:
        """Pick one object in 32 to stay long. Return whether this was picked, even if it found no room."""
        is_drawn = cache.random.uniform() < 1 / 32
        if is_drawn and self.explorer_bytes < self.explorers * cache.capacity and cache.requests < _YOUTH:
            self.is_explorer[obj] = True
            self.explorer_bytes += cache.size(obj)
        return is_drawn

    def _end_exploring(self, cache: CacheState, obj: int) -> None:
        if self.is_explorer[obj]:
            self.is_explorer[obj] = False
            self.explorer_bytes -= cache.size(obj)

    def _fit_unit_of_age(self, count: int) -> None:
        """Make the histograms span at least 100 requests for each cached object."""
        self.count_sum = DECAY * self.count_sum + count
        self.count_weight = DECAY * self.count_weight + 1
        unit = 100 * self.count_sum / self.count_weight / AGES
        coarsening = max(int(np.ceil(unit)) - 1, 1).bit_length()
        if self.preset == "published":
            if self.reconfigurations in (6, 26):
                self.density.coarsen(coarsening)
                self.count_sum, self.count_weight = 8 * self.count_sum, 8 * self.count_weight
        elif coarsening not in (self.density.coarsening, self.density.coarsening - 1):
            self.density.coarsen(coarsening)  # Never finer by just one step, or it would go to and fro.
