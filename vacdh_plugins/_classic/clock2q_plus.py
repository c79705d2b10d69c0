import attrs
from attrs.validators import ge, le

from vacdh_core import HIT, CacheState, Column, Request, parameter, per_object, state
from vacdh_plugins._classic.s3_fifo import SMALL, S3Fifo


@attrs.define
class Clock2QPlus(S3Fifo):
    """Run S3-FIFO's queues, but ignore the burst of hits that follows an insertion.

    One hit moves an object from the small queue to the main one, which is a CLOCK. But a hit counts only
    after the object has left the correlation window, the newest part of the small queue. A delayed hit
    changes nothing.

    The paper has blocks of one size. Like libCacheSim, we take the window's length from the capacity in
    bytes, and count insertions against it. So large objects never leave the window, and reach the main queue
    only as ghosts. Objects as large as the small queue are refused, as in ``s3-fifo``.
    """

    name = "clock2q-plus"
    citation = (
        "Zhai and others, Clock2Q+: A Simple and Efficient Replacement Algorithm for Metadata Cache in "
        "VMware vSAN, 2025"
    )
    hits_for_main = 1

    window: float = parameter(0.5, ge(0), le(1), help="the correlation window's share of the small queue")
    inserted_as: Column[int] = per_object(int)
    insertions: int = state(0)  # Into the small queue.

    def on_request(self, cache: CacheState, request: Request) -> None:
        obj = request.obj
        if request.outcome == HIT and (
            self.queues.holding(obj) != SMALL
            or self.insertions - self.inserted_as[obj] >= self.window * self.small_limit
        ):
            self.hits[obj] = 1

    def on_insert(self, cache: CacheState, obj: int) -> None:
        S3Fifo.on_insert(self, cache, obj)
        if self.queues.holding(obj) == SMALL:
            self.insertions += 1
            self.inserted_as[obj] = self.insertions
