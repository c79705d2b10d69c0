import attrs

from vacdh_core import HIT, CacheState, Request, state
from vacdh_plugins._classic.caffeine.sketch import Sketch
from vacdh_plugins._classic.w_tinylfu import WTinyLfu

_FULL_STEP, _STEP_DECAY = 0.0625, 0.98
_RESTART = 0.05  # A change of the hit ratio that shows a new workload.
_WARM, _ODDS_OF_LUCK = 6, 128


@attrs.define
class Caffeine(WTinyLfu):
    """Run W-TinyLFU as the Java library Caffeine does, with a sketch and a window that adapts.

    After ten requests for each object that the cache holds, the window's size takes a step. It goes on in the
    same direction if the hit ratio has not fallen, and turns round if it has. Steps start at 6.25% of the
    capacity and shrink by 2% each time, until the hit ratio changes by 5 points. A candidate with a count of
    at least 6 that loses its contest is still admitted once in 128 times.

    This follows Caffeine 3.1. Our hashes differ, no request goes unrecorded as it can there under load, and
    an enlarged window fills with new objects, not with those on probation. The parameter is the first size.
    """

    name = "caffeine"
    citation = "Einziger, Eytan, Friedman and Manes, Adaptive Software Cache Management, Middleware 2018"

    popularity: Sketch = state(Sketch)  # type: ignore[assignment]
    step: float = state(-_FULL_STEP)
    hits: int = state(0)
    sampled: int = state(0)
    earlier_hit_ratio: float = state(0.0)

    def on_request(self, cache: CacheState, request: Request) -> None:
        WTinyLfu.on_request(self, cache, request)
        if self.popularity.sample:
            self.hits += request.outcome == HIT
            self.sampled += 1
            if self.sampled >= self.popularity.sample:
                self._climb(cache)

    def report(self) -> dict[str, int | float]:
        return {"window_bytes": self.window_limit}

    def _wins(self, cache: CacheState, candidate: int, rival: int) -> bool:
        count = self.popularity.of(candidate)
        return count > self.popularity.of(rival) or (count >= _WARM and not cache.random.below(_ODDS_OF_LUCK))

    def _climb(self, cache: CacheState) -> None:
        """Move bytes between the window and the protected queue."""
        hit_ratio = self.hits / self.sampled
        gain = hit_ratio - self.earlier_hit_ratio
        step = self.step if gain >= 0 else -self.step
        moved = min(max(int(step * cache.capacity), min(1 - self.window_limit, 0)), self.protected_limit)
        self.window_limit += moved
        self.protected_limit -= moved
        if abs(gain) >= _RESTART:
            self.step = _FULL_STEP if step >= 0 else -_FULL_STEP
        else:
            self.step = _STEP_DECAY * step
        self.earlier_hit_ratio, self.hits, self.sampled = hit_ratio, 0, 0
