import attrs

from vacdh_core import HIT, NOBODY, CacheState, Column, Policy, Queue, Queues, Request, per_object, state

HOT, COLD, GHOSTS = range(3)
_LEAST_SHARE = 0.01  # Of the capacity, for cold objects and for hot ones.


@attrs.define
class ClockPro(Policy):
    """Approximate LIRS with clocks, so that a hit only sets a mark.

    Victims are unmarked cold objects. A cold object has a test period, which lasts until the hand that sweeps
    the hot objects passes it, and may outlast its eviction. If it is requested within that period, it turns
    hot and the cold share of the cache grows. If not, that share shrinks. A delayed hit changes nothing.

    The paper has pages of one size. We count bytes, and move the share by the object's size. As in LIRS, the
    cache first fills with hot objects, and the cold share starts at its least, 1%. libCacheSim's results
    differ widely.
    """

    name = "clock-pro"
    citation = (
        "Jiang, Chen and Zhang, CLOCK-Pro: An Effective Improvement of the CLOCK Replacement, USENIX ATC 2005"
    )

    queues: Queues = state(lambda self: Queues(3))
    clock: Queue = state(Queue)
    """The hot objects and those in their test period, in the order in which the hot hand will meet them."""
    marked: Column[bool] = per_object(bool)
    least_share: int = state(0)
    cold_target: int = state(0)
    newcomer_was_ghost: bool = state(False)
    has_been_full: bool = state(False)
    next_ghost: int = state(NOBODY)

    def start(self, cache: CacheState) -> None:
        self.cold_target = self.least_share = max(int(_LEAST_SHARE * cache.capacity), 1)

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.marked[request.obj] = request.outcome == HIT

    def admit(self, cache: CacheState, obj: int) -> bool:
        self.newcomer_was_ghost = obj in self.queues
        self._drop(obj)
        return True

    def victim(self, cache: CacheState, newcomer: int) -> int:
        self.has_been_full = True
        while True:
            while not self.queues.bytes(COLD):
                self._move_hot_hand(cache)
            obj = self.queues.oldest(COLD)
            if not self.marked[obj]:
                self.next_ghost = obj
                return obj
            if obj in self.clock:
                self._promote(cache, obj)
            else:
                self._enter(cache, obj, COLD)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        if obj == self.next_ghost and obj in self.clock:
            self.queues.push(GHOSTS, obj, cache.size(obj))
            while self.queues.bytes(GHOSTS) > cache.capacity:
                self._end_test(cache, self.queues.oldest(GHOSTS))
        else:
            self._drop(obj)
        self.next_ghost = NOBODY

    def on_insert(self, cache: CacheState, obj: int) -> None:
        if self.newcomer_was_ghost:
            self._promote(cache, obj)
        else:
            has_room = cache.size(obj) <= cache.capacity - self.cold_target - self.queues.bytes(HOT)
            self._enter(cache, obj, HOT if has_room and not self.has_been_full else COLD)

    def on_forget(self, cache: CacheState, obj: int) -> None:
        self._drop(obj)

    def _promote(self, cache: CacheState, obj: int) -> None:
        self.cold_target += min(cache.size(obj), max(cache.capacity - self.least_share - self.cold_target, 0))
        self._enter(cache, obj, HOT)
        while self.queues.bytes(HOT) > cache.capacity - self.cold_target:
            self._move_hot_hand(cache)
        while self.queues.bytes(HOT) and self.queues.holding(self.clock.oldest()) != HOT:
            self._move_hot_hand(cache)  # It comes to rest at a hot object.

    def _move_hot_hand(self, cache: CacheState) -> None:
        obj = self.clock.oldest()
        if self.queues.holding(obj) != HOT:
            self._end_test(cache, obj)
        elif self.marked[obj]:
            self._enter(cache, obj, HOT)
        else:
            self.clock.remove(obj)
            self.queues.push(COLD, obj, cache.size(obj))

    def _end_test(self, cache: CacheState, obj: int) -> None:
        self.clock.remove(obj)
        if self.queues.holding(obj) == GHOSTS:
            self.queues.remove(obj)
        if not self.marked[obj]:
            self.cold_target = max(self.cold_target - cache.size(obj), self.least_share)

    def _enter(self, cache: CacheState, obj: int, queue: int) -> None:
        self.marked[obj] = False
        self.queues.push(queue, obj, cache.size(obj))
        self.clock.push(obj)

    def _drop(self, obj: int) -> None:
        self.queues.remove(obj)
        self.clock.remove(obj)
