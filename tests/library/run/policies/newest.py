import attrs

from vacdh_core import NOBODY, Policy, Queue, parameter, state


@attrs.define
class Newest(Policy):
    """Evict the object that was inserted last."""

    name = "newest"
    tag: int = parameter(0)
    queue: Queue = state(Queue)
    latest: int = state(NOBODY)
    evictions: int = state(0)

    def victim(self, cache, newcomer):
        return self.latest if cache.is_cached(self.latest) else self.queue.oldest()

    def on_evict(self, cache, obj):
        self.queue.remove(obj)
        self.evictions += 1

    def on_insert(self, cache, obj):
        self.queue.push(obj)
        self.latest = obj

    def report(self):
        return {"evictions": self.evictions}
