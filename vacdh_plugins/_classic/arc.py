import attrs

from vacdh_core import HIT, NOBODY, CacheState, Policy, Queues, Request, state

RECENT, FREQUENT, RECENT_GHOSTS, FREQUENT_GHOSTS = range(4)  # T1, T2, B1 and B2 in the paper.


@attrs.define
class Arc(Policy):
    """Balance objects used once against those used again, guided by ghosts.

    Each kind has an LRU queue, and a queue of ghosts that remembers what it evicted. A miss on a ghost shifts
    the target share toward the queue that lost it. A delayed hit changes nothing.

    The paper has pages of one size. We count bytes as libCacheSim does: the target is in bytes but its steps
    ignore the object's size, so with large objects it adapts very little.
    """

    name = "arc"
    citation = "Megiddo and Modha, ARC: A Self-Tuning, Low Overhead Replacement Cache, FAST 2003"

    queues: Queues = state(lambda self: Queues(4))
    recent_target: float = state(0.0)
    found_in: int = state(NOBODY)
    """The queue of ghosts that held the newcomer."""
    next_ghost: int = state(NOBODY)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self.queues.push(FREQUENT, request.obj, request.size)

    def admit(self, cache: CacheState, obj: int) -> bool:
        self.found_in = self.queues.holding(obj)
        recent, frequent = self.queues.bytes(RECENT_GHOSTS), self.queues.bytes(FREQUENT_GHOSTS)
        if self.found_in == RECENT_GHOSTS:
            self.recent_target = min(self.recent_target + max(frequent / recent, 1.0), float(cache.capacity))
        elif self.found_in == FREQUENT_GHOSTS:
            self.recent_target = max(self.recent_target - max(recent / frequent, 1.0), 0.0)
        self.queues.remove(obj)
        return True

    def victim(self, cache: CacheState, newcomer: int) -> int:
        queues = self.queues
        if self.found_in == NOBODY:
            ghosts = queues.bytes(RECENT_GHOSTS)
            if ghosts > cache.capacity - queues.bytes(RECENT) - cache.size(newcomer):
                if not ghosts:
                    return queues.oldest(RECENT)
                self._drop_oldest(RECENT_GHOSTS)
            # Do all four hold twice the capacity? Asked so that nothing overflows.
            elif ghosts - (cache.capacity - cache.used) >= cache.capacity - queues.bytes(FREQUENT_GHOSTS):
                self._drop_oldest(FREQUENT_GHOSTS)
        self.next_ghost = queues.oldest(RECENT if self._has_too_many_recent() else FREQUENT)
        return self.next_ghost

    def on_evict(self, cache: CacheState, obj: int) -> None:
        if obj == self.next_ghost:
            self.next_ghost = NOBODY
            ghosts = RECENT_GHOSTS if self.queues.holding(obj) == RECENT else FREQUENT_GHOSTS
            self.queues.push(ghosts, obj, cache.size(obj))
        else:
            self.queues.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.queues.push(RECENT if self.found_in == NOBODY else FREQUENT, obj, cache.size(obj))

    def on_forget(self, cache: CacheState, obj: int) -> None:
        self.queues.remove(obj)

    def _has_too_many_recent(self) -> bool:
        recent = self.queues.bytes(RECENT)
        if not recent or not self.queues.bytes(FREQUENT):
            return recent > 0
        excess = recent - self.recent_target
        return excess > 0 or (excess == 0 and self.found_in == FREQUENT_GHOSTS)

    def _drop_oldest(self, ghosts: int) -> None:
        if self.queues.bytes(ghosts):
            self.queues.remove(self.queues.oldest(ghosts))
