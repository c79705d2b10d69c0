import attrs

from vacdh_core import CacheState, Policy, Queue, state


@attrs.define
class Fifo(Policy):
    """Evict the object that was inserted first."""

    name = "fifo"

    queue: Queue = state(Queue)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        return self.queue.oldest()

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.queue.remove(obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.queue.push(obj)
