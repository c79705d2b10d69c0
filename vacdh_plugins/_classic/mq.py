import attrs
from attrs.validators import ge, le

from vacdh_core import HIT, NOBODY, CacheState, Column, Policy, Queues, Request, parameter, per_object, state

LEVELS = 8
GHOSTS = LEVELS  # Qout in the paper.


@attrs.define
class Mq(Policy):
    """Keep objects in several LRU queues by how often they were used, and evict from the lowest.

    Multi-Queue was made for a cache behind other caches, where reuse is seldom quick. An object rises one of
    eight levels for each doubling of its uses, and falls one when it has been idle for `lifetime` requests.
    A victim is remembered as a ghost, and gets its count back if it returns. A delayed hit changes nothing.

    The constants are libCacheSim's. The paper derives the lifetime from the trace.
    """

    name = "mq"
    citation = (
        "Zhou, Philbin and Li, The Multi-Queue Replacement Algorithm for Second Level Buffer Caches, "
        "USENIX ATC 2001"
    )

    lifetime: int = parameter(10_000, ge(1), le(2**62), help="idle requests before an object falls")
    ghosts: float = parameter(4.0, ge(0), le(100), help="bytes of ghosts for each byte of capacity")
    queues: Queues = state(lambda self: Queues(LEVELS + 1))
    uses: Column[int] = per_object(int)
    falls_after: Column[int] = per_object(int)
    clock: int = state(0)  # Counts hits and insertions.
    next_ghost: int = state(NOBODY)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self._use(cache, request.obj)

    def admit(self, cache: CacheState, obj: int) -> bool:
        if obj not in self.queues:
            self.uses[obj] = 0
        self.queues.remove(obj)
        return True

    def victim(self, cache: CacheState, newcomer: int) -> int:
        level = 0
        while not self.queues.bytes(level):
            level += 1
        self.next_ghost = self.queues.oldest(level)
        return self.next_ghost

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.queues.remove(obj)
        if obj == self.next_ghost:
            self.next_ghost = NOBODY
            self.queues.push(GHOSTS, obj, cache.size(obj))
            while self.queues.bytes(GHOSTS) > self.ghosts * cache.capacity:
                self.queues.remove(self.queues.oldest(GHOSTS))

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._use(cache, obj)

    def on_forget(self, cache: CacheState, obj: int) -> None:
        self.queues.remove(obj)

    def _use(self, cache: CacheState, obj: int) -> None:
        self.uses[obj] += 1
        self._enter(cache, obj, min(self.uses[obj].bit_length(), LEVELS) - 1)
        self.clock += 1
        for level in range(1, LEVELS):
            oldest = self.queues.oldest(level)
            if oldest != NOBODY and self.falls_after[oldest] < self.clock:
                self._enter(cache, oldest, level - 1)

    def _enter(self, cache: CacheState, obj: int, level: int) -> None:
        self.queues.push(level, obj, cache.size(obj))
        self.falls_after[obj] = self.clock + self.lifetime
