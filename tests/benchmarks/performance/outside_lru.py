from collections import OrderedDict

import attrs

from vacdh_core import HIT, Policy, state


@attrs.define
class OutsideLru(Policy):
    """LRU, as a stranger would write it."""

    name = "outside-lru"
    order: OrderedDict = state(OrderedDict)

    def on_request(self, cache, request):
        if request.outcome == HIT:
            self.order.move_to_end(request.obj)

    def victim(self, cache, newcomer):
        return next(iter(self.order))

    def on_evict(self, cache, obj):
        del self.order[obj]

    def on_insert(self, cache, obj):
        self.order[obj] = None
