import attrs

from vacdh_core import HIT, CacheState, Request
from vacdh_plugins._classic.fifo import Fifo


@attrs.define
class Lru(Fifo):
    """Evict the least recently used object.

    An object is used when it is hit and when its fetch returns. A delayed hit changes nothing.
    """

    name = "lru"
    group = "paper"

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self.queue.push(request.obj)
