from typing import ClassVar

import attrs
from attrs.validators import gt, lt

from vacdh_core import HIT, NOBODY, CacheState, Column, Policy, Queues, Request, parameter, per_object, state

SMALL, MAIN, GHOSTS = range(3)
_GHOST_SHARE = 0.9
_MOST_HITS = 3


@attrs.define
class S3Fifo(Policy):
    """Try new objects in a small FIFO, and keep the proven in a large one.

    An object that is hit twice in the small queue moves on to the main one, where each hit, up to three, buys
    another round. The others are evicted but remembered as ghosts, and a ghost that returns goes straight to
    the main queue. A delayed hit changes nothing.

    The details are libCacheSim's. Like it, we refuse objects as large as the small queue, so with objects of
    one size the default stores nothing in a cache of fewer than 20. Results count these refusals.
    """

    name = "s3-fifo"
    citation = "Yang, Zhang, Qiu, Yue and Rashmi, FIFO Queues Are All You Need for Cache Eviction, SOSP 2023"
    hits_for_main: ClassVar[int] = 2

    small: float = parameter(0.1, gt(0), lt(1), help="the small queue's share of the capacity")
    queues: Queues = state(lambda self: Queues(3))
    hits: Column[int] = per_object("int8")
    small_limit: int = state(0)
    ghost_limit: int = state(0)
    newcomer_was_ghost: bool = state(False)
    has_been_full: bool = state(False)
    next_ghost: int = state(NOBODY)
    refusals: int = state(0)

    def start(self, cache: CacheState) -> None:
        self.small_limit = int(self.small * cache.capacity)
        self.ghost_limit = int(_GHOST_SHARE * cache.capacity)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self.hits[request.obj] = min(self.hits[request.obj] + 1, _MOST_HITS)

    def admit(self, cache: CacheState, obj: int) -> bool:
        self.newcomer_was_ghost = self.queues.holding(obj) == GHOSTS
        self.queues.remove(obj)
        return self._allow(cache.size(obj) <= self.small_limit)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        self.has_been_full = True
        if self.queues.bytes(MAIN) <= cache.capacity - self.small_limit:
            while self.queues.bytes(SMALL):
                obj = self.queues.oldest(SMALL)
                if self.hits[obj] < self.hits_for_main:
                    self.next_ghost = obj
                    return obj
                self._enter(cache, MAIN, obj, 0)
        while True:
            obj = self.queues.oldest(MAIN)
            if not self.hits[obj]:
                return obj
            self._enter(cache, MAIN, obj, self.hits[obj] - 1)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        if obj != self.next_ghost:
            self.queues.remove(obj)
            return
        self.next_ghost = NOBODY
        self.queues.push(GHOSTS, obj, cache.size(obj))
        while self.queues.bytes(GHOSTS) > self.ghost_limit:
            self.queues.remove(self.queues.oldest(GHOSTS))

    def confirm(self, cache: CacheState, obj: int) -> bool:
        # libCacheSim makes room for an object of exactly this size, and then drops it.
        return self._allow(self.newcomer_was_ghost or cache.size(obj) < self.small_limit)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        is_filling_main = not self.has_been_full and self.queues.bytes(SMALL) >= self.small_limit
        self._enter(cache, MAIN if self.newcomer_was_ghost or is_filling_main else SMALL, obj, 0)

    def on_forget(self, cache: CacheState, obj: int) -> None:
        self.queues.remove(obj)

    def report(self) -> dict[str, int | float]:
        return {"refusals": self.refusals}

    def _enter(self, cache: CacheState, queue: int, obj: int, hits: int) -> None:
        self.queues.push(queue, obj, cache.size(obj))
        self.hits[obj] = hits

    def _allow(self, is_allowed: bool) -> bool:
        self.refusals += not is_allowed
        return is_allowed
