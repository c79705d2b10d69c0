import attrs

from vacdh_core import HIT, Policy, Queue, state


@attrs.define
class OutsideLru(Policy):
    """LRU, as a stranger would write it."""

    name = "outside-lru"
    queue: Queue = state(Queue)

    def on_request(self, cache, request):
        if request.outcome == HIT:
            self.queue.push(request.obj)

    def victim(self, cache, newcomer):
        return self.queue.oldest()

    def on_evict(self, cache, obj):
        self.queue.remove(obj)

    def on_insert(self, cache, obj):
        self.queue.push(obj)
