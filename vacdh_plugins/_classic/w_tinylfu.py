from math import ceil

import attrs
from attrs.validators import ge, lt

from vacdh_core import HIT, NOBODY, CacheState, Policy, Queues, Request, parameter, state
from vacdh_plugins._estimators.fading_counts import FadingCounts

WINDOW, PROBATION, PROTECTED = range(3)
_PROTECTED_SHARE = 0.8


@attrs.define
class WTinyLfu(Policy):
    """Let an object stay only if it is more popular than what it displaces.

    New objects pass through a small LRU window. To enter the main cache, a segmented LRU, one must have been
    requested more often of late than each object that it evicts. Requests of every outcome count.

    This follows the paper, with exact counts in place of its sketch and doorkeeper. An object too large for
    the window competes for the main cache at once. The policy ``caffeine`` adds a sketch and a window that
    adapts. libCacheSim's results differ: it refuses such objects, lets hits evict, and with sizes in bytes
    hardly ages its counts.
    """

    name = "w-tinylfu"
    citation = (
        "Einziger, Friedman and Manes, TinyLFU: A Highly Efficient Cache Admission Policy, "
        "ACM Transactions on Storage, 2017"
    )

    window: float = parameter(0.01, ge(0), lt(1), help="the window's share of the capacity")
    queues: Queues = state(lambda self: Queues(3))
    popularity: FadingCounts = state(FadingCounts)
    window_limit: int = state(0)
    protected_limit: int = state(0)

    def start(self, cache: CacheState) -> None:
        self.window_limit = min(ceil(self.window * cache.capacity), cache.capacity)
        self.protected_limit = int(_PROTECTED_SHARE * (cache.capacity - self.window_limit))

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.popularity.add(cache, request)
        if request.outcome == HIT:
            self._move(
                cache, request.obj, WINDOW if self.queues.holding(request.obj) == WINDOW else PROTECTED
            )
            while self.queues.bytes(PROTECTED) > self.protected_limit:
                self._move(cache, self.queues.oldest(PROTECTED), PROBATION)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        size = cache.size(newcomer)
        candidate = self._drain_window(cache, size) if size <= self.window_limit else newcomer
        rival = self._first_to_go()
        return rival if candidate == NOBODY or self._wins(cache, candidate, rival) else candidate

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.queues.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._move(cache, obj, WINDOW if cache.size(obj) <= self.window_limit else PROBATION)
        self._drain_window(cache, 0)

    def _wins(self, cache: CacheState, candidate: int, rival: int) -> bool:
        return self.popularity.of(candidate) > self.popularity.of(rival)

    def _drain_window(self, cache: CacheState, wanted: int) -> int:
        """Free `wanted` bytes of the window. Return the object that must first win a place, or `NOBODY`."""
        while self.queues.bytes(WINDOW) > self.window_limit - wanted:
            obj = self.queues.oldest(WINDOW)
            in_main = cache.used - self.queues.bytes(WINDOW)
            if in_main + cache.size(obj) > cache.capacity - self.window_limit:
                return obj
            self._move(cache, obj, PROBATION)
        return NOBODY

    def _first_to_go(self) -> int:
        if self.queues.bytes(PROBATION):
            return self.queues.oldest(PROBATION)
        return self.queues.oldest(PROTECTED if self.queues.bytes(PROTECTED) else WINDOW)

    def _move(self, cache: CacheState, obj: int, queue: int) -> None:
        self.queues.push(queue, obj, cache.size(obj))
