import attrs

from vacdh_core import HIT, CacheState, Column, Request, per_object
from vacdh_plugins._classic.fifo import Fifo


@attrs.define
class Clock(Fifo):
    """FIFO, with a second chance for an object that was hit.

    A hit marks an object. When a marked object reaches the old end, it loses the mark and goes round again.
    A delayed hit changes nothing.
    """

    name = "clock"
    citation = "Corbató, A Paging Experiment with the Multics System, MIT Project MAC report, 1968"

    marked: Column[bool] = per_object(bool)

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.marked[request.obj] = request.outcome == HIT

    def victim(self, cache: CacheState, newcomer: int) -> int:
        obj = self.queue.oldest()
        while self.marked[obj]:
            self.marked[obj] = False
            self.queue.push(obj)
            obj = self.queue.oldest()
        return obj
